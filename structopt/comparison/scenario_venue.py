"""A scenario in a comparison: its test runs, and one search on it by any configurator."""

import copy
import math
import statistics
import time
from typing import Any, NamedTuple, TypedDict

from structopt import notices
from structopt.algorithms.space import Configuration
from structopt.algorithms.task import derive_seed
from structopt.comparison.arenas import Venue
from structopt.comparison.contest import Searched
from structopt.comparison.irace.scenario_search import search_by_irace
from structopt.comparison.journal import StudyCopy, study_of_answers
from structopt.comparison.smac_search import search_by_smac
from structopt.errors import MAX_RUNS
from structopt.evaluation.target import Order
from structopt.options.declared import ScenarioOptions
from structopt.scenarios.running import Runner, open_runner
from structopt.scenarios.scenario import Scenario
from structopt.storage.storage import Storage
from structopt.tuning.configuring.identity import ANSWER, digest, identity_of
from structopt.tuning.configuring.run_log import RunLog
from structopt.tuning.configuring.split import split_for, split_instances
from structopt.tuning.configuring.study import configure_study
from structopt.tuning.configuring.target import ScenarioTarget

FEWEST_TEST_RUNS = 2

_PEERS = {"irace": search_by_irace, "smac": search_by_smac}
_CHECKPOINTS = (5, 10, 25, 50, 100)  # percent of a search's runs
_USUAL_ANSWERS = 3


class Tested(TypedDict):
    configuration: dict[str, Any]
    costs: list[list[float | None]]  # by instance and seed; None for a run that has none
    bad_runs: int


class _Outcome(NamedTuple):
    answers: list[tuple[int, Configuration]]  # with the runs until each; the last is the pick
    runs: int
    seconds: float
    study: StudyCopy | None = None
    version: str | None = None


class ScenarioVenue(Venue):
    """`scenario` always has test instances, and `note` says where from if they were not given."""

    has_real_runs = True

    def __init__(self, given: Scenario, max_runs: int, seed: int, judging_runs: int | None) -> None:
        self.name, self.max_runs = given.name, max_runs
        self.scenario, self.note = _with_test_instances(given, seed)
        runs, instances = None, len(self.scenario.test)
        if judging_runs is not None:  # every instance comes before the answers along the way
            runs = max(judging_runs // _USUAL_ANSWERS, min(judging_runs, instances))
            runs = min(max(runs, FEWEST_TEST_RUNS), MAX_RUNS)
        options = ScenarioOptions({"max_runs": max_runs, "seed": seed, "validation_runs": runs})
        self.split = split_for(self.scenario, options)
        answers = _USUAL_ANSWERS if judging_runs is None else judging_runs // self.split.runs_each
        self.checkpoints = _CHECKPOINTS[-answers:]
        self.default, self.default_name = _default_of(given)

    def identity(self) -> Any:
        scenario, split = self.scenario, self.split
        searched = identity_of(scenario, "", 0, sorted(split.train))
        starts = [dict(each) for each in scenario.start]
        return [self.name, searched, starts, digest(scenario, split.test), split.repeats]

    def test(self, runner: Runner, configuration: Configuration, seed: int) -> Tested:
        """A repeat has its own seeds, so that its noise is not that of the others."""
        log, split = RunLog(), self.split
        target = ScenarioTarget(self.scenario, split.test, derive_seed(seed, "test"), runner, log)
        [runs] = target.run([Order(configuration, range(split.repeats))])
        return Tested(
            configuration=dict(configuration),
            costs=[[ran.cost if math.isfinite(ran.cost) else None for ran in own] for own in runs],
            bad_runs=sum(ran.is_bad for own in runs for ran in own),
        )


def judge_default(venue: ScenarioVenue, seed: int) -> Searched:
    with open_runner(venue.scenario) as runner:
        tested = venue.test(runner, venue.default, seed)
    return Searched({"tested": tested, "made": {"judging": venue.split.runs_each}}, None)


def search_scenario(
    venue: ScenarioVenue, sampler: Any, seed: int, earlier: dict[str, Any] | None = None
) -> Searched:
    """`earlier` is from `judge_default`. Scores wait until all costs are known."""
    said: list[str] = []
    with notices.shown_by(said.append), open_runner(venue.scenario) as runner:
        is_peer = isinstance(sampler, str) and sampler in _PEERS
        found = _by_peer(venue, sampler, seed) if is_peer else _by_us(venue, sampler, seed, runner)
        tested = {venue.default: earlier["tested"]} if earlier else {}
        steps, made = [], {"searching": found.runs, "judging": 0}
        for percent in venue.checkpoints:
            runs = venue.max_runs * percent // 100
            held = [each for spent, each in found.answers if spent <= runs or percent == 100]
            answer = held[-1] if held else venue.default if earlier else found.answers[0][1]
            if answer not in tested:
                tested[answer] = venue.test(runner, answer, seed)
                made["judging"] += venue.split.runs_each
            steps.append({"trials": percent, "runs": runs, **tested[answer]})
    trace = {"steps": steps, "pick": steps[-1] | {"runs": found.runs}, "seconds": found.seconds}
    trace |= {"made": made, "notices": said} | ({"version": found.version} if is_peer else {})
    answers = [(s["runs"], str(Configuration(s["configuration"])), _mean(s)) for s in steps]
    return Searched(trace, found.study or study_of_answers(answers))


def _by_peer(venue: ScenarioVenue, name: str, seed: int) -> _Outcome:
    found = _PEERS[name](venue.scenario, venue.max_runs, seed)
    answers = [*found.changes, (len(found.runs), found.pick)]
    return _Outcome(answers, len(found.runs), found.seconds, version=found.version)


def _by_us(venue: ScenarioVenue, sampler: Any, seed: int, runner: Runner) -> _Outcome:
    options = {"sampler": sampler, "max_runs": venue.max_runs, "seed": seed, "validation_runs": 0}
    storage, began = Storage(None), time.process_time()
    result = configure_study(venue.scenario, ScenarioOptions(options), storage, runner)
    seconds, study = time.process_time() - began, result.study
    system_attrs = storage.optuna.get_study_system_attrs(study._study_id)
    user_attrs = study.user_attrs
    user_attrs[ANSWER]["verdict"] = "This search is part of a comparison, which judges its pick."
    kept = StudyCopy(study.get_trials(deepcopy=False), user_attrs, system_attrs)
    return _Outcome(list(result.leaders), result.runs, seconds, kept)


def _mean(tested: dict[str, Any]) -> float | None:
    costs = [cost for own in tested["costs"] for cost in own]
    return None if None in costs else statistics.fmean(costs)


def _with_test_instances(given: Scenario, seed: int) -> tuple[Scenario, str]:
    train, test, basis = split_instances(given, seed)
    if basis == "test":
        return given, ""
    scenario = copy.copy(given)
    scenario.train = tuple(given.train[k] for k in sorted(train))
    scenario.test = tuple(given.train[k] for k in sorted(test or train))
    lacks = f"{given.name} has no test instances"
    if basis == "held back":
        return scenario, f"{lacks}, so {len(test)} of its {len(given.train)} are held back."
    how = "with fresh seeds" if basis == "seeds" else "which flatters them"
    return scenario, (
        f"{lacks} and too few to hold some back, so picks are judged on those of the search, {how}."
    )


def _default_of(scenario: Scenario) -> tuple[Configuration, str | None]:
    """Return what gains are measured against, and its name; None if that may not be run."""
    if scenario.space.has_default:
        return scenario.default, "the default"
    if scenario.target.has_own_default:
        return Configuration({}), "the program without switches"
    is_allowed = not scenario.space.is_forbidden(scenario.default)
    return scenario.default, "the middle of the ranges" if is_allowed else None
