"""Which engine made a run. Stored results carry it, so that those of two never mix unnoticed."""

from collections.abc import Iterable, Mapping
from typing import Any

# Raise it with any change that gives a seeded run another result.
REVISION = 3
FIRST_REVISION = 1  # that of whatever was stored without one


def revision_of(has_constraints_or_noise: bool) -> int:
    """Return the last revision that changed runs on such a problem. New runs carry it."""
    return REVISION if has_constraints_or_noise else 2


def revision_for(problems: Iterable[Mapping[str, Any]]) -> int:
    """The same for problems as they are stored: by their identities, or a checkpoint's settings."""
    return revision_of(any(each.get("constraints") or each.get("noisy") for each in problems))


def is_outdated(revisions: Iterable[int], current: int) -> bool:
    """Return whether runs of these revisions would now differ, where new ones carry `current`."""
    return not all(current <= revision <= REVISION for revision in revisions)
