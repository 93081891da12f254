"""A race of the atlas's configurations on a user's problems, and its check, in a strict limit."""

import dataclasses
import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.task import Runs, derive_seed
from structopt.atlas.choice import Situation, adapted, choose
from structopt.atlas.inference import Belief, Inference
from structopt.atlas.measurements import LEVELS, costs_of, diverse
from structopt.es.structure import STANDARD
from structopt.evaluation.evaluator import Evaluator, refuse_failed
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.measures import Evaluation
from structopt.evaluation.optimiser_target import OptimiserTarget
from structopt.evaluation.target import Order
from structopt.tuning.racing.entrants import Entrant, extend
from structopt.tuning.validation.payback import Rival
from structopt.tuning.validation.verdict import CONFIDENCE, advantage, log_ert
from structopt.values import Floats

_LISTED = 5  # beside "auto", to tell problems apart
_CHECK_SHARE = 0.25  # of the evaluations
_MOST_CHECKS, _MOST_RUNS = 16, 16  # of one configuration
_HOPE = 1.5  # deviations that a challenger may lie behind
_EVIDENCE = 1.3  # deviations by which the advice must beat "auto": nine chances in ten
_WORTHWHILE = 0.02  # a twentieth of the evaluations
_FEWEST_TO_RESAMPLE = 5  # with fewer pairs, chance alone puts all on one side too often


class Finish(NamedTuple):
    pick: Any
    checks: dict[str, Evaluation]  # "pick", "auto" and "standard", on the same fresh runs
    resembles: list[str]
    spent: dict[str, int]


class ShortRace:
    """A run starts only if all of its budget is left, so the limit holds whatever it takes."""

    def __init__(
        self,
        evaluator: Evaluator,
        executor: Executor,
        situation: Situation,
        left: int,
        without: tuple[int, ...] = (),
    ) -> None:
        self._evaluator, self._executor, self._situation = evaluator, executor, situation
        self._target = self._target_with(evaluator.seed)
        self._left, source = left, choose(situation, without).source
        budgets = list(map(evaluator.budget_for, evaluator.problems))
        self._worst_case = sum(budgets)  # of one run on each problem
        self._inference = Inference(situation, int(np.median(budgets)), source, without)
        self._auto, self._standard = map(self._inference.configurations.index, (source, STANDARD))
        self._observed: dict[int, Floats] = {}
        self._has_hit = False  # any target; without that, the runs are no evidence

    def _target_with(self, seed: int) -> OptimiserTarget:
        """Inspecting runs could spend more than is left, so that is for the caller to do."""
        evaluator = dataclasses.replace(self._evaluator, seed=seed)
        return OptimiserTarget(evaluator, self._executor, inspects=False)

    def run(self) -> Finish:
        at_first = self._left
        reserve = max(int(_CHECK_SHARE * at_first), 6 * self._worst_case)
        listed = diverse(self._inference.goal, 1 + _LISTED, [self._auto])
        first = self._extend([self._auto, *listed], reserve)
        refuse_failed(map(Runs.join, zip(*first, strict=True)))
        while (entrants := self._most_telling()) and self._extend(entrants, reserve):
            pass
        raced, pick = at_first - self._left, self._best_on_evidence()
        checks = self._check(pick, at_first // 4)
        belief = self._inference.belief(self._observed)
        if not (self._has_hit and self._beats_auto(belief)[pick]):
            pick, checks["pick"] = self._auto, checks["auto"]
        order = np.argsort(-belief.weights)[:3]
        resembles = [self._inference.problems[p] for p in order if belief.weights[p] > 0.1]
        spent = {"race": raced, "check": at_first - raced - self._left}
        return Finish(self._configuration(pick), checks, resembles, spent)

    def _configuration(self, entrant: int) -> Any:
        return adapted(self._inference.configurations[entrant], self._situation)

    def _most_telling(self) -> list[int]:
        """Return the leader and its most hopeful challenger, or whichever needs runs more."""
        belief = self._inference.belief(self._observed)
        leader = int(belief.mean.argmin())
        lead, deviation = belief.against(leader)
        hopes = lead + _HOPE * deviation
        hopes[[leader, *(k for k in self._observed if self._count(k) >= _MOST_RUNS)]] = -np.inf
        entrants = [leader]
        if hopes.max() > _WORTHWHILE:
            entrants.append(int(hopes.argmax()))
        elif leader == self._auto or self._beats_auto(belief)[leader]:
            return [] if self._count(leader) >= 2 else entrants
        if not self._beats_auto(belief)[leader]:
            entrants.append(self._auto)
        fewest = min(map(self._count, entrants))
        return [k for k in dict.fromkeys(entrants) if self._count(k) == fewest < _MOST_RUNS]

    def _count(self, entrant: int) -> int:
        return len(self._observed.get(entrant, ()))

    def _beats_auto(self, belief: Belief) -> Any:
        lead, deviation = belief.against(self._auto)
        return (lead > _EVIDENCE * deviation) & (lead > _WORTHWHILE)

    def _best_on_evidence(self) -> int:
        """The check will add to the evidence, so it is enough here to be likely to win."""
        lead, deviation = self._inference.belief(self._observed).against(self._auto)
        merits = np.where(lead > _WORTHWHILE, lead - deviation / 2, 0.0)
        return int(merits.argmax()) if merits.max() > 0 else self._auto

    def _extend(self, entrants: Sequence[int], reserve: int) -> list[tuple[Runs, ...]]:
        """Give each another run, as far as is affordable."""
        entrants = entrants[: max(self._left - reserve, 0) // self._worst_case]
        numbers = [self._count(k) + entrants[:i].count(k) for i, k in enumerate(entrants)]
        pairs = zip(entrants, numbers, strict=True)
        orders = [Order(self._configuration(k), range(n, n + 1)) for k, n in pairs]
        results = list(self._target.run(orders))
        for entrant, own in zip(entrants, results, strict=True):
            self._observe(entrant, own)
        return results

    def _check(self, pick: int, allowance: int) -> dict[str, Evaluation]:
        roles = {"pick": pick, "auto": self._auto, "standard": self._standard}
        target = self._target_with(derive_seed(self._evaluator.seed, "check"))
        entrants = {k: Entrant(target, self._configuration(k)) for k in roles.values()}
        rounds, floor = 0, self._left - allowance
        while rounds < _MOST_CHECKS and self._left >= len(entrants) * self._worst_case:
            if rounds >= 2 and self._left < floor:
                break
            number = _MOST_RUNS + 2 + rounds  # instances that the race has not met
            results = extend(list(entrants.values()), range(number, number + 1))
            for entrant, own in zip(entrants, results, strict=True):
                self._observe(entrant, own)
            rounds += 1
        scoring, checks = self._evaluator.scoring._replace(runs=rounds), {}
        for role, k in roles.items():
            words = self._evaluator.algorithm.describe(entrants[k].configuration)
            checks[role] = Evaluation(entrants[k].configuration, words, entrants[k].costs, scoring)
        return checks

    def _observe(self, entrant: int, own: Sequence[Runs]) -> None:
        """Pay for one run on each problem, and note it in the atlas's terms."""
        self._left -= self._target.effort(own)
        self._has_hit |= any(runs.hits[:, LEVELS].any() for runs in own)
        costs = np.mean([costs_of(runs.hits[:, LEVELS], runs.budget) for runs in own], axis=0)
        self._observed[entrant] = np.vstack([*self._observed.get(entrant, ()), costs])


def rival_in_check(
    name: str, ours: Evaluation, rival: Evaluation, budgets: Sequence[int], seed: int
) -> Rival:
    """Return what a check of a few runs, perhaps shorter than a real solve, shows of a rival.

    `budgets` has what a real solve of each problem gets. A run that was cut short may have been
    about to succeed, so an ERT would overstate its cost. The rival's is then charged only what it
    had, which gives a lower bound. Ours leaves the saving unknown.
    """

    def misses_early(evaluation: Evaluation) -> bool:
        pairs = zip(evaluation.outcomes, budgets, strict=True)
        return any(each.budget < full and not each.succeeded.all() for each, full in pairs)

    if misses_early(ours):
        return Rival(name, math.inf, is_beaten=False)
    is_cut = misses_early(rival)
    measure = _log_mean_cost if is_cut else log_ert
    costs = statistics.geometric_mean(math.exp(measure(each)) for each in rival.outcomes)
    is_credited = not all(each.succeeded.any() for each in rival.outcomes)
    is_beaten = advantage(measure, ours, rival, seed)[1] > 0
    if len(ours.problems[0]) < _FEWEST_TO_RESAMPLE:
        is_beaten &= _passes_t_test(ours, rival)
    # The exponential's rounding must not turn a tie into a saving or a loss.
    costs = ours.ert if math.isclose(costs, ours.ert) else costs
    return Rival(name, costs, is_beaten, is_cut or is_credited)


def _log_mean_cost(runs: Outcomes) -> Floats:
    return np.log(runs.costs.mean(axis=-1))


def _passes_t_test(ours: Evaluation, rival: Evaluation) -> bool:
    from scipy import special

    pairs = zip(ours.outcomes, rival.outcomes, strict=True)
    leads = np.mean([np.log(other.costs / own.costs) for own, other in pairs], axis=0)
    reach = special.stdtrit(len(leads) - 1, (1 + CONFIDENCE) / 2)
    return bool(leads.mean() > reach * leads.std(ddof=1) / math.sqrt(len(leads)))
