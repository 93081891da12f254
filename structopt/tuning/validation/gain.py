"""By how much one configuration's costs lie below another's, on the same instances and seeds."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from structopt.scenarios.running import Ran
from structopt.values import Floats

Interval = tuple[float, float]
Costs = Sequence[Sequence[Ran]]  # by instance

FEWEST_INSTANCES = 5  # for an interval that holds for other instances of their kind

_RESAMPLES, _TAIL = 1000, 0.025
_MANY = 0.1  # of the runs
_WIDEST = math.log(100)  # a loss beyond this factor is better said as a difference


class Gain(NamedTuple):
    """The costs are means over the pairs of runs that both have one. Intervals are for 95%."""

    before: float | None
    after: float | None
    interval: Interval | None  # of `amount`; None if there are too few pairs
    share: float | None  # of `before`; None unless all costs are positive
    share_interval: Interval | None
    pairs: int
    instances: int  # behind the means
    is_general: bool  # the interval holds for other instances too, and not only for other seeds
    bad_before: int  # runs that failed or timed out
    bad_after: int
    lost_before: int  # of those, the ones without a cost whose partner has one
    lost_after: int

    @property
    def amount(self) -> float | None:
        return None if self.before is None or self.after is None else self.before - self.after

    @property
    def reliability(self) -> int:
        """1 if significantly fewer runs are lost afterwards, -1 if more, and otherwise 0.

        Many more need not be significant: the doubt must not favour the change.
        """
        if self.lost_after - self.lost_before > _MANY * self.pairs:
            return -1
        fewer, more = sorted((self.lost_before, self.lost_after))
        is_clear = more and special.bdtr(fewer, fewer + more, 0.5) < _TAIL
        return int(np.sign(self.lost_before - self.lost_after)) if is_clear else 0

    @property
    def is_cheaper(self) -> bool:
        interval = self.share_interval or self.interval
        return interval is not None and interval[0] > 0

    @property
    def is_real(self) -> bool:
        return self.reliability > 0 or (self.is_cheaper and self.reliability == 0)

    def summary(self) -> dict[str, Any]:
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in self._asdict().items()}
        return {"amount": self.amount, **fields}

    @classmethod
    def read(cls, summary: dict[str, Any]) -> Self:
        values = (summary[key] for key in cls._fields)
        return cls(*(tuple(v) if isinstance(v, list) else v for v in values))  # type: ignore


def gain_between(before: Costs, after: Costs, *, is_deterministic: bool = False) -> Gain:
    """Many instances are a sample of their kind. With few, each pass through them is one draw."""
    partners = {ran.job[1:3]: ran for own in after for ran in own}
    pairs = [
        (place, repeat, ran, partner)
        for place, own in enumerate(before)
        for repeat, ran in enumerate(own)
        if (partner := partners.get(ran.job[1:3]))
    ]
    costs = np.array([(a.cost, b.cost) for *_, a, b in pairs]).reshape(-1, 2)
    has_cost = np.isfinite(costs)
    kept = has_cost.all(axis=1)
    places, repeats = np.array([pair[:2] for pair in pairs], int).reshape(-1, 2)[kept].T
    is_general = len(set(places)) >= FEWEST_INSTANCES
    units = np.unique(places if is_general or is_deterministic else repeats, return_inverse=True)[1]
    size = float(np.abs(costs[kept]).max(initial=0)) or 1.0  # squares of the costs may overflow
    size = 2.0 ** math.floor(math.log2(size))
    means = np.array([np.bincount(units, own) / np.bincount(units) for own in costs[kept].T / size])
    old, new = (size * means.mean(axis=1)).tolist() if kept.any() else (None, None)
    share, share_interval, interval = None, None, _interval(means, np.subtract)
    if old and new and (costs[kept] >= 0).all():
        share = 1 - new / old
        logs = _interval(means, _log_ratio) if (means > 0).sum(axis=1).min() > 1 else None
        if interval and logs and logs[0] > -_WIDEST:
            share_interval = -math.expm1(-logs[0]), -math.expm1(-logs[1])
            interval = _in_accord(interval, share_interval, means)
    interval = interval and (size * interval[0], size * interval[1])
    return Gain(
        *(old, new, interval, share, share_interval),
        *(len(pairs), len(set(places) or {pair[0] for pair in pairs}), is_general),
        *(sum(a.is_bad for *_, a, _ in pairs), sum(b.is_bad for *_, b in pairs)),
        *(~has_cost & has_cost[:, ::-1]).sum(axis=0).tolist(),
    )


def _in_accord(amount: Interval, share: Interval, means: Floats) -> Interval:
    """Where an end of the two lies on different sides of 0, the share is right.

    One hard instance can make the amount doubtful although all gain alike.
    """
    logs = _interval(means, lambda before, after: np.log(before))
    least = math.exp(logs[0]) if logs else 0.0
    low, high = (a if a * s > 0 else s * least for a, s in zip(amount, share, strict=True))
    return low, high


def _log_ratio(before: Floats, after: Floats) -> Floats:
    return np.log(before / after)


def _interval(means: Floats, contrast: Callable[[Any, Any], Any]) -> Interval | None:
    """Student's interval, widened on either side to that of the studentised bootstrap.

    Running times are so skewed that Student's alone covers too seldom.
    """
    count = means.shape[1]
    if count < 2:
        return None
    estimate, error = _jackknifed(means, contrast)
    draws = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
    with np.errstate(divide="ignore", invalid="ignore"):
        estimates, errors = _jackknifed(means[:, draws], contrast)
        pivots = ((estimates - estimate) / errors)[errors > 1e-9 * error]
    student = special.stdtrit(count - 1, 1 - _TAIL)
    pivots = pivots[np.isfinite(pivots)]
    low, high = np.quantile(pivots, (_TAIL, 1 - _TAIL)) if len(pivots) else (0, 0)
    return float(estimate - max(high, student) * error), float(
        estimate + max(-low, student) * error
    )


def _jackknifed(means: Floats, contrast: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """Return the contrast of the two rows' means over the last axis, and its standard error."""
    count = means.shape[-1]
    without_one = (means.sum(axis=-1, keepdims=True) - means) / (count - 1)
    return contrast(*means.mean(axis=-1)), contrast(*without_one).std(axis=-1) * math.sqrt(
        count - 1
    )
