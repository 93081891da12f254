"""Everything that defines one study, checked before anything runs or is written."""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm, find_configuration
from structopt.errors import MAX_RUNS, MAX_TRIALS, InputError, option_of, quoted, whole_number
from structopt.evaluation.evaluator import Evaluator
from structopt.problems.names import ProblemLike, class_name, resolve
from structopt.problems.problem import Problem
from structopt.tuning.configurators import Configurator, find_configurator
from structopt.tuning.limits import Limits
from structopt.tuning.space import SearchSpace

DEFAULT_TRIALS = 240
MAX_STUDIES = 10_000

_FEWEST_VALIDATION_RUNS = 64  # below this the bootstrap interval is too narrow


@dataclass(frozen=True)
class Plan:
    name: str
    evaluator: Evaluator
    space: SearchSpace
    configurator: Configurator
    trials: int | None  # None where only the limits end it
    limits: Limits
    race: bool
    start: tuple[Any, ...]
    validation_runs: int
    held_out: tuple[Problem, ...]
    baseline: tuple[Algorithm, Any]  # what validation compares with
    identity: dict[str, Any]  # what must be the same to resume it

    @property
    def most_trials(self) -> int:
        return self.trials or MAX_TRIALS


def default_validation_runs(runs: int) -> int:
    return min(max(4 * runs, _FEWEST_VALIDATION_RUNS), MAX_RUNS)


def plan_studies(
    problem: ProblemLike,
    *,
    sampler: Any = "ga",
    trials: int | None = None,
    race: bool = False,
    max_runs: int | None = None,
    max_evaluations: int | None = None,
    max_time: float | str | None = None,
    baseline: Any = "default",
    seed: int | Iterable[int] = 0,
    separate: bool = False,
    name: str | None = None,
    restrict: Mapping[str, Any] | None = None,
    start: Any = (),
    validation_runs: int | None = None,
    validate_on: ProblemLike | None = None,
    **evaluation: Any,
) -> list[Plan]:
    """Return a plan for each seed, and with `separate` for each problem too."""
    configurator = find_configurator(sampler)
    limits = Limits.checked(max_runs, max_evaluations, max_time)
    if trials is not None or limits == Limits():
        trials = whole_number("trials", DEFAULT_TRIALS if trials is None else trials, 1, MAX_TRIALS)
    race = option_of("race", race, (False, True))
    baseline = find_configuration(baseline, find_algorithm("modular"))
    seeds = list(dict.fromkeys(seed)) if isinstance(seed, list | tuple | range) else [seed]
    if name is not None and not (isinstance(name, str) and 0 < len(name.strip()) <= 200):
        raise InputError(f"a study's name is a text of 1 to 200 characters, not {quoted(name)}")
    problems = resolve(problem)
    classes = [(each,) for each in problems] if separate else [problems]
    if not 1 <= len(classes) * len(seeds) <= MAX_STUDIES:
        raise InputError(f"give 1 to {MAX_STUDIES:,} studies, not {len(classes) * len(seeds):,}")
    evaluators = [Evaluator.checked(c, seed=s, **evaluation) for c in classes for s in seeds]  # type: ignore
    space = SearchSpace(evaluators[0].algorithm, restrict)
    starts = start if isinstance(start, list | tuple) else [start]
    starts = tuple(dict.fromkeys(map(space.read, starts)))
    if validation_runs is None:
        validation_runs = default_validation_runs(evaluators[0].runs)
    validation_runs = whole_number("validation_runs", validation_runs, 0, MAX_RUNS)
    if validation_runs == 1:
        raise InputError("validation_runs must be at least 2, or 0 for no validation")
    held_out = () if validate_on is None else resolve(validate_on)

    plans = []
    for evaluator in evaluators:
        limits.check_room(evaluator)
        identity = evaluator.identity() | {
            "space": space.identity(),
            "sampler": configurator.name,
            "objective": evaluator.objective,
            "fallback": evaluator.fallback,
            "race": race,
        }
        plan = Plan(
            "",
            evaluator,
            space,
            configurator,
            trials,
            limits,
            race,
            starts,
            validation_runs,
            held_out,
            baseline,
            identity,
        )
        full_name = _name(plan, name, len(classes) > 1, len(seeds) > 1)
        plans.append(dataclasses.replace(plan, name=full_name))
    return plans


def _name(plan: Plan, given: str | None, by_problem: bool, by_seed: bool) -> str:
    problems = class_name(plan.evaluator.problems)
    seed = [f"seed {plan.evaluator.seed}"] * by_seed
    if given is not None:
        return " ".join([given.strip(), *[problems] * by_problem, *seed])
    # The same command finds its study again; any other setting starts a new one.
    settings = json.dumps([plan.identity, list(map(str, plan.start))], sort_keys=True)
    digest = hashlib.sha256(settings.encode()).hexdigest()[:6]
    return " ".join([problems[:200], plan.configurator.name, *seed, digest])
