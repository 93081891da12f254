"""Putting records back as they were, which is much quicker than making them anew."""

import numpy as np

from structopt.native.record import Record

_HOLDERS = Record, np.ndarray


class Snapshot:
    """An object's attributes, and every record and array that it reaches through records."""

    def __init__(self, owners: list[object], memory: list[memoryview]) -> None:
        self._attributes = [(owner, vars(owner).copy()) for owner in owners]
        self._contents = [(view, bytes(view)) for view in memory]

    def restore(self) -> None:
        """Arrays and records that have replaced the snapshot's are let go."""
        for owner, attributes in self._attributes:
            owner.__dict__ = attributes.copy()
        for view, content in self._contents:
            view[:] = content


def take_snapshot(root: object, most_bytes: int) -> Snapshot | None:
    """Return None if it would take more than `most_bytes`."""
    owners, seen, memory = [root], set(), []
    for owner in owners:  # which grows
        for item in vars(owner).values():
            if isinstance(item, _HOLDERS) and id(item) not in seen:
                seen.add(id(item))
                if isinstance(item, Record):
                    owners.append(item)
                    memory.append(item._ints.cast("B"))
                elif item.size:
                    memory.append(item.data.cast("B"))
    if sum(map(len, memory)) > most_bytes:
        return None
    return Snapshot(owners, memory)
