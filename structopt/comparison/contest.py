"""One search by one configurator in one arena, by the loop that `tune` uses."""

import contextlib
import itertools
import math
import time
from typing import Any, NamedTuple, NotRequired, TypedDict

from optuna.samplers import BaseSampler

from structopt.comparison.arenas import Arena, NoisyArena
from structopt.comparison.irace import search as irace
from structopt.comparison.irace.process import scratch_folder
from structopt.comparison.journal import StudyCopy, study_of_answers
from structopt.comparison.smac_search import check_smac_installed
from structopt.comparison.tally import Tally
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
    runs: int  # so far
    structure: NotRequired[str]
    configuration: NotRequired[dict[str, Any]]  # in its place, on a scenario
    score: float
    rank: int | None
    bad_runs: NotRequired[int]  # on a scenario: the test runs that failed or timed out


class Trace(TypedDict):
    steps: list[Step]
    pick: Step  # with noise, the best of the leaders on further runs; otherwise the last step
    best: float | None  # the best score there is, if known
    seconds: float  # in the configurator and Optuna
    cautions: NotRequired[list[str]]
    made: NotRequired[Tally]  # its real runs
    version: NotRequired[str]  # of a configurator that is not ours


class Searched(NamedTuple):
    trace: Any  # as the log keeps it; of a search, a `Trace`
    study: StudyCopy | None


def checkpoints_of(trials: int) -> list[int]:
    return [each for each in (48, 96) if each < trials] + [trials]


def search(arena: Arena, contestant: Contestant, trials: int, seed: int) -> Searched:
    target = arena.prepare(seed)
    changes: list[tuple[int, int, Any]] = []
    finished = []
    with quiet_optuna():
        sampler = contestant.configurator.sampler(seed)  # one for all trials: none is resumed
        loop = SearchLoop(
            target, lambda number: sampler, races=contestant.races, caps=contestant.caps
        )
        began = time.process_time()
        for trial in loop.run(trials):
            finished.append(trial)
            if loop.best and not (changes and changes[-1][2] == loop.best.candidate):
                changes.append((loop.finished, loop.spent.runs, loop.best.candidate))
        seconds = time.process_time() - began - loop.seconds_measuring
    leaders = loop.leaders(LEADERS) if isinstance(arena, NoisyArena) else []
    trace = _trace(arena, changes, leaders, trials, loop.spent.runs, seconds)
    for trial in finished:
        trial.system_attrs = {}  # the sampler's state, which nobody resumes
    if contestant.configurator.name == "smac":
        trace["version"] = check_smac_installed()
    pick = {"pick": trace["pick"]["structure"], "judged": trace["pick"]["score"]}
    return Searched(trace, StudyCopy(finished, pick, {}))


def search_by_irace(
    arena: NoisyArena,
    trials: int,
    runs: int,
    seed: int,
    scratch: str | None,
    version: str,
    earlier: Trace | None = None,
) -> Searched:
    """It has no trials, so each stands for an equal share of its `runs`, or of `earlier`'s."""
    runs = runs if earlier is None else earlier["pick"]["runs"]
    arena.prepare(seed)
    with scratch_folder() if scratch is None else contextlib.nullcontext(scratch) as folder:
        found = irace.search(arena, runs, seed, folder)
    changes = [(math.ceil(trials * spent / runs), spent, c) for spent, c in found.changes]
    trace = _trace(arena, changes, found.leaders[:LEADERS], trials, found.runs, found.seconds)
    trace["version"] = version
    answers = [(s["runs"], s["structure"], s["score"]) for s in [*trace["steps"], trace["pick"]]]
    return Searched(trace, study_of_answers(answers))


def _trace(
    arena: Arena,
    changes: list[tuple[int, int, Any]],
    leaders: list[Any],
    trials: int,
    runs: int,
    seconds: float,
) -> Trace:
    """Pick and judge. `changes` has the trials and runs until each of a search's answers."""
    made = {"searching": runs, "pilots": arena.runs_made - runs}
    pick = _best_on_fresh_runs(arena, leaders) if isinstance(arena, NoisyArena) else changes[-1][2]
    made["picking"] = arena.runs_made - sum(made.values())
    answers = list(dict.fromkeys([pick, *_by_interest(changes, trials)]))[: arena.most_answers]
    judged = {candidate: arena.judge(candidate) for candidate in answers}
    made["judging"] = arena.runs_made - sum(made.values())
    steps = []
    for until, spent, candidate in [*changes, (trials, runs, pick)]:
        if candidate in judged:
            label, score, rank, _ = judged[candidate]
            steps.append(Step(trials=until, runs=spent, structure=label, score=score, rank=rank))
    trace = Trace(steps=steps[:-1], pick=steps[-1], best=judged[pick].best, seconds=seconds)
    if arena.has_real_runs:
        trace["made"] = made
    if arena.cautions:
        trace["cautions"] = list(arena.cautions)
    return trace


def _by_interest(changes: list[tuple[int, int, Any]], trials: int) -> list[Any]:
    """Return the answers at the checkpoints, the first, and the others by how long they stood."""
    held = [[c for until, _, c in changes if until <= n][-1:] for n in checkpoints_of(trials)]
    ends = [until for until, _, _ in changes[1:]] + [trials]
    spans = {c: end / until for (until, _, c), end in zip(changes, ends, strict=True)}
    longest = sorted(spans, key=spans.__getitem__, reverse=True)
    return [*itertools.chain(*reversed(held)), changes[0][2], *longest]


def _best_on_fresh_runs(arena: NoisyArena, leaders: list[Any]) -> Any:
    scores = [float(arena.scoring([each])) for each in arena.outcomes(leaders, arena.fresh[0])]
    return leaders[scores.index(min(scores))]
