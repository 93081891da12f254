"""Proposals from a model of each objective, of each constraint, and of where trials are lost."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from optuna.trial import FrozenTrial
from scipy import special

from structopt.samplers import acquisition
from structopt.samplers.distributions import generator
from structopt.samplers.encoding import ABSENT, Encoding
from structopt.samplers.findings import Findings, Reader
from structopt.samplers.gaussian_process import thinned
from structopt.samplers.losses import Losses
from structopt.samplers.matern import Covariances, Features
from structopt.samplers.surface import Describer, Surface
from structopt.samplers.warps import SignedWarp, objective_warps
from structopt.values import Floats

_OPENING, _FEWEST_VALUES = 8, 3  # finished trials before the first model, and those with a value
_REFIT = 1.15  # the factor by which the trials grow between two fits of the kernels
_MOST_MODELLED, _LATEST, _MOST_PENDING = 120, 24, 64
_RANDOM, _NEARBY, _LEADERS = 100, 160, 6  # the first candidates, and whose kin they are
_REFINEMENTS, _REFINED, _KIN = (0.5, 0.15), 3, 80  # step lengths; how many are refined; by how many

_Kernels = dict[object, Covariances]  # by what they model


class SurfaceSearch:
    """All that it keeps follows from the trials, to save time. `signs` make lower values better."""

    def __init__(self, encoding: Encoding, signs: Sequence[int], seed: int) -> None:
        self._encoding, self._seed = encoding, seed
        self._reader, self._describe = Reader(encoding, signs), Describer(encoding)
        self._fits: list[tuple[list[int], _Kernels]] = []  # each with its trials' numbers

    def read(self, finished: Sequence[FrozenTrial]) -> Findings:
        return self._reader.read(finished)

    def candidates(
        self, finished: Sequence[FrozenTrial], found: Findings, pending: Floats, boldness: float
    ) -> Iterator[Floats]:
        """Yield points, the most promising first. Some may have been tried."""
        encoding = self._encoding
        rng = np.random.default_rng(
            generator(self._seed, len(finished), len(pending)).getrandbits(64)
        )
        encoding.learn_conditions(found.points[found.is_complete])
        if not _can_be_modelled(found):
            yield from _spread_out(encoding.drawn(16, rng), np.vstack([found.points, pending]))
        else:
            kernels, found = self._kernels(finished), _to_model(found)
            pending = pending[-_MOST_PENDING:]
            promise = self._promise(kernels, found, pending, boldness, rng)
            weights = kernels.get(0, self._describe.first_kernel).weights
            yield from self._climb(promise, _leaders(found, rng), weights, rng)
        yield from encoding.candidates(found.points[:0], rng)  # all of a small space

    def _kernels(self, finished: Sequence[FrozenTrial]) -> _Kernels:
        """Each fit starts from the one before, so a resumed study makes them all again."""
        kernels: _Kernels = {}
        numbers, count, position = [trial.number for trial in finished], _OPENING, 0
        while count <= len(finished):
            if position >= len(self._fits) or self._fits[position][0] != numbers[:count]:
                if _can_be_modelled(found := self.read(finished[:count])):
                    surfaces = self._surfaces(kernels, _to_model(found), None)
                    kernels = kernels | {k: each.refitted_kernel() for k, each in surfaces.items()}
                self._fits[position:] = [(numbers[:count], kernels)]
            kernels, position = self._fits[position][1], position + 1
            count = math.ceil(_REFIT * count)
        return kernels

    def _surfaces(
        self, kernels: _Kernels, found: Findings, pending: Floats | None
    ) -> dict[object, Surface]:
        """With `pending`, the objectives are not in doubt there, nor where trials were lost."""
        is_lost, surfaces = found.is_lost, {}

        def add(key: object, rows: NDArray[np.bool_], values: Floats, others: Floats) -> None:
            features = self._describe(np.vstack([found.points[rows], others]))
            noises = np.append(found.noises[rows], [np.median(found.noises)] * len(others))
            if isinstance(key, int):
                warps = objective_warps(values[rows], self._encoding.has_floats)
            else:
                warps = [SignedWarp(values[rows])]
            kernel = kernels.get(key, self._describe.first_kernel)
            surfaces[key] = Surface(kernel, features, values[rows], noises, warps)

        none = found.points[:0]
        unvalued = none if pending is None else np.vstack([pending, found.points[is_lost]])
        for k, values in enumerate(found.values.T):
            add(k, ~is_lost, values, unvalued)
        for k, values in enumerate(found.constraints.T):
            if (values > 0).any():
                add(("constraint", k), ~np.isnan(values), values, none)
        return surfaces

    def _promise(
        self,
        kernels: _Kernels,
        found: Findings,
        pending: Floats,
        boldness: float,
        rng: np.random.Generator,
    ) -> Callable[[Floats], Floats]:
        surfaces = self._surfaces(kernels, found, pending)
        limits = [
            (surfaces[key], _limit(values))
            for k, values in enumerate(found.constraints.T)
            if (key := ("constraint", k)) in surfaces
        ]

        def log_feasible(features: Features) -> Floats:
            chances = (
                special.log_ndtr(acquisition.margin_below(*each, features)) for each in limits
            )
            return sum(chances, np.zeros(len(features.places)))

        # A running trial counts as if it had ended as the models expect.
        is_hopeful = log_feasible(self._describe(pending)) > math.log(0.5)
        lost = np.zeros(found.is_lost.sum(), bool)
        counted = np.concatenate([found.is_feasible[~found.is_lost], is_hopeful, lost])
        objectives, gain = [surfaces[k] for k in range(found.values.shape[1])], None
        if counted.any() and len(objectives) == 1:
            has_floats = self._encoding.has_floats
            gain = acquisition.expected_improvement(objectives[0], counted, boldness, has_floats)
        elif counted.any():
            gain = acquisition.hypervolume_improvement(objectives, counted, boldness, rng)
        judged, losses = found.rows(found.is_judged), None
        if 0 < judged.is_lost.sum() < len(judged.numbers):
            features = self._describe(judged.points)
            losses = Losses(self._describe.border_kernel, features, judged.is_lost)

        def promise(points: Floats) -> Floats:
            features = self._describe(points)
            total = log_feasible(features) + (gain(features) if gain else 0)
            return losses.weighed(total, features) if losses and losses.are_regional else total

        return promise

    def _climb(
        self,
        promise: Callable[[Floats], Floats],
        leaders: Floats,
        weights: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        """Return fresh candidates, best first, after varying the best of them again and again."""
        encoding, tried = self._encoding, {point.tobytes() for point in leaders}
        lengths = np.clip((weights / np.median(weights)) ** -0.5, 0.3, 3)
        parents = leaders[rng.integers(len(leaders), size=_NEARBY)]
        points = np.vstack([encoding.drawn(_RANDOM, rng), encoding.varied(parents, lengths, rng)])
        values = promise(points)
        for share in _REFINEMENTS:
            best = {points[k].tobytes(): k for k in np.argsort(-values)[: 10 * _REFINED]}
            rows = [k for key, k in best.items() if key not in tried][:_REFINED] or [0]
            kin = encoding.varied(points[np.resize(rows, _KIN)], share * lengths, rng)
            points, values = np.vstack([points, kin]), np.append(values, promise(kin))
        return points[np.argsort(-values, kind="stable")]


def _can_be_modelled(found: Findings) -> bool:
    return len(found.numbers) >= _OPENING and (~found.is_lost).sum() >= _FEWEST_VALUES


def _to_model(found: Findings) -> Findings:
    """Of many trials keep the latest, the best, and an even sample of the rest."""
    if (count := len(found.numbers)) <= _MOST_MODELLED:
        return found
    ranked = found.best_first()
    older = thinned(ranked[ranked < count - _LATEST].tolist(), _MOST_MODELLED - _LATEST)
    return found.rows(np.array(sorted([*older, *range(count - _LATEST, count)])))


def _leaders(found: Findings, rng: np.random.Generator) -> Floats:
    """A front has many, so each proposal takes some."""
    ranked = found.best_first()[: (~found.is_lost).sum()]
    if found.values.shape[1] > 1:
        return found.points[
            rng.permutation(ranked[: max(len(ranked) // 3, _LEADERS)])[: 4 * _LEADERS]
        ]
    return found.points[[ranked[0], *ranked[:_LEADERS]]]


def _limit(constraint: Floats) -> float:
    """One that is never negative, such as a flag, is met well below its least violation."""
    return 0.0 if (constraint < 0).any() else float(constraint[constraint > 0].min()) / 2


def _spread_out(points: Floats, tried: Floats) -> Floats:
    """Put those first that fill each parameter's gaps, as a Latin hypercube does."""
    gaps = np.abs(points[:, None] - tried[-_MOST_MODELLED:])
    gaps = np.where(tried[-_MOST_MODELLED:] == ABSENT, 0.5, np.minimum(gaps, 1 - gaps))
    nearest = np.where(points == ABSENT, math.nan, gaps.min(axis=1, initial=0.5))
    merits = np.nansum(np.sqrt(nearest.clip(0)), axis=1) / (points != ABSENT).sum(axis=1).clip(1)
    return points[np.argsort(-merits, kind="stable")]
