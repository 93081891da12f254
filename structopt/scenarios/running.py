"""A scenario's runs, in worker processes or on Ray. Whatever a run does, it ends as a `Ran`."""

import contextlib
import functools
import itertools
import math
import os
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, Literal, NamedTuple

from structopt import notices
from structopt.algorithms.space import Configuration
from structopt.calling.processes.mapped import MappedCall
from structopt.calling.processes.on_ray import RayCalls
from structopt.calling.processes.pool import Pool, Waiting
from structopt.calling.programs.running import TimeUpError
from structopt.calling.shipping import Failure, pack
from structopt.errors import RunError
from structopt.evaluation.executors.needs import ONE_CORE, Needs
from structopt.evaluation.executors.opening import open_executor
from structopt.files import current_folder
from structopt.scenarios.moving import job_folder, moved
from structopt.scenarios.scenario import Scenario
from structopt.scenarios.subjects import Call, Subject

Ending = Literal["finished", "capped", "timed out", "failed"]

_AS_INFINITE = 1e300  # some targets return the largest float when they fail
# Without a cutoff, a run hangs once it takes this many times the longest that has finished.
_HANG_FACTOR, _LEAST_HANG_SECONDS = 100, 60.0


class Job(NamedTuple):
    configuration: Configuration
    instance: int  # its position in `Scenario.instances`
    seed: int
    cap: float | None = None  # below the cutoff


class Ran(NamedTuple):
    job: Job
    ending: Ending
    cost: float  # for a capped run its cap; infinite for a bad run, unless the penalty stands in
    time: float  # as the target reports it, or else in seconds
    seconds: float
    reason: str = ""  # why it is bad

    @property
    def is_bad(self) -> bool:
        return self.ending in ("timed out", "failed")


class Runner:
    """`submit` jobs, also from within the loop over `completed`."""

    def __init__(
        self, scenario: Scenario, attempt: Callable[..., Any], places: Callable[[], int]
    ) -> None:
        self._scenario, self._attempt, self._places = scenario, attempt, places
        self._waiting, self._numbers = Waiting(), itertools.count()
        self._out: dict[int, tuple[Job, float | None]] = {}
        self._ids: dict[Configuration, int] = {}
        self._longest: float | None = None

    @property
    def workers(self) -> int:
        return self._places()

    @property
    def out(self) -> list[Job]:
        """The jobs that wait or run."""
        return [job for job, _ in self._out.values()]

    def submit(self, job: Job) -> None:
        scenario, number = self._scenario, next(self._numbers)
        cutoff = job.cap or scenario.cutoff
        limit = scenario.target.seconds_until_killed(cutoff)
        if scenario.cutoff is None and self._longest is not None:
            limit = max(_HANG_FACTOR * self._longest, _LEAST_HANG_SECONDS)
        own_id = self._ids.setdefault(job.configuration, len(self._ids) + 1)
        call = Call(job.configuration, own_id, None, job.instance + 1, job.seed, cutoff)
        self._out[number] = job, limit
        self._waiting.append((number, ((job.instance, job.seed), call, limit)))

    def completed(self, until: float = math.inf) -> Generator[Ran, None, None]:
        """Yield each run as it ends. At the monotonic time `until` the others are abandoned."""
        attempts = self._attempt(self._waiting, until)
        try:
            for number, outcome in attempts:
                yield self._judged(*self._out.pop(number), outcome)
        except TimeoutError:
            return
        finally:
            self._waiting.clear()
            self._out.clear()
            attempts.close()

    def run(self, jobs: Iterable[Job]) -> list[Ran]:
        """Return the runs in the order of their jobs."""
        jobs = list(jobs)
        for job in dict.fromkeys(jobs):
            self.submit(job)
        ended = {ran.job: ran for ran in self.completed()}
        return [ended[job] for job in jobs]

    def _judged(self, job: Job, limit: float | None, outcome: Any) -> Ran:
        scenario, cutoff = self._scenario, job.cap or self._scenario.cutoff
        if isinstance(outcome, Failure):
            if outcome.is_fatal:
                raise outcome.error
            if outcome.is_machines:
                raise RunError(
                    "the study stops, as this is a fault of the machine and not of the "
                    f"configuration; the same call resumes it: {outcome.reason}"
                )
            if not outcome.is_timeout:
                spent = min(outcome.seconds, cutoff or math.inf)
                return self._bad(job, "failed", spent, outcome.seconds, _explained(outcome))
            if cutoff is None:
                notices.tell(
                    f"A run that takes over {_HANG_FACTOR} times as long as any before is taken to "
                    "hang, and counts as bad. Give a cutoff to set the limit yourself."
                )
            outcome = _Timed(math.nan, math.inf, limit or 0, f"it was ended after {limit:g} s"), []
        cost, spent, seconds, reason = outcome[0]
        is_late = scenario.is_timed and cutoff is not None and spent >= cutoff and cost != math.inf
        if reason or is_late:
            spent = min(spent, cutoff or seconds)
            if job.cap:
                return Ran(job, "capped", job.cap, spent, seconds)
            return self._bad(job, "timed out", spent, seconds, reason or "it reached the cutoff")
        if not abs(cost) < _AS_INFINITE or spent < 0:
            spent = spent if 0 <= spent < math.inf else 0.0
            return self._bad(job, "failed", spent, seconds, f"its cost was {cost}")
        self._longest = max(self._longest or 0, seconds)
        return Ran(job, "finished", cost, spent, seconds)

    def _bad(self, job: Job, ending: Ending, spent: float, seconds: float, reason: str) -> Ran:
        scenario = self._scenario
        cost = scenario.penalty * (scenario.cutoff or 0) if scenario.is_timed else math.inf
        writable = reason.encode(errors="replace").decode()  # a file's name may be no UTF-8
        return Ran(job, ending, cost, spent, seconds, writable)


@contextlib.contextmanager
def open_runner(
    scenario: Scenario, workers: int | None = 1, ray: str | None = None, needs: Needs = ONE_CORE
) -> Iterator[Runner]:
    """Even one worker is a process of its own, so that a crash or a hang costs only its run."""
    on_instances = _OnInstances(scenario.target, scenario.instances)
    packed = pack(on_instances, "the target with its instances", is_near=ray is None).data
    with open_executor(workers, ray, compiled=False, needs=needs) as executor:
        if ray is None:
            with Pool(packed, executor.workers, None) as pool:
                yield Runner(scenario, pool.run, lambda: executor.workers)
        else:
            call = MappedCall(None, functools.partial(bytes, packed), True, None, executor.workers)
            calls = RayCalls(call, **needs.as_ray_options())
            yield Runner(scenario, calls.run, lambda: executor.workers)


class _Timed(NamedTuple):
    cost: float
    time: float
    seconds: float
    reason: str = ""  # if its time ran out


class _OnInstances:
    """What a worker holds, so that an instance, which may be large, is sent only once."""

    def __init__(self, subject: Subject, instances: tuple[Any, ...]) -> None:
        self._subject, self._instances = subject, instances
        self._job_folder, self._folder = job_folder(), current_folder()

    def __setstate__(self, state: dict[str, Any]) -> None:
        old, new = state["_job_folder"], job_folder()
        vars(self).update(moved(state, old, new) if old and new and old != new else state)
        if old and new and os.path.isdir(self._folder):
            os.chdir(self._folder)  # Ray starts a worker at the top of the job's folder

    def __call__(self, call: Call) -> _Timed:
        began = time.perf_counter()
        try:
            reading = self._subject(call._replace(instance=self._instances[call.instance_id - 1]))
        except TimeUpError as error:
            return _Timed(math.nan, math.inf, time.perf_counter() - began, str(error))
        return _Timed(*reading, time.perf_counter() - began)


def _explained(failure: Failure) -> str:
    """A function's error has the end of its traceback as a note."""
    return "\n".join([failure.reason, *getattr(failure.error, "__notes__", ())])
