"""`structopt.tune` and `configure`: the studies of `tuning`, with the notes of `report`."""

import contextlib
import os
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from structopt.algorithms.algorithm import Algorithm
from structopt.errors import InputError
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.needs import Needs
from structopt.evaluation.executors.opening import open_executor
from structopt.problems.names import ProblemLike
from structopt.report.dashboard import annotate, annotate_scenario, withdrawing_old_answers
from structopt.scenarios.running import open_runner
from structopt.scenarios.scenario import Scenario
from structopt.storage import job
from structopt.storage.storage import Storage, StorageLike
from structopt.tables.prior import with_prior_read
from structopt.tuning.configuring.request import read_configure_request
from structopt.tuning.configuring.result import Configured
from structopt.tuning.configuring.study import Watcher, configure_study
from structopt.tuning.plan import StudyRequest, merged_options, read_request
from structopt.tuning.run_studies import MOST_AT_ONCE, Observer, Tuning, run_studies
from structopt.tuning.time_limit import time_limited

_NOTE_SECONDS = 1.0  # of max_time, for the dashboard's note and figures


class _Default:
    """Marks an argument that was left out, so that a study file's value can stand."""

    def __init__(self, shown: object) -> None:
        self._shown = shown

    def __repr__(self) -> str:
        return repr(self._shown)


def _default(shown: object) -> Any:
    return _Default(shown)


def tune(
    problem: ProblemLike,
    sampler: Any = _default("ga"),
    trials: int = _default(240),
    runs: int = _default(32),
    seed: int = _default(0),
    *,
    budget: int | None = _default(None),
    race: bool = _default(False),
    cap: bool = _default(False),
    prior: Any = _default(None),
    max_runs: int | None = _default(None),
    max_evaluations: int | None = _default(None),
    max_time: float | str | None = _default(None),
    objective: str = _default("ert"),
    fallback: str = _default("median"),
    algorithm: str | Algorithm = _default("modular"),
    restrict: Mapping[str, Any] | None = _default(None),
    start: Iterable[Any] = _default(()),
    validation_runs: int | None = _default(None),
    validate_on: ProblemLike | None = _default(None),
    baseline: Any = _default("default"),
    bounds: Any = _default(None),
    optimum: float | None = _default(None),
    x0: Any = _default(None),
    sigma0: Any = _default(None),
    integrality: Any = _default(None),
    log_scale: Any = _default(None),
    constraints: Any = _default(None),
    equality_tolerance: float | None = _default(None),
    noisy: bool = _default(False),
    vectorized: bool = _default(False),
    timeout: float | str | None = _default(None),
    on_error: str = _default("raise"),
    storage: StorageLike = _default("structopt.journal"),
    name: str | None = _default(None),
    workers: int | Executor | None = _default(None),
    ray: str | None = _default(None),
    cores_per_run: int | None = _default(None),
    gpus_per_run: float | None = _default(None),
    memory_per_run: int | str | None = _default(None),
    progress: Observer | None = None,
) -> Tuning:
    """Find the structure that suits a problem or a class, and check it on fresh runs.

    The same call again resumes the study, up to `trials`.

    Args:
        problem: A name such as "bbob:f10:d5", a Problem, a list of them, or a study file, whose
            options the arguments override.
        sampler: A built-in sampler's name, an import path, or an Optuna sampler. Bounds may
            stand in its place, as in `tune(fun, bounds)`.
        trials: How many structures to try, repeats included. With a limit, it need not be given.
        runs: Replicate runs of each, on each problem.
        seed: The same seed gives the same study, wherever it runs.
        budget: Evaluations in a run; by default 1000 times the dimension.
        race: Start each structure with a tenth of the runs, and add more while it can win.
        cap: Race from a single run on, and end even a run once its structure cannot win.
        prior: What the surrogate sampler starts from: "atlas", an earlier study (a Tuning, an
            Optuna study, a storage or "STORAGE#NAME"), a table or its path, or a list of those.
        max_runs: The most runs that the search may spend.
        max_evaluations: The most function evaluations that it may spend.
        max_time: Seconds, or text such as "20m", for the whole call, with pilot and validation.
        objective: "ert", "median" or "auc".
        fallback: The error, "median" or "mean", that orders structures without an ERT.
        algorithm: What to tune: a built-in algorithm's name, or an Algorithm.
        restrict: Fixes or narrows modules, as in {"restarts": "off"}.
        start: Structures to try first.
        validation_runs: Fresh runs of the final pick; by default 4 times `runs`. 0 skips it.
        validate_on: Problems for those runs that the search does not see.
        baseline: What those runs compare with: default CMA-ES, a structure, "pycma", or a
            configuration of `algorithm`.
        bounds: For a plain function, as are those down to `on_error`; see `Problem`.
        optimum: Its best value, if that is known.
        x0: Where runs start.
        sigma0: The first step size.
        integrality: Which variables are whole numbers.
        log_scale: Which are searched by their logarithm.
        constraints: As for a Problem, or names such as "limits.py:stress".
        equality_tolerance: By how much a feasible point may miss an equality.
        noisy: The same point gives different values.
        vectorized: The function takes a point in each row.
        timeout: The most time for one call; `max_time` is the study's.
        on_error: "raise", or "worst" to rank a call that fails last and go on.
        storage: A journal file, a database URL, an Optuna storage, or None for memory.
        name: The study's; by default made from the settings.
        workers: Threads, or a local Ray's workers; by default all cores where that helps.
        ray: "local", "auto" or a cluster's address, to run on Ray instead of threads.
        cores_per_run: The cores that Ray reserves for a run; by default one.
        gpus_per_run: The GPUs that it reserves: a whole number, or a share of one.
        memory_per_run: The memory that it reserves: bytes, or text such as "4GB".
        progress: Called after each trial with the study's progress.
    """
    given = {key: value for key, value in locals().items() if not isinstance(value, _Default)}
    del given["problem"], given["progress"]
    if _are_bounds(sampler):  # tune(fun, bounds), like minimize
        if "bounds" in given:
            raise InputError("bounds are given twice; write tune(fun, bounds=..., sampler=...)")
        given["bounds"] = given.pop("sampler")
    request = read_request(with_prior_read(merged_options(problem, given)))
    if len(request.plans) > 1:
        raise InputError(f"that is {len(request.plans)} studies; structopt.tune_many runs several")
    with opened(request) as (opened_storage, executor):
        return run_request(request, opened_storage, executor, progress)[0]


def _are_bounds(given: Any) -> bool:
    if isinstance(given, str):
        return re.match(r"[^=]+=[^:]+:|\s*[-+(\[]*\.?\d[-+\d\s.,:;()\[\]ex]*$", given) is not None
    if isinstance(given, list | tuple) and any(isinstance(item, str) for item in given):
        return False
    return isinstance(given, Iterable) or hasattr(given, "lb")


def tune_many(
    problem: ProblemLike, *, progress: Observer | None = None, **options: Any
) -> list[Tuning]:
    """Run several studies at once. Beside `tune`'s options it takes two more forms.

    `seed` may be a list, for a study with each. `separate=True` makes a study for each problem
    instead of one for them all.
    """
    request = read_request(with_prior_read(merged_options(problem, options)))
    with opened(request) as (storage, executor):
        return run_request(request, storage, executor, progress)


def configure(
    scenario: Scenario | str | os.PathLike[str],
    *,
    max_runs: int | None = _default(None),
    max_time: float | str | None = _default(None),
    max_target_time: float | str | None = _default(None),
    sampler: Any = _default("auto"),
    seed: int = _default(0),
    validation_runs: int | None = _default(None),
    storage: StorageLike = _default("structopt.journal"),
    name: str | None = _default(None),
    workers: int | None = _default(None),
    ray: str | None = _default(None),
    cores_per_run: int | None = _default(None),
    gpus_per_run: float | None = _default(None),
    memory_per_run: int | str | None = _default(None),
    progress: Watcher | None = None,
) -> Configured:
    """Find the best values for an algorithm's parameters, and measure the gain on test instances.

    The same call again resumes the study, and repeats no finished run.

    Args:
        scenario: A Scenario, an irace scenario file, a study file or "my_file.py:name". The
            arguments override a file's options.
        max_runs: The most runs on the training instances; 1000 if there is no other limit.
        max_time: Seconds, or text such as "20m", for the whole call, with the test runs.
        max_target_time: The most for the sum of the search's running times, as irace's maxTime.
        sampler: "auto", or another sampler as for `tune`, or "cmaes".
        seed: With one worker, the same seed gives the same study.
        validation_runs: Test runs of the pick, and as many of the default. 0 skips the test.
        storage: A journal file, a database URL, an Optuna storage, or None for memory.
        name: The study's; by default made from the scenario and the settings.
        workers: How many runs go on at once, each in a process; by default one.
        ray: "local", "auto" or a cluster's address, to run on Ray.
        cores_per_run: The cores that Ray reserves for a run; by default one.
        gpus_per_run: The GPUs that it reserves: a whole number, or a share of one.
        memory_per_run: The memory that it reserves: bytes, or text such as "4GB".
        progress: Called after each run with the stage, the runs so far and the most that it has.
    """
    given = {key: value for key, value in locals().items() if not isinstance(value, _Default)}
    del given["scenario"], given["progress"]
    began = time.monotonic()
    found, options = read_configure_request(scenario, given)
    # As in `opened`: a job opens its storage before it joins Ray.
    early = Storage(options.storage) if job.job_id() else None
    with (
        open_runner(found, options.workers, options.ray, Needs.of(options)) as runner,
        early or Storage(options.storage) as opened_storage,
    ):
        watcher = withdrawing_old_answers(opened_storage, progress)
        elsewhere = time.monotonic() - began + _NOTE_SECONDS * (options.storage is not None)
        result = configure_study(found, options, opened_storage, runner, watcher, elsewhere)
        annotate_scenario(opened_storage, result.study, found)
        return result


@contextlib.contextmanager
def opened(request: StudyRequest) -> Iterator[tuple[Storage, Executor]]:
    # The executor comes first, so that a wrong address leaves nothing written. In a job the storage
    # does: once Ray is joined, a second node on this machine unpacks the job's folder anew.
    early = Storage(request.storage) if job.job_id() else None
    with (
        open_executor(
            request.workers, request.ray, compiled=request.is_compiled, needs=request.needs
        ) as executor,
        early or Storage(request.storage) as storage,
    ):
        yield storage, executor


def run_request(
    request: StudyRequest, storage: Storage, executor: Executor, progress: Observer | None
) -> list[Tuning]:
    at_once = MOST_AT_ONCE if executor.overlaps_studies else 1
    with time_limited(request.plans, at_once, executor) as plans:
        results = run_studies(plans, storage, executor, progress)
    if request.storage is not None:
        for result in results:
            annotate(storage, result.study)
    return results
