"""`SurrogateSampler`'s next point in one study: which model proposes, and that it is untried."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna.distributions import CategoricalDistribution
from optuna.trial import FrozenTrial, TrialState

from structopt.samplers.censoring import is_capped
from structopt.samplers.distributions import at_random, contains
from structopt.samplers.encoding import Encoding
from structopt.samplers.findings import Findings
from structopt.samplers.prior_guide import Guide
from structopt.samplers.study_model import StudyModel, claimed_params
from structopt.samplers.surface_search import SurfaceSearch
from structopt.samplers.tried import OwnRanges, Tried
from structopt.values import Floats

if TYPE_CHECKING:
    from structopt.samplers.polishing import Polisher

POLISHES = "structopt:polishes"  # the system attribute of a trial that CMA-ES proposed

_USUAL_EXPLORATION = 3.0
_POLISHING_FROM = 250  # trials; from then on every other one


class Proposer:
    def __init__(
        self,
        encoding: Encoding,
        signs: Sequence[int],
        seed: int,
        guide: Guide | None,
        models_numbers: bool,
    ) -> None:
        self._encoding, self._signs, self._seed, self._guide = encoding, signs, seed, guide
        self._by_ranks = StudyModel(encoding, seed, guide)
        self._by_surfaces = SurfaceSearch(encoding, signs, seed)
        self._models_numbers = models_numbers
        self._ranges = OwnRanges(encoding)
        kinds = encoding.space.values()
        self._has_numbers = not all(isinstance(each, CategoricalDistribution) for each in kinds)

    def propose(
        self, trials: list[FrozenTrial], number: int, exploration: float, avoided: list[Any]
    ) -> tuple[dict[str, Any], bool]:
        """Return the parameters for the trial `number`, and whether CMA-ES has proposed them."""
        finished = [t for t in trials if t.state.is_finished() and t.params]
        running = [t for t in trials if t.state == TrialState.RUNNING and claimed_params(t)]
        found, shunned = self._by_surfaces.read(finished), list(map(self._encoding.point, avoided))
        pending = np.reshape(
            [*map(self._by_ranks.point, running), *shunned], (-1, found.points.shape[1])
        )
        tried = Tried(np.vstack([found.points, pending]), finished, self._ranges)
        is_own = [POLISHES in trial.system_attrs for trial in finished]
        can_polish = self._models_numbers and self._encoding.has_floats and len(self._signs) == 1
        if can_polish and number >= _POLISHING_FROM and number % 2:
            for params in self._polisher.proposals(finished, found, is_own, number):
                params = self._within_space(params)
                if self._encoding.point(params) not in tried:
                    return params, True
        if self._suits_ranks(finished, found):
            points = self._by_ranks.candidates(trials, self._signs[0], exploration, shunned)
            points = itertools.chain(points, self._at_random(number))
        else:
            # Its many points around one optimum would leave no room for the rest of the space.
            kept = [t for t, own in zip(finished, is_own, strict=True) if not own]
            others, boldness = found.rows(~np.array(is_own, bool)), exploration / _USUAL_EXPLORATION
            points = self._by_surfaces.candidates(kept, others, pending, boldness)
        return (self._guide or self._encoding).params(tried.first_other(points)), False

    def _suits_ranks(self, finished: list[FrozenTrial], found: Findings) -> bool:
        """That model alone knows priors and caps, and it is the better one on categories alone."""
        if len(self._signs) > 1:
            return False
        is_plain = not self._has_numbers and found.is_complete.all() and not found.constraints.size
        is_bound_to_it = self._guide is not None or not self._models_numbers
        return is_plain or is_bound_to_it or any(map(is_capped, finished))

    def _at_random(self, number: int) -> Iterator[Floats]:
        space = self._encoding.space
        yield self._encoding.point(
            {n: at_random(d, self._seed, number, n) for n, d in space.items()}
        )
        rng = np.random.default_rng([self._seed % 2**63, number])
        yield from self._encoding.candidates(np.empty((0, len(space))), rng)

    def _within_space(self, params: dict[str, Any]) -> dict[str, Any]:
        space = self._encoding.space
        return {n: v for n, v in params.items() if n in space and contains(space[n], v)}

    @functools.cached_property
    def _polisher(self) -> "Polisher":
        from structopt.samplers.polishing import Polisher  # the engine is slow to load

        return Polisher(self._seed)
