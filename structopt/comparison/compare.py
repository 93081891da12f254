"""`structopt.compare`: configurators × tables or problems × repeats, in parallel and resumable."""

import contextlib
import functools
import itertools
import os
import pickle
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import joblib

from structopt import notices
from structopt.algorithms.task import derive_seed
from structopt.calling.shipping import pack
from structopt.comparison.arenas import Arena, LiveArena, NoisyArena, ReplayArena, TableArena
from structopt.comparison.contest import Contestant, Trace, find_contestant, search, search_by_irace
from structopt.comparison.irace.process import VERSION, check_installed, scratch_folder
from structopt.comparison.irace.search import Irace, find_irace
from structopt.comparison.irace.search import check as check_irace
from structopt.comparison.result import FILE, Comparison
from structopt.comparison.search_log import LiveShelf, Log, Shelf
from structopt.cores import available_cores
from structopt.errors import MAX_RUNS, MAX_SEED, MAX_TRIALS, InputError, whole_number
from structopt.evaluation.cautions import Cautions
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.opening import check_executor
from structopt.evaluation.optimiser_target import check_can_cap
from structopt.problems.names import resolve
from structopt.storage.storage import sole_writer
from structopt.tables.files import is_table_source, read_tables
from structopt.tables.prior import read_sources
from structopt.tables.table import Table, ranks_among
from structopt.tuning.prior import listed
from structopt.tuning.space import SearchSpace
from structopt.tuning.staleness import warn_if_outdated

SAMPLERS = ("ga", "tpe", "random", "surrogate")
MAX_SEARCHES = 1_000_000

_REPEATS_A_TASK = 3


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
    out: str | os.PathLike[str] | None = None,
    workers: int | None = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Let each configurator search each table or problem several times, and compare them.

    Args:
        sources: Tables, their files or folders, or problems to run live; one or a list.
        samplers: Names as for `tune`, "smac", import paths or classes. "ga+race" adds racing,
            and "ga+cap" capping too. "irace" is R's, with `trials` × `runs` runs; "irace@1500"
            has that many, and "irace@ga" as many as that sampler spent.
        trials: In each search.
        repeats: Searches by each configurator on each table or problem.
        noisy: Replay a sweep's single runs, and judge on those that the search did not see.
        race: Let all of them race. It needs noise or a live problem.
        cap: Let all of them race with caps. It needs a live problem.
        prior: As in `tune`, for the sampler "surrogate+prior". Each table or problem gets it
            without its own results, and without those of the same BBOB function.
        runs: In a trial, with noise or on a live problem. From here to `restrict`, as in `tune`.
        out: A folder for the results. A search that it already holds is not made again.
        workers: Processes; None for all cores.
    """
    # Before the user's code can call os.chdir.
    folder = None if out is None else Path(out).expanduser().absolute()
    trials = whole_number("trials", trials, 1, MAX_TRIALS)
    repeats = whole_number("repeats", repeats, 1, MAX_SEARCHES)
    seed, runs = whole_number("seed", seed, 0, MAX_SEED), whole_number("runs", runs, 1, MAX_RUNS)
    check_executor(workers, None)
    everyone = _named(samplers, race, cap)
    contestants = {name: c for name, c in everyone.items() if isinstance(c, Contestant)}
    iraces = {name: c for name, c in everyone.items() if isinstance(c, Irace)}
    live = {"runs": runs, "budget": budget, "seed": seed, "algorithm": algorithm}
    arenas = _arenas(sources, noisy, restrict, live, {"objective": objective, "fallback": fallback})
    count = len(arenas) * len(everyone) * repeats
    if not 1 <= count <= MAX_SEARCHES:
        raise InputError(f"a comparison has 1 to {MAX_SEARCHES:,} searches, not {count:,}")
    if any(c.caps for c in contestants.values()):
        if not isinstance(arenas[0], LiveArena):
            raise InputError("capping ends real runs early: give a problem, not a table")
        check_can_cap(objective)
    has_noise = all(isinstance(arena, NoisyArena) for arena in arenas)
    if any(c.races for c in contestants.values()) and not has_noise:
        raise InputError("racing needs single runs: give a sweep with --noisy, or a problem")
    if iraces:
        _check_iraces(iraces.values(), arenas, trials)

    entrants = _with_priors(contestants, arenas, prior, objective=objective, fallback=fallback)

    with sole_writer(folder, [FILE], "comparison") if folder else contextlib.nullcontext():
        log = Log(folder)
        shelves = {
            a: LiveShelf(log, a) if isinstance(a, LiveArena) else Shelf(log, a) for a in arenas
        }
        seeds = [derive_seed(seed, f"repeat {repeat}") for repeat in range(repeats)]
        keys = {
            (arena, name): [shelves[arena].key(name, trials, s, *_digest(entrant)) for s in seeds]
            for (arena, name), entrant in entrants.items()
        }
        for arena, (name, irace) in itertools.product(arenas, iraces.items()):
            rivals = keys[arena, irace.rival] if irace.rival else [""] * repeats
            pairs = zip(seeds, rivals, strict=True)
            keys[arena, name] = [shelves[arena].key(name, trials, *pair, VERSION) for pair in pairs]

        def missing(arena: Arena, name: str) -> list[int]:
            return [
                repeat for repeat, key in enumerate(keys[arena, name]) if key not in log.entries
            ]

        def sampler_tasks() -> Iterator[Any]:
            for (arena, name), entrant in entrants.items():
                wanted = [(keys[arena, name][r], seeds[r]) for r in missing(arena, name)]
                own = functools.partial(search, contestant=entrant, trials=trials)
                packed = wanted and pack((arena, own), arena.name).data
                for k in range(0, len(wanted), _REPEATS_A_TASK):
                    yield joblib.delayed(_searches)(packed, wanted[k : k + _REPEATS_A_TASK])

        def irace_tasks(scratch: str) -> Iterator[Any]:
            for arena, (name, irace) in itertools.product(arenas, iraces.items()):
                for r in missing(arena, name):
                    allowed = irace.runs or trials * arena.runs
                    if irace.rival:
                        allowed = log.entries[keys[arena, irace.rival][r]]["pick"]["runs"]
                    own = functools.partial(
                        search_by_irace, trials=trials, runs=allowed, scratch=scratch
                    )
                    packed = pack((arena, own), arena.name).data
                    yield joblib.delayed(_searches)(packed, [(keys[arena, name][r], seeds[r])])

        reused = done = sum(key in log.entries for own in keys.values() for key in own)
        revisions = tuple(sorted({r for shelf in shelves.values() for r in shelf.revisions}))
        if reused:
            what = f"The comparison in {out}"
            notices.tell(f"{what} is stored already; reusing {reused:,} of its searches.")
            old = [s for s in shelves.values() if isinstance(s, LiveShelf) and s.is_outdated]
            for current, own in {shelf.revision: shelf.revisions for shelf in old}.items():
                warn_if_outdated(what, own, current, "folder")
            for shelf in shelves.values():
                shelf.warn_of_doubts(what)
        shelf_of = {key: shelves[arena] for (arena, _), own in keys.items() for key in own}

        def complete(tasks: Iterator[Any]) -> None:
            nonlocal done
            pool = joblib.Parallel(
                workers or available_cores(), return_as="generator_unordered", batch_size=1
            )
            with contextlib.closing(pool(tasks)) as results:
                for traces, visited in results:
                    shelf_of[next(iter(traces))].keep_fingerprints(visited)
                    log.add(traces)
                    done += len(traces)
                    if progress is not None:
                        progress(done, count)

        complete(sampler_tasks())
        if iraces:  # afterwards, since it may get what one of them spent
            with scratch_folder() as scratch:  # ours to remove: Ctrl-C kills the workers outright
                complete(irace_tasks(scratch))
        found = {
            name: [[log.entries[key] for key in keys[arena, name]] for arena in arenas]
            for name in everyone
        }
        ranks = None
        if not has_noise:
            ranks = {name: list(map(_rank_of_mean, arenas, own)) for name, own in found.items()}
        names = [arena.name for arena in arenas]
        is_outdated = any(shelf.is_outdated for shelf in shelves.values())
        comparison = Comparison(names, trials, found, ranks, revisions, reused, is_outdated)
        Cautions().add(comparison.cautions)
        if folder is not None:
            if others := sum("pick" in entry for entry in log.entries.values()) - len(shelf_of):
                notices.tell(
                    f"{FILE} in {out} is now of this call. The folder keeps {others:,} other "
                    "searches, and the call that made them gives its result again from those."
                )
            comparison.save(folder)
        return comparison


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
    check_installed()


def _arenas(
    sources: Any,
    noisy: bool,
    restrict: Mapping[str, Any] | None,
    live: dict[str, Any],
    scoring: dict[str, Any],
) -> list[Arena]:
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    are_tables = [isinstance(each, Table) or is_table_source(each) for each in given]
    if all(are_tables):
        if restrict or live["budget"] or live["algorithm"] != "modular":
            raise InputError("restrict, budget and algorithm are for live problems, not tables")
        tables = read_tables(given, **scoring)
        return [ReplayArena(t, live["runs"]) if noisy else TableArena(t) for t in tables]
    if any(are_tables):
        raise InputError("compare on tables or on live problems, but not on both at once")
    evaluators = [Evaluator.checked(problem, **live, **scoring) for problem in resolve(given)]
    return [LiveArena(each, SearchSpace(each.algorithm, restrict)) for each in evaluators]


def _with_priors(
    contestants: dict[str, Contestant], arenas: list[Arena], given: Any, **scoring: Any
) -> dict[tuple[Arena, str], Contestant]:
    takers = [name for name, contestant in contestants.items() if contestant.has_prior]
    if takers and not listed(given):
        raise InputError(f"the sampler {takers[0]} needs a prior")
    if listed(given) and not takers:
        raise InputError("prior is for the sampler surrogate+prior; name that among the samplers")
    sources = read_sources(given, **scoring)
    entrants = {}
    for arena in arenas:
        prior = arena.prior_from(sources) if takers else None
        for name, entrant in contestants.items():
            if prior is not None and entrant.has_prior:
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


def _searches(
    packed: bytes, wanted: Sequence[tuple[str, int]]
) -> tuple[dict[str, Trace], dict[str, Any]]:
    copy, traces = pickle.loads(packed), {}
    arena, search_once = copy.item
    for key, seed in wanted:
        copy.seed((seed, arena.name))
        traces[key] = search_once(arena, seed=derive_seed(seed, arena.name) % 2**32)
    return traces, arena.visited
