"""Which changed parameters bring the gain: a path from the default to the pick, a change a step.

The search's model chooses the order, most useful first, so that only a few steps need runs.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from structopt.algorithms.space import Configuration
from structopt.tuning.configuring.model import RunModel
from structopt.tuning.validation.gain import Gain


class Change(NamedTuple):
    """A step of the path."""

    values: dict[str, Any]  # that it sets
    gain: Gain  # over the step before

    def summary(self) -> dict[str, Any]:
        return {"values": self.values, "gain": self.gain.summary()}

    @classmethod
    def read(cls, summary: Mapping[str, Any]) -> Self:
        return cls(summary["values"], Gain.read(summary["gain"]))


def ablation_path(model: RunModel, pick: Configuration, most: int) -> list[Configuration]:
    """Return at most so many that lie between the two.

    A parameter that a change brings into play comes with it, at the pick's value.
    """
    coding = model.coding
    space, path = coding.space, list[Configuration]()
    here = space.default
    while len(path) < most:
        changed = [name for name in here if name in pick and here[name] != pick[name]]
        steps = [space.configuration({**pick, **here, name: pick[name]}) for name in changed]
        if not (steps := [each for each in steps if not space.is_forbidden(each)]):
            break
        here = steps[model.predict(np.array(list(map(coding.point, steps)))).argmin()]
        if here == pick:
            break
        path.append(here)
    return path


def changed_values(before: Configuration, after: Configuration) -> dict[str, Any]:
    return {n: value for n, value in after.items() if n not in before or before[n] != value}
