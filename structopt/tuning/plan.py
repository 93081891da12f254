"""Everything that defines one study, checked before anything runs or is written."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm, find_configuration
from structopt.errors import MAX_RUNS, MAX_TRIALS, InputError
from structopt.evaluation.evaluator import Evaluator
from structopt.options.declared import Options
from structopt.problems.names import class_name
from structopt.problems.problem import Problem
from structopt.tuning.configurators import Configurator, find_configurator
from structopt.tuning.limits import Limits
from structopt.tuning.space import SearchSpace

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
    options: Options  # of the call that asked for it, and perhaps for other studies

    @property
    def most_trials(self) -> int:
        return self.trials or MAX_TRIALS


def default_validation_runs(runs: int) -> int:
    return min(max(4 * runs, _FEWEST_VALIDATION_RUNS), MAX_RUNS)


def plan_studies(
    problems: tuple[Problem, ...], held_out: tuple[Problem, ...], options: Options
) -> list[Plan]:
    """Return a plan for each seed, and with `separate` for each problem too."""
    configurator = find_configurator(options.sampler)
    limits = Limits.of(options)
    trials, race = _trials(options, limits), options.race
    baseline = find_configuration(options.baseline, find_algorithm("modular"))
    seed, name = options.seed, options.name
    seeds = list(dict.fromkeys(seed)) if isinstance(seed, list | tuple | range) else [seed]
    classes = [(each,) for each in problems] if options.separate else [problems]
    if not 1 <= len(classes) * len(seeds) <= MAX_STUDIES:
        raise InputError(f"give 1 to {MAX_STUDIES:,} studies, not {len(classes) * len(seeds):,}")
    evaluators = [
        Evaluator.checked(c, **options.given | {"seed": s}) for c in classes for s in seeds
    ]
    space = SearchSpace(evaluators[0].algorithm, options.restrict)
    starts = options.start if isinstance(options.start, list | tuple) else [options.start]
    starts = tuple(dict.fromkeys(map(space.read, starts)))
    validation_runs = options.validation_runs
    if validation_runs is None:
        validation_runs = default_validation_runs(options.runs)
    options.check_all()  # also those that are read only when the study runs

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
            options,
        )
        full_name = _name(plan, name, len(classes) > 1, len(seeds) > 1)
        plans.append(dataclasses.replace(plan, name=full_name))
    return plans


def _trials(options: Options, limits: Limits) -> int | None:
    if options.given.get("trials") is not None:
        return options.trials
    return Options.trials.default if limits == Limits() else None


def _name(plan: Plan, given: str | None, by_problem: bool, by_seed: bool) -> str:
    problems = class_name(plan.evaluator.problems)
    seed = [f"seed {plan.evaluator.seed}"] * by_seed
    if given is not None:
        return " ".join([given, *[problems] * by_problem, *seed])
    # The same command finds its study again; any other setting starts a new one.
    settings = json.dumps([plan.identity, list(map(str, plan.start))], sort_keys=True)
    digest = hashlib.sha256(settings.encode()).hexdigest()[:6]
    return " ".join([problems[:200], plan.configurator.name, *seed, digest])
