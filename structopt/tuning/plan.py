"""From the arguments, flags and study file of one call of `tune` to a plan for each study.

All is checked before anything runs or is written.
"""

import dataclasses
import hashlib
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from structopt.algorithms.algorithm import Algorithm
from structopt.algorithms.built_in import find_algorithm
from structopt.atlas.automatic import find_configuration
from structopt.errors import MAX_RUNS, MAX_TRIALS, InputError
from structopt.es.revision import FIRST_REVISION, revision_for
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.needs import Needs
from structopt.evaluation.executors.opening import check_executor
from structopt.evaluation.optimiser_target import check_can_cap
from structopt.files import current_folder
from structopt.options.declared import Options
from structopt.problems.names import class_name, resolve
from structopt.problems.problem import Problem
from structopt.storage import job
from structopt.storage.storage import StorageLike, storage_from_folder
from structopt.tuning.configurators import Configurator, find_configurator
from structopt.tuning.configuring.request import refuse_scenario
from structopt.tuning.limits import Limits
from structopt.tuning.prior import Priors, listed
from structopt.tuning.space import SearchSpace
from structopt.tuning.staleness import Provenance, is_users

MAX_STUDIES = 10_000

_FEWEST_VALIDATION_RUNS = 64  # below this the bootstrap interval is too narrow


@dataclass(frozen=True)
class Plan:
    """Everything that defines one study."""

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
    provenance: Provenance
    is_named: bool  # by the user; otherwise the storage has a say
    shows_seed: bool  # in its name
    notice: str = ""  # why it does not go on with a stored study of the same settings

    @property
    def most_trials(self) -> int:
        return self.trials or MAX_TRIALS

    @property
    def revision(self) -> int:
        return revision_for(self.identity["problems"])


class StudyRequest(NamedTuple):
    plans: list[Plan]
    storage: StorageLike
    workers: int | Executor | None
    ray: str | None
    needs: Needs

    @property
    def is_compiled(self) -> bool:
        plan = self.plans[0]
        return all(p.evaluator.is_compiled for p in self.plans) and all(
            problem.is_compiled for problem in plan.held_out
        )


def merged_options(target: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options of the study file `target`, or the problem `target`, under `given`."""
    if not (isinstance(target, str | Path) and str(target).lower().endswith(".toml")):
        return {"problem": target} | given
    from structopt.tuning.study_file import read_study_file  # pydantic is slow to import

    refuse_scenario(target)
    options = read_study_file(target)
    options.setdefault("storage", str(Path(target).with_suffix(".journal")))
    if "problem" not in options:
        raise InputError(f'{target} needs the key problem, such as problem = "bbob:f10:d5"')
    restrict = {**options.get("restrict", {}), **(given.get("restrict") or {})}
    return options | given | {"restrict": restrict}


def read_request(merged: dict[str, Any]) -> StudyRequest:
    given, folder = dict(merged), current_folder()
    problem = given.pop("problem")
    executor = given.pop("workers") if isinstance(given.get("workers"), Executor) else None
    options = Options(given)
    workers, ray = executor or options.workers, options.ray
    if ray is None and workers is None and job.job_id() is not None:
        ray = "auto"
    if executor is None:
        check_executor(options.workers, ray)
    try:
        problems = resolve(problem, **options.of_function)
    except InputError:
        refuse_scenario(problem)
        raise
    held_out: tuple[Problem, ...] = ()
    if options.validate_on is not None:
        held_out = resolve(options.validate_on, lenient=True, folder=folder, **options.of_function)
    plans = plan_studies(problems, held_out, options)
    storage = storage_from_folder(folder, options.storage)
    return StudyRequest(plans, storage, workers, ray, Needs.of(options))


def default_validation_runs(runs: int) -> int:
    return min(max(4 * runs, _FEWEST_VALIDATION_RUNS), MAX_RUNS)


def plan_studies(
    problems: tuple[Problem, ...], held_out: tuple[Problem, ...], options: Options
) -> list[Plan]:
    """Return a plan for each seed, and with `separate` for each problem too."""
    configurator = find_configurator(options.sampler)
    if sources := listed(options.prior):
        configurator.check_takes_prior()
    limits = Limits.of(options)
    trials, race = _trials(options, limits), options.race or options.cap
    seed, name = options.seed, options.name
    seeds = list(dict.fromkeys(seed)) if isinstance(seed, list | tuple | range) else [seed]
    classes = [(each,) for each in problems] if options.separate else [problems]
    if not 1 <= len(classes) * len(seeds) <= MAX_STUDIES:
        raise InputError(f"give 1 to {MAX_STUDIES:,} studies, not {len(classes) * len(seeds):,}")
    evaluators = [
        Evaluator.checked(c, **options.given | {"seed": s}) for c in classes for s in seeds
    ]
    space = SearchSpace(evaluators[0].algorithm, options.restrict)
    baseline = _baseline(options.baseline, space.algorithm)
    starts = options.start if isinstance(options.start, list | tuple) else [options.start]
    starts = tuple(dict.fromkeys(map(space.read, starts)))
    validation_runs = options.validation_runs
    if validation_runs is None:
        validation_runs = default_validation_runs(options.runs)
    for problem in (held_out or problems) if validation_runs else ():
        for algorithm in (evaluators[0].algorithm, baseline[0]):
            algorithm.check(problem)
    if options.cap:
        check_can_cap(options.objective)
    options.check_all()  # also those that are read only when the study runs
    priors = Priors(sources, space.algorithm)

    plans = []
    for evaluator in evaluators:
        limits.check_room(evaluator)
        own = configurator.with_prior(priors.of(evaluator)) if sources else configurator
        identity = evaluator.identity() | {
            "space": space.identity(),
            "sampler": configurator.name,
            "objective": evaluator.objective,
            "fallback": evaluator.fallback,
            "race": race,
            **({"cap": True} if options.cap else {}),
        }
        if own.prior is not None:
            identity["prior"] = own.prior.digest
        plan = Plan(
            "",
            evaluator,
            space,
            own,
            trials,
            limits,
            race,
            starts,
            validation_runs,
            held_out,
            baseline,
            identity,
            options,
            Provenance(evaluator.problems, evaluator.algorithm, spare_seconds(options, limits)),
            is_named=name is not None,
            shows_seed=len(seeds) > 1,
        )
        plans.append(dataclasses.replace(plan, name=_name(plan, name, len(classes) > 1)))
    return plans


def _baseline(given: Any, algorithm: Algorithm) -> tuple[Algorithm, Any]:
    """Read a structure, "auto" or "pycma", or a configuration of the algorithm that is tuned."""
    modular, text = find_algorithm("modular"), given.strip() if isinstance(given, str) else ""
    name, _, rest = text.partition(":")
    if is_users(algorithm) and name.strip().lower() == algorithm.name.lower():
        return algorithm, algorithm.configuration(rest or "default")
    readers = [modular, algorithm]
    if is_users(algorithm) and text.lower() != "default":  # which is default CMA-ES
        readers.reverse()  # its parameters may have the names of our modules
    errors = {}
    for reader in readers:
        try:
            return find_configuration(given, reader)
        except InputError as error:
            errors[reader is modular] = error
    raise errors[text.isdigit() or algorithm is modular]


def spare_seconds(options: Options, limits: Limits) -> float:
    """Return how long a call of the function may take that only serves to know it again."""
    is_wanted = options.storage is not None and math.isinf(limits.evaluations)
    return limits.seconds / 100 if is_wanted else 0.0


def _trials(options: Options, limits: Limits) -> int | None:
    if options.given.get("trials") is not None:
        return options.trials
    return Options.trials.default if limits == Limits() else None


def _name(plan: Plan, given: str | None, by_problem: bool) -> str:
    if given is None:
        return "-".join(filter(None, [name_stem(plan, plan.revision), plan.provenance.digest]))
    return " ".join([given, *[class_name(plan.evaluator.problems)] * by_problem, *_seed(plan)])


def name_stem(plan: Plan, revision: int) -> str:
    """The same command finds its study again; any other setting or revision starts a new one."""
    identity = plan.identity | {"revision": revision}
    if revision == FIRST_REVISION:
        identity = plan.provenance.as_in_format_1(plan.identity)
    settings = json.dumps([identity, list(map(str, plan.start))], sort_keys=True)
    digest = hashlib.sha256(settings.encode()).hexdigest()[:6]
    problems = class_name(plan.evaluator.problems)[:200]
    return " ".join([problems, plan.configurator.name, *_seed(plan), digest])


def _seed(plan: Plan) -> list[str]:
    return [f"seed {plan.evaluator.seed}"] * plan.shows_seed
