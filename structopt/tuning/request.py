"""What one call of `tune` asks for, from arguments, flags and a study file together."""

from pathlib import Path
from typing import Any, NamedTuple

from structopt.errors import InputError
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.needs import Needs
from structopt.evaluation.executors.opening import check_executor
from structopt.files import current_folder
from structopt.options.declared import Options
from structopt.problems.names import resolve
from structopt.problems.problem import Problem
from structopt.storage import job
from structopt.storage.storage import StorageLike, storage_from_folder
from structopt.tuning.plan import Plan, plan_studies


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
    problems = resolve(problem, **options.of_function)
    held_out: tuple[Problem, ...] = ()
    if options.validate_on is not None:
        held_out = resolve(options.validate_on, lenient=True, folder=folder, **options.of_function)
    plans = plan_studies(problems, held_out, options)
    storage = storage_from_folder(folder, options.storage)
    return StudyRequest(plans, storage, workers, ray, Needs.of(options))
