"""From the options `workers` and `ray` to an executor."""

import contextlib

from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.ray_start import split_address
from structopt.evaluation.executors.threads import ThreadExecutor, available_cores
from structopt.options.declared import Options


def check_executor(workers: int | None, ray: str | None) -> None:
    Options.workers.checked(workers)
    if ray not in (None, "local", "auto"):
        split_address(str(ray))


def open_executor(
    workers: int | Executor | None, ray: str | None, *, compiled: bool
) -> contextlib.AbstractContextManager[Executor]:
    """Return the executor that these options ask for. One that is given is left open."""
    if isinstance(workers, Executor):
        return contextlib.nullcontext(workers)
    check_executor(workers, ray)
    if ray is not None:
        from structopt.evaluation.executors.ray_executor import RayExecutor

        return RayExecutor(ray, int(workers or available_cores()))
    # Python code gains nothing from threads, and need not be safe in them.
    return ThreadExecutor(int(workers or (available_cores() if compiled else 1)))
