"""Which engine made a run. Stored results carry it, so that those of two never mix unnoticed."""

# Raise it with any change that gives a seeded run another result.
REVISION = 2
FIRST_REVISION = 1  # that of whatever was stored without one
