"""Optuna samplers, for anybody's study, and the user attributes that they heed."""

NOISE = "noise"  # by which a trial says how noisy its score is
CAPPED = "capped"  # by which it says that its true score is no better than its value
