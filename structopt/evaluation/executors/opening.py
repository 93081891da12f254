"""From the options `workers` and `ray` to an executor."""

import contextlib

from structopt.cores import available_cores
from structopt.errors import InputError
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.needs import ONE_CORE, Needs
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.options.declared import Options
from structopt.ray_start import check_installed, split_address


def check_executor(workers: int | None, ray: str | None) -> None:
    Options.workers.checked(workers)
    if ray not in (None, "local", "auto"):
        split_address(str(ray))
    if ray is not None:
        check_installed()


def open_executor(
    workers: int | Executor | None, ray: str | None, *, compiled: bool, needs: Needs = ONE_CORE
) -> contextlib.AbstractContextManager[Executor]:
    """Return the executor that these options ask for. One that is given is left open."""
    if needs != ONE_CORE and (ray is None or isinstance(workers, Executor)):
        raise InputError(
            "cores_per_run, gpus_per_run and memory_per_run are reserved by Ray; "
            'add ray="local" (--ray local) or a cluster\'s address'
        )
    if isinstance(workers, Executor):
        return contextlib.nullcontext(workers)
    check_executor(workers, ray)
    if ray is not None:
        from structopt.evaluation.executors.ray_executor import RayExecutor

        return RayExecutor(ray, int(workers or available_cores()), needs)
    # Python code gains nothing from threads, and need not be safe in them.
    return ThreadExecutor(int(workers or (available_cores() if compiled else 1)))
