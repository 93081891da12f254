"""`compare` on scenarios: from its arguments to the searches, and from those to the result."""

import contextlib
import copy
import functools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from structopt import notices
from structopt.comparison.arenas import Venue
from structopt.comparison.codes import check_varies
from structopt.comparison.contest import Step, Trace, find_contestant
from structopt.comparison.irace.process import check_installed
from structopt.comparison.irace.search import FEWEST_RUNS, MOST_RUNS
from structopt.comparison.scenario_result import ScenarioComparison, ScenarioFacts
from structopt.comparison.scenario_venue import (
    FEWEST_TEST_RUNS,
    ScenarioVenue,
    Tested,
    judge_default,
    search_scenario,
)
from structopt.comparison.smac_search import check_smac_installed
from structopt.comparison.tournament import Starter, Starters, Tournament
from structopt.errors import InputError, one_of, quoted, whole_number
from structopt.options.declared import ScenarioOptions
from structopt.problems.loading import is_file_name
from structopt.problems.names import named_apart
from structopt.tuning.configurators import SAMPLER_NAMES
from structopt.tuning.configuring.request import code_named, is_scenario, read_scenario
from structopt.tuning.configuring.split import DEFAULT_RUNS
from structopt.values import Floats

_DEFAULT = "the default"  # its starter: no sampler's name has a space
_NAMES = ("auto", *SAMPLER_NAMES, "cmaes", "irace", "smac")


def are_scenarios(sources: list[Any]) -> bool:
    kinds = set(map(_names_scenario, sources))
    if len(kinds) > 1:
        raise InputError("compare on scenarios, or on tables or problems, but not on both at once")
    return kinds == {True}


def refuse_for_scenarios(options: Iterable[str]) -> None:
    for name in options:
        hint = "; a search is limited by max_runs" * (name in ("trials", "runs", "budget"))
        raise InputError(f"{name} does not apply to a scenario{hint}")


def scenario_starters(
    sources: list[Any], samplers: Any, max_runs: int | None, seed: int, judging_runs: int | None
) -> Starters:
    everyone = dict(map(_sampler, [samplers] if isinstance(samplers, str | type) else samplers))
    if judging_runs is not None and judging_runs < FEWEST_TEST_RUNS:
        raise InputError(f"judging_runs must be at least {FEWEST_TEST_RUNS}, not {judging_runs}")
    venues = [_venue(each, max_runs, seed, judging_runs) for each in sources]
    checks = {"irace": check_installed, "smac": check_smac_installed}
    versions = {name: check() for name, check in checks.items() if name in everyone}
    starters: dict[tuple[Venue, str], Starter] = {}
    for venue in named_apart(venues, _renamed):
        if "irace" in everyone:
            whole_number("irace's max_runs", venue.max_runs, FEWEST_RUNS, MOST_RUNS)
        for name in versions:
            check_varies(venue.scenario, name)
        if venue.note:
            notices.tell(venue.note)
        runs, after = venue.split.runs_each, venue.default_name and _DEFAULT
        if after:
            starters[venue, after] = Starter(judge_default, 0, {"judging": runs}, is_search=False)
        most = {"searching": venue.max_runs, "judging": runs * len(venue.checkpoints)}
        for name, sampler in everyone.items():
            search = functools.partial(search_scenario, sampler=sampler)
            settings = venue.checkpoints, versions.get(name)
            starters[venue, name] = Starter(search, venue.max_runs, most, settings, after)
    return starters


def scenario_comparison(tournament: Tournament) -> ScenarioComparison:
    traces: dict[str, list[list[Trace]]] = {name: [] for name in tournament.names}
    scenarios = []
    for venue in tournament.venues:
        assert isinstance(venue, ScenarioVenue)
        stored = {name: tournament.traces_at(venue, name) for name in traces}
        searches = [trace for own in stored.values() for trace in own]
        for text in next(filter(None, (trace["notices"] for trace in searches)), ()):
            notices.tell(f"In a search on {venue.name}: {text}")
        defaults = _defaults(tournament, venue)
        failed = _costs_of_failure([*defaults, *(s for trace in searches for s in trace["steps"])])
        for name, own in stored.items():
            traces[name].append([_scored(trace, failed) for trace in own])
        facts = ScenarioFacts(
            name=venue.name,
            max_runs=venue.max_runs,
            train=len(venue.split.train),
            test=len(venue.split.test),
            test_runs=venue.split.runs_each,
            default_name=venue.default_name if defaults else None,
            default_costs=[_score(each, failed) for each in defaults] or None,
            default_bad_runs=sum(each["bad_runs"] for each in defaults),
            note=venue.note,
        )
        scenarios.append(facts)
    return ScenarioComparison(
        [venue.name for venue in tournament.venues],
        100,
        traces,
        reused_searches=tournament.reused,
        runs=tournament.runs,
        new_runs=tournament.new_runs,
        scenarios=scenarios,
    )


def _names_scenario(given: Any) -> bool:
    """A problem's file is not imported this early, since it may change the current folder."""
    if isinstance(given, str) and (code := code_named(given)) and is_file_name(code[0]):
        with contextlib.suppress(OSError, ValueError):
            if b"scenario" not in Path(code[0]).expanduser().read_bytes().lower():
                return False
    return is_scenario(given)


def _sampler(given: Any) -> tuple[str, Any]:
    """Return its name, and what `search_scenario` takes."""
    if isinstance(given, str) and (extra := re.search(r"[+@][\w+.]*$", given.strip())):
        raise InputError(
            f"{quoted(extra[0])} does not apply to a scenario, where all race and get max_runs"
        )
    if isinstance(given, str) and not set(given) & set(":."):
        name = one_of("sampler", "smac" if given.strip().lower() == "smac3" else given, _NAMES)
        return name, name
    configurator = find_contestant(given).configurator
    return configurator.name, configurator


def _venue(source: Any, max_runs: int | None, seed: int, judging_runs: int | None) -> ScenarioVenue:
    scenario, from_file = read_scenario(source)
    runs = ScenarioOptions.max_runs.checked(max_runs or from_file.get("max_runs")) or DEFAULT_RUNS
    if unused := sorted(set(from_file) - {"max_runs", "storage"}):  # a study file always has one
        notices.tell(
            f"Each search on {scenario.name} gets {runs:,} runs. A comparison does not use these "
            f"settings of its file: {', '.join(unused)}."
        )
    return ScenarioVenue(scenario, runs, seed, judging_runs)


def _renamed(venue: ScenarioVenue, name: str) -> ScenarioVenue:
    other = copy.copy(venue)
    other.name = name
    return other


def _defaults(tournament: Tournament, venue: ScenarioVenue) -> list[Tested]:
    """Return none if nobody gave a default, and the stand-in for it never works."""
    if venue.default_name is None:
        return []
    tested = [trace["tested"] for trace in tournament.traces_at(venue, _DEFAULT)]
    works = any(each["bad_runs"] < venue.split.runs_each for each in tested)
    return tested if works or venue.scenario.space.has_default else []


def _costs_of_failure(tested: list[Tested]) -> Floats:
    """Return, by instance, its worst cost plus the widest range of costs on any instance."""
    costs = np.ma.masked_invalid(np.array([each["costs"] for each in tested], dtype=float))
    worst = costs.max(axis=(0, 2))
    if not worst.count():
        return np.zeros(len(worst))
    margin = (worst - costs.min(axis=(0, 2))).max() or np.abs(worst).max() or 1
    return np.asarray(worst.filled(worst.max()) + margin)


def _score(tested: Tested, failed: Floats) -> float:
    costs = np.array(tested["costs"], dtype=float)
    return float(np.where(np.isnan(costs), failed[:, None], costs).mean())


def _scored(stored: dict[str, Any], failed: Floats) -> Trace:
    *steps, pick = (
        Step(
            trials=each["trials"],
            runs=each["runs"],
            configuration=each["configuration"],
            score=_score(each, failed),
            rank=None,
            bad_runs=each["bad_runs"],
        )
        for each in [*stored["steps"], stored["pick"]]
    )
    trace = Trace(steps=steps, pick=pick, best=None, seconds=stored["seconds"], made=stored["made"])
    if "version" in stored:
        trace["version"] = stored["version"]
    return trace
