"""`structopt.compare`: configurators × sources × repeats, in parallel and resumable."""

import contextlib
import functools
import inspect
import itertools
import os
import statistics
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from structopt.comparison.arenas import (
    FEWEST_JUDGING_RUNS,
    Arena,
    LiveArena,
    NoisyArena,
    ReplayArena,
    TableArena,
    Venue,
)
from structopt.comparison.contest import Contestant, Trace, find_contestant, search, search_by_irace
from structopt.comparison.irace.process import check_installed, scratch_folder
from structopt.comparison.irace.search import Irace, find_irace
from structopt.comparison.irace.search import check as check_irace
from structopt.comparison.on_scenarios import (
    are_scenarios,
    refuse_for_scenarios,
    scenario_comparison,
    scenario_starters,
)
from structopt.comparison.result import FILE, Comparison
from structopt.comparison.tournament import Starter, Starters, Tournament
from structopt.errors import MAX_RUNS, MAX_SEED, MAX_TRIALS, InputError, whole_number
from structopt.evaluation.cautions import Cautions
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.opening import check_executor
from structopt.evaluation.optimiser_target import check_can_cap
from structopt.options.declared import ScenarioOptions
from structopt.problems.names import resolve
from structopt.storage.storage import sole_writer
from structopt.tables.files import is_table_source, read_tables
from structopt.tables.prior import read_sources
from structopt.tables.table import Table, ranks_among
from structopt.tuning.prior import listed
from structopt.tuning.space import SearchSpace

SAMPLERS = ("ga", "tpe", "random", "surrogate")
MAX_SEARCHES = 1_000_000

NOT_FOR_SCENARIOS = (
    *("trials", "noisy", "race", "cap", "prior", "runs", "budget", "objective", "fallback"),
    *("algorithm", "restrict"),
)
_MOST_JUDGING_RUNS = 10**9
_REPEATS_A_TASK = 3  # on tables, where a search may take less time than its sending


def compare(
    sources: Any,
    samplers: Iterable[Any] = SAMPLERS,
    *,
    trials: int = 240,
    repeats: int = 10,
    seed: int = 0,
    noisy: bool = False,
    race: bool = False,
    cap: bool = False,
    prior: Any = None,
    runs: int = 32,
    budget: int | None = None,
    objective: str = "ert",
    fallback: str = "median",
    algorithm: Any = "modular",
    restrict: Mapping[str, Any] | None = None,
    max_runs: int | None = None,
    judging_runs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = 1,
    ray: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Let each configurator search each table, problem or scenario several times, and compare them.

    Args:
        sources: Tables, their files or folders, problems to run live, or scenarios and their
            files; one or a list.
        samplers: Names as for `tune`, "smac", import paths or classes. "ga+race" adds racing,
            and "ga+cap" capping too. "irace" is R's, with `trials` × `runs` runs; "irace@1500"
            has that many, and "irace@ga" as many as that sampler spent. On a scenario they are
            those of `configure`, "irace" and "smac", and by default "auto" takes part.
        trials: In each search.
        repeats: Searches by each configurator on each source.
        noisy: Replay a sweep's single runs, and judge on those that the search did not see.
        race: Let all of them race. It needs noise or a live problem.
        cap: Let all of them race with caps. It needs a live problem.
        prior: As in `tune`, for the sampler "surrogate+prior". Each table or problem gets it
            without its own results, and without those of the same BBOB function.
        runs: In a trial, with noise or on a live problem. From here to `restrict`, as in `tune`.
        max_runs: Of each search on a scenario; by default its file's, or else 1000. There it
            takes the place of `trials`, and of the options from `noisy` to `restrict`.
        judging_runs: The most runs after each search, to pick among its leaders and to judge
            its answers.
        out: A folder for the results. A search that it already holds is not made again.
        workers: Processes, or the workers of a local Ray; None for all cores.
        ray: Make the searches on Ray: "local", "auto" or a cluster's address.
    """
    of_problems = {name: value for name, value in locals().items() if name in NOT_FOR_SCENARIOS}
    # Before the user's code can call os.chdir.
    folder = None if out is None else Path(out).expanduser().absolute()
    repeats = whole_number("repeats", repeats, 1, MAX_SEARCHES)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    if judging_runs is not None:
        judging_runs = whole_number("judging_runs", judging_runs, 1, _MOST_JUDGING_RUNS)
    check_executor(workers, ray)
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    with contextlib.ExitStack() as stack:
        conclude: Callable[[Tournament], Comparison] = scenario_comparison
        if are_scenarios(given):
            refuse_for_scenarios(n for n, value in of_problems.items() if _is_set(n, value))
            if max_runs is not None:
                max_runs = ScenarioOptions.max_runs.checked(max_runs)
            samplers = ("auto", *SAMPLERS) if samplers is SAMPLERS else samplers
            starters = scenario_starters(given, samplers, max_runs, seed, judging_runs)
        else:
            if max_runs is not None:
                raise InputError("max_runs is for scenarios; other searches are limited by trials")
            trials = whole_number("trials", trials, 1, MAX_TRIALS)
            runs = whole_number("runs", runs, 1, MAX_RUNS)
            everyone = _named(samplers, race, cap)
            live = {"runs": runs, "budget": budget, "seed": seed, "algorithm": algorithm}
            scoring = {"objective": objective, "fallback": fallback}
            arenas = _arenas(given, noisy, restrict, live, scoring, judging_runs)
            _check_contest(everyone, arenas, trials, objective)
            # Ours to remove: Ctrl-C kills the workers outright. Ray's may be on another machine.
            has_irace = any(isinstance(each, Irace) for each in everyone.values())
            scratch = stack.enter_context(scratch_folder()) if has_irace and ray is None else None
            entrants = _with_priors(everyone, arenas, prior, **scoring)
            starters = _starters(entrants, trials, judging_runs, scratch)
            conclude = functools.partial(_comparison, trials=trials)
        count = repeats * sum(starter.is_search for starter in starters.values())
        if not 1 <= count <= MAX_SEARCHES:
            raise InputError(f"a comparison has 1 to {MAX_SEARCHES:,} searches, not {count:,}")
        if folder is not None:
            stack.enter_context(sole_writer(folder, [FILE], "comparison"))
        tournament = Tournament(starters, repeats, seed, folder, out)
        tournament.play(workers, ray, progress)
        comparison = conclude(tournament)
        Cautions().add(comparison.cautions)
        if folder is not None:
            comparison.save(folder)
        return comparison


def _is_set(name: str, value: Any) -> bool:
    default = inspect.signature(compare).parameters[name].default
    return type(value) is not type(default) or value != default


def _starters(
    entrants: Mapping[tuple[Arena, str], Contestant | Irace],
    trials: int,
    judging_runs: int | None,
    scratch: str | None,
) -> Starters:
    def most_searching(arena: Arena, entrant: Contestant | Irace) -> int:
        if isinstance(entrant, Contestant):  # a capped stage may be run again in full, once
            return trials * (arena.runs + entrant.caps * (arena.runs // 2 or 1))
        if entrant.rival:
            return most_searching(arena, entrants[arena, entrant.rival])
        return entrant.runs or trials * arena.runs

    version = check_installed() if any(isinstance(e, Irace) for e in entrants.values()) else ""
    limit = [] if judging_runs is None else [judging_runs]
    starters: dict[tuple[Venue, str], Starter] = {}
    for (arena, name), entrant in entrants.items():
        runs = most_searching(arena, entrant)
        if isinstance(entrant, Irace):
            own = functools.partial(
                search_by_irace, trials=trials, runs=runs, scratch=scratch, version=version
            )
            settings = (*[""] * (entrant.rival is None), version, *limit)
            starter = Starter(own, trials, arena.most_runs(runs, runs), settings, entrant.rival)
        else:
            own = functools.partial(search, contestant=entrant, trials=trials)
            most, settings = arena.most_runs(trials, runs), (*_digest(entrant), *limit)
            together = 1 if arena.has_real_runs else _REPEATS_A_TASK
            starter = Starter(own, trials, most, settings, repeats_a_task=together)
        starters[arena, name] = starter
    return starters


def _comparison(tournament: Tournament, trials: int) -> Comparison:
    arenas = tournament.venues
    found = {name: [tournament.traces_at(a, name) for a in arenas] for name in tournament.names}
    ranks = None
    if not isinstance(arenas[0], NoisyArena):
        ranks = {name: list(map(_rank_of_mean, arenas, own)) for name, own in found.items()}
    return Comparison(
        [arena.name for arena in arenas],
        trials,
        found,
        ranks,
        tournament.revisions,
        tournament.reused,
        tournament.is_outdated,
        tournament.runs,
        tournament.new_runs,
    )


def _check_contest(
    everyone: dict[str, Contestant | Irace], arenas: list[Arena], trials: int, objective: str
) -> None:
    contestants = [each for each in everyone.values() if isinstance(each, Contestant)]
    if any(c.caps for c in contestants):
        if not all(isinstance(arena, LiveArena) for arena in arenas):
            raise InputError("capping ends real runs early: give a problem, not a table")
        check_can_cap(objective)
    if any(c.races for c in contestants) and not all(isinstance(a, NoisyArena) for a in arenas):
        raise InputError("racing needs single runs: give a sweep with --noisy, or a problem")
    if iraces := [each for each in everyone.values() if isinstance(each, Irace)]:
        _check_iraces(iraces, arenas, trials)


def _named(samplers: Any, race: bool, cap: bool) -> dict[str, Contestant | Irace]:
    given = [samplers] if isinstance(samplers, str | type) else samplers
    found = [find_irace(each) or find_contestant(each, race, cap) for each in given]
    names = [each.name for each in found if isinstance(each, Contestant)]
    for k, each in enumerate(found):
        if isinstance(each, Irace) and each.rival is not None and each.rival not in names:
            rival = find_contestant(each.rival, race, cap).name
            if rival not in names:
                raise InputError(
                    f"{each.name} gets the runs that {rival} spends; name that among the samplers"
                )
            found[k] = Irace(rival=rival)
    return {each.name: each for each in found}


def _check_iraces(iraces: Iterable[Irace], arenas: list[Arena], trials: int) -> None:
    for irace, arena in itertools.product(iraces, arenas):
        if not isinstance(arena, NoisyArena):
            raise InputError(
                f"irace races single runs, and {arena.name} is read as one score a row: "
                "give a sweep with --noisy, or a problem"
            )
        check_irace(arena, irace.runs or trials * arena.runs)


def _arenas(
    given: list[Any],
    noisy: bool,
    restrict: Mapping[str, Any] | None,
    live: dict[str, Any],
    scoring: dict[str, Any],
    judging_runs: int | None,
) -> list[Arena]:
    are_tables = [isinstance(each, Table) or is_table_source(each) for each in given]
    if all(are_tables):
        if restrict or live["budget"] or live["algorithm"] != "modular":
            raise InputError("restrict, budget and algorithm are for live problems, not tables")
        if judging_runs is not None:
            raise InputError("judging_runs limits real runs, and a table judges without any")
        tables = read_tables(given, **scoring)
        return [ReplayArena(t, live["runs"]) if noisy else TableArena(t) for t in tables]
    if any(are_tables):
        raise InputError("compare on tables or on live problems, but not on both at once")
    if judging_runs is not None:
        whole_number("judging_runs", judging_runs, FEWEST_JUDGING_RUNS, _MOST_JUDGING_RUNS)
    evaluators = [Evaluator.checked(problem, **live, **scoring) for problem in resolve(given)]
    return [LiveArena(e, SearchSpace(e.algorithm, restrict), judging_runs) for e in evaluators]


def _with_priors(
    everyone: dict[str, Contestant | Irace], arenas: list[Arena], given: Any, **scoring: Any
) -> dict[tuple[Arena, str], Contestant | Irace]:
    takers = [name for name, c in everyone.items() if isinstance(c, Contestant) and c.has_prior]
    if takers and not listed(given):
        raise InputError(f"the sampler {takers[0]} needs a prior")
    if listed(given) and not takers:
        raise InputError("prior is for the sampler surrogate+prior; name that among the samplers")
    sources = read_sources(given, **scoring)
    entrants = {}
    for arena in arenas:
        prior = arena.prior_from(sources) if takers else None
        for name, entrant in everyone.items():
            if prior is not None and isinstance(entrant, Contestant) and entrant.has_prior:
                entrant = entrant._replace(configurator=entrant.configurator.with_prior(prior))
            entrants[arena, name] = entrant
    return entrants


def _digest(contestant: Contestant) -> list[str]:
    prior = contestant.configurator.prior
    return [] if prior is None else [prior.digest]


def _rank_of_mean(arena: Any, traces: list[Trace]) -> int:
    # An exact mean: rounding must not push that of equal scores behind them.
    mean = statistics.mean(trace["pick"]["score"] for trace in traces)
    return int(ranks_among(arena.table.scores, mean))
