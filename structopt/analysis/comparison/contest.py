"""One search by one configurator in one arena, in batches as `tune` makes it."""

import math
import time
from typing import Any, NamedTuple, TypedDict

import optuna
from optuna.samplers import BaseSampler

from structopt.algorithms.outcomes import Outcomes
from structopt.analysis.comparison.arenas import Arena, NoisyArena
from structopt.errors import InputError
from structopt.samplers.genes import NOISE
from structopt.storage.quiet import quiet_optuna
from structopt.tuning.configurators import (
    BATCH,
    Configurator,
    find_configurator,
    leading_trials,
    tell,
)
from structopt.tuning.plan import default_validation_runs
from structopt.tuning.race import race, stages
from structopt.tuning.validation import LEADERS, fresh_replicates

_RACE = "+race"


class Contestant(NamedTuple):
    configurator: Configurator
    races: bool

    @property
    def name(self) -> str:
        return self.configurator.name + _RACE * self.races


def find_contestant(given: Any, races: bool = False) -> Contestant:
    """Take what `tune` takes as a sampler, or "smac"; "+race" after a name adds racing."""
    if isinstance(given, BaseSampler):
        raise InputError("each search needs a new sampler, so give its class or import path")
    if isinstance(given, type):
        return Contestant(Configurator(given.__name__, given), races)
    if isinstance(given, str) and given.lower().endswith(_RACE):
        given, races = given[: -len(_RACE)], True
    if str(given).strip().lower() not in ("smac", "smac3"):
        return Contestant(find_configurator(given), races)
    try:
        from structopt.samplers.smac import SMACSampler
    except ImportError as error:
        raise InputError(f"SMAC3 needs structopt's extra `smac` ({error})") from None
    return Contestant(Configurator("smac", SMACSampler), races)


class Step(TypedDict):
    """A configuration that became the search's answer, and what it was then judged to be."""

    trials: int
    runs: int  # ES runs so far
    structure: str
    score: float
    rank: int | None


class Trace(TypedDict):
    steps: list[Step]
    pick: Step  # with noise, the best of the leaders on further runs; otherwise the last step
    best: float | None  # the best score there is, if known
    seconds: float  # in the configurator and Optuna


def search(arena: Arena, contestant: Contestant, trials: int, seed: int) -> Trace:
    arena.prepare(seed)
    results: dict[Any, tuple[float, int]] = {}  # each candidate's score and runs
    changes: list[tuple[int, int, Any]] = []
    candidates: list[Any] = []  # by trial
    incumbent, spent, seconds = math.inf, 0, 0.0
    with quiet_optuna():
        study = optuna.create_study(sampler=contestant.configurator.sampler(seed))
        for first in range(0, trials, BATCH):
            began = time.process_time()
            batch = []
            for _ in range(min(BATCH, trials - first)):
                batch.append((trial := study.ask(), arena.suggest(trial)))
            seconds += time.process_time() - began
            new = list(dict.fromkeys(c for _, c in batch if c not in results))
            results |= zip(new, _measure(arena, new, contestant.races, incumbent), strict=True)
            began = time.process_time()
            for trial, candidate in batch:
                score, runs = results[candidate]
                if contestant.races:
                    trial.set_user_attr(NOISE, arena.runs / runs)
                tell(study, trial.number, score)
                spent += runs * (candidate in new and candidate not in candidates[first:])
                candidates.append(candidate)
                if runs == arena.runs and score < incumbent:
                    incumbent = score
                    changes.append((trial.number + 1, spent, candidate))
            seconds += time.process_time() - began
    pick = changes[-1][2]
    if isinstance(arena, NoisyArena):
        leading = (candidates[trial.number] for trial in leading_trials(study, study.sampler))
        pick = _best_on_fresh_runs(arena, list(dict.fromkeys([pick, *leading]))[:LEADERS])
    changes.append((trials, spent, pick))
    judged = {candidate: arena.judge(candidate) for candidate in {c for _, _, c in changes}}
    *steps, last = (
        Step(
            trials=n,
            runs=runs,
            structure=judged[c].label,
            score=judged[c].score,
            rank=judged[c].rank,
        )
        for n, runs, c in changes
    )
    return Trace(steps=steps, pick=last, best=judged[changes[0][2]].best, seconds=seconds)


def _measure(
    arena: Arena, new: list[Any], races: bool, incumbent: float
) -> list[tuple[float, int]]:
    if not (races and isinstance(arena, NoisyArena)):
        return [(score, arena.runs) for score in arena.score(new)]
    parts: dict[Any, list[Outcomes]] = {candidate: [] for candidate in new}

    def extend(some: list[Any], replicates: range) -> list[list[Outcomes]]:
        for candidate, more in zip(some, arena.run(some, replicates), strict=True):
            parts[candidate].append(more)
        return [[Outcomes.join(parts[candidate])] for candidate in some]

    ends = [replicates.stop for replicates in stages(arena.runs)]
    return [(own[-1], ends[len(own) - 1]) for own in race(new, extend, arena.scoring, incumbent)]


def _best_on_fresh_runs(arena: NoisyArena, leaders: list[Any]) -> Any:
    fresh = fresh_replicates(arena.runs, default_validation_runs(arena.runs))[0]
    scores = arena.score(leaders, fresh)
    return leaders[scores.index(min(scores))]
