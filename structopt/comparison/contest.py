"""One search by one configurator in one arena, by the loop that `tune` uses."""

import math
import time
from typing import Any, NamedTuple, NotRequired, TypedDict

from optuna.samplers import BaseSampler

from structopt.comparison.arenas import Arena, NoisyArena
from structopt.comparison.irace import search as irace
from structopt.errors import InputError, one_of
from structopt.storage.quiet import quiet_optuna
from structopt.tuning.configurators import SAMPLER_NAMES, Configurator, find_configurator
from structopt.tuning.search_loop import SearchLoop
from structopt.tuning.validation.validate import LEADERS

_RACE, _CAP, _PRIOR = "+race", "+cap", "+prior"


class Contestant(NamedTuple):
    configurator: Configurator
    races: bool
    has_prior: bool = False
    caps: bool = False

    @property
    def name(self) -> str:
        racing = _CAP if self.caps else _RACE * self.races
        return self.configurator.name + _PRIOR * self.has_prior + racing


def find_contestant(given: Any, races: bool = False, caps: bool = False) -> Contestant:
    """Take what `tune` takes as a sampler, or "smac". "+race", "+cap" and "+prior" may follow."""
    has_prior = False
    while isinstance(given, str) and given.lower().endswith((_RACE, _CAP, _PRIOR)):
        end, given = given[given.rindex("+") :].lower(), given.rpartition("+")[0]
        races, caps = races or end == _RACE, caps or end == _CAP
        has_prior = has_prior or end == _PRIOR
    configurator = _configurator(given)
    if has_prior:
        configurator.check_takes_prior()
    return Contestant(configurator, races or caps, has_prior, caps)


def _configurator(given: Any) -> Configurator:
    if isinstance(given, BaseSampler):
        raise InputError("each search needs a new sampler, so give its class or import path")
    if isinstance(given, type):
        return Configurator(given.__name__, given)
    if str(given).strip().lower() not in ("smac", "smac3"):
        if isinstance(given, str) and not set(given) & set(":."):
            one_of("sampler", given, [*SAMPLER_NAMES, "smac", "irace"])
        return find_configurator(given)
    try:
        from structopt.samplers.smac import SMACSampler
    except ImportError as error:
        raise InputError(f"SMAC3 needs structopt's extra `smac` ({error})") from None
    return Configurator("smac", SMACSampler)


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
    cautions: NotRequired[list[str]]


def search(arena: Arena, contestant: Contestant, trials: int, seed: int) -> Trace:
    target = arena.prepare(seed)
    changes: list[tuple[int, int, Any]] = []
    with quiet_optuna():
        sampler = contestant.configurator.sampler(seed)  # one for all trials: none is resumed
        loop = SearchLoop(
            target, lambda number: sampler, races=contestant.races, caps=contestant.caps
        )
        began = time.process_time()
        for _ in loop.run(trials):
            if loop.best and not (changes and changes[-1][2] == loop.best.candidate):
                changes.append((loop.finished, loop.spent.runs, loop.best.candidate))
        seconds = time.process_time() - began - loop.seconds_measuring
    pick = changes[-1][2]
    if isinstance(arena, NoisyArena):
        pick = _best_on_fresh_runs(arena, loop.leaders(LEADERS))
    return _trace(arena, [*changes, (trials, loop.spent.runs, pick)], seconds)


def search_by_irace(arena: NoisyArena, trials: int, runs: int, seed: int, scratch: str) -> Trace:
    """It has no trials, so each stands for an equal share of its `runs`."""
    arena.prepare(seed)
    found = irace.search(arena, runs, seed, scratch)
    changes = [(math.ceil(trials * spent / runs), spent, c) for spent, c in found.changes]
    pick = _best_on_fresh_runs(arena, found.leaders[:LEADERS])
    return _trace(arena, [*changes, (trials, found.runs, pick)], found.seconds)


def _trace(arena: Arena, changes: list[tuple[int, int, Any]], seconds: float) -> Trace:
    """`changes` has the trials and runs until each answer, and last the pick."""
    judged = {candidate: arena.judge(candidate) for candidate in {c for _, _, c in changes}}
    steps = []
    for trials, runs, candidate in changes:
        label, score, rank, _ = judged[candidate]
        steps.append(Step(trials=trials, runs=runs, structure=label, score=score, rank=rank))
    best = judged[changes[0][2]].best
    trace = Trace(steps=steps[:-1], pick=steps[-1], best=best, seconds=seconds)
    if arena.cautions:
        trace["cautions"] = list(arena.cautions)
    return trace


def _best_on_fresh_runs(arena: NoisyArena, leaders: list[Any]) -> Any:
    scores = [float(arena.scoring([each])) for each in arena.outcomes(leaders, arena.fresh[0])]
    return leaders[scores.index(min(scores))]
