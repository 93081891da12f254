"""Running a study file as a job on a Ray cluster, and bringing its results back."""

import contextlib
import logging
import queue
import shlex
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

import requests

from structopt import ray_start
from structopt.cluster import requirements, staging
from structopt.cluster.job_folder import STUDY_FILE
from structopt.cluster.scenario_staging import stage_scenario
from structopt.errors import InputError, RunError
from structopt.redaction import redact
from structopt.storage import job
from structopt.storage.storage import Storage, storage_file
from structopt.storage.transfer import copy_studies
from structopt.tuning.plan import read_request
from structopt.tuning.resuming import place_studies

_STRUCTOPT = "python -m structopt"
_ANSWER_SECONDS = 15  # for a connection
_POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 300  # for a log


class Cluster:
    """The Jobs API at the address of a Ray dashboard, such as http://127.0.0.1:8265."""

    def __init__(self, address: str) -> None:
        ray_start.check_installed()
        self.address = address if "://" in address else f"http://{address}"
        if not self.address.startswith(("http://", "https://")):
            raise InputError(f"{redact(address)} is not the http:// address of Ray's dashboard")
        host = ray_start.check_reachable(self.address)
        with ray_start.quiet_settings(loopback=ray_start.is_loopback(host)):
            from ray.job_submission import JobSubmissionClient

        # Ray's client would log the address, with any password in it.
        logging.getLogger("ray").setLevel(logging.ERROR)
        for module in ("dashboard_sdk", "job.sdk"):
            logging.getLogger(f"ray.dashboard.modules.{module}").setLevel(logging.ERROR)
        # RAY_ADDRESS would win over the address that the user gave.
        addresses = dict.fromkeys(("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"), self.address)
        with self._faults(), ray_start.environment(**addresses):
            self._client = _within_time(lambda: JobSubmissionClient(self.address))

    @contextlib.contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:  # the client raises those of three HTTP libraries, and its own
            reason = redact(" ".join(str(error).split()))[:400]
            raise RunError(
                f"Ray's Jobs API at {redact(self.address)} (usually port 8265) failed: {reason}"
            ) from None

    def submit(self, options: dict[str, Any], say: Callable[[str], None]) -> str:
        """Start a job of `tune`, and return its id."""
        _check_here(options)
        with tempfile.TemporaryDirectory(prefix="structopt-job-") as folder:
            left = staging.stage(options, Path(folder))
            return self._start(f"{_STRUCTOPT} tune {STUDY_FILE}", folder, left, options, say)

    def submit_scenario(
        self, source: str, given: dict[str, Any], say: Callable[[str], None]
    ) -> str:
        """Start a job of `configure`, and return its id. `given` has the storage."""
        with tempfile.TemporaryDirectory(prefix="structopt-job-") as folder:
            start, file, left = stage_scenario(source, given, Path(folder))
            command = f"cd {shlex.quote(start)} && {_STRUCTOPT} configure {shlex.quote(file)}"
            return self._start(command, folder, left, given, say)

    def _start(
        self,
        command: str,
        folder: str,
        left_behind: list[str],
        options: dict[str, Any],
        say: Callable[[str], None],
    ) -> str:
        if left_behind:
            say(f"The job does not get {', '.join(left_behind)}.")
        environment: dict[str, Any] = {"py_modules": [str(Path(__file__).parent.parent)]}
        with self._faults():
            if packages := requirements.to_install(self._installation(), options, say):
                environment["pip"] = packages
            return self._client.submit_job(
                entrypoint=command, runtime_env=environment | {"working_dir": folder}
            )

    def _installation(self) -> requirements.Installation:
        """Ask the cluster, in a job of its own, which Python and packages it has."""
        probe = self._client.submit_job(entrypoint=requirements.PROBE)
        log = "\n".join(JobLog(self._client, probe).lines())
        log = log or self._client.get_job_info(probe).message or ""
        self._client.delete_job(probe)
        return requirements.read_probe(log)

    def follow(self, job_id: str, say: Callable[[str], None]) -> int:
        """Pass on the job's log until it ends, and return its exit status."""
        with self._faults():
            for line in JobLog(self._client, job_id).lines():
                if (output := job.without_journal(line)) is not None:
                    say(redact(output))
            info = self._client.get_job_info(job_id)
        if info.status == "SUCCEEDED":
            return 0
        if not info.driver_exit_code:
            say(f"The job is {info.status.lower()}: {redact(info.message or '')}")
        code = info.driver_exit_code or 1
        return code if code > 0 else 128 - code

    def fetch(self, job_id: str, location: str | None) -> tuple[str | None, list[str]]:
        """Copy the job's studies, as far as they have come, and return where and which."""
        with self._faults():
            journal = job.journal_in(JobLog(self._client, job_id).read().decode(errors="replace"))
        if not journal:
            return None, []
        with tempfile.TemporaryDirectory(prefix="structopt-job-") as folder:
            Path(folder, "fetched.journal").write_bytes(journal)
            with Storage(Path(folder, "fetched.journal")) as theirs, Storage(location) as ours:
                return ours.name, copy_studies(theirs, ours)


def _check_here(options: dict[str, Any]) -> None:
    """Find mistakes before the cluster does, unless the problem needs what only it has."""
    with contextlib.suppress(ImportError):
        plans = read_request(options).plans
        if (file := storage_file(options["storage"])) and file.exists():
            with Storage(options["storage"]) as storage:
                place_studies(plans, storage)


def _within_time(connect: Callable[[], Any]) -> Any:
    """Ray's client waits for ever at a port that accepts a connection and says nothing."""
    outcome: Future[Any] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(connect())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    if not wait([outcome], _ANSWER_SECONDS).done:
        raise TimeoutError(f"no answer in {_ANSWER_SECONDS} s")
    return outcome.result()


class JobLog:
    """A job's log as bytes. The Jobs API gives it as text, so not at all after one odd byte."""

    def __init__(self, client: Any, job_id: str) -> None:
        self._client, self._job_id = client, job_id

    def read(self) -> bytes:
        """Return all that the job has written so far."""
        try:
            return b"".join(self._download("file", _PATIENCE_SECONDS))
        except OSError:  # no log yet, or a proxy that passes on the Jobs API only
            return self._client.get_job_logs(self._job_id).encode()

    def lines(self) -> Iterator[str]:
        """Yield the lines as they are written, until the job has ended."""
        rest = b""
        for piece in self._pieces():
            *lines, rest = (rest + piece).split(b"\n")
            yield from (_text(line) for line in lines)
        if rest:
            yield _text(rest)

    def _pieces(self) -> Iterator[bytes]:
        arrived: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        ended = threading.Event()
        # Ray's stream outlives the job, so it cannot be waited for.
        threading.Thread(target=self._stream, args=(arrived, ended), daemon=True).start()
        seen = 0
        try:
            while not self._client.get_job_status(self._job_id).is_terminal():
                ended.wait(_POLL_SECONDS)
                for _ in range(arrived.qsize()):
                    piece = arrived.get()
                    seen += len(piece)
                    yield piece
        finally:
            ended.set()
        yield self.read()[seen:]

    def _stream(self, arrived: "queue.SimpleQueue[bytes]", ended: threading.Event) -> None:
        """Connect again until there is a log, and whenever the connection breaks."""
        sent = 0
        while not ended.is_set():
            position = 0
            with contextlib.suppress(OSError, RuntimeError):
                for piece in self._download("stream", None):
                    position += len(piece)
                    if position > sent:
                        arrived.put(piece[sent - position :])
                        sent = position
            ended.wait(2 * _POLL_SECONDS)

    def _download(self, form: str, timeout: float | None) -> Iterator[bytes]:
        client = self._client
        node = client.get_job_info(self._job_id).driver_node_id
        if node is None:
            raise FileNotFoundError("the job has not started")
        query = {"submission_id": self._job_id, "node_id": node, "lines": -1}
        # The client has the cluster's token, but its own requests cannot stream.
        with requests.get(
            f"{client.get_address()}/api/v0/logs/{form}",
            params=query | {"timeout": _PATIENCE_SECONDS},
            headers=client._headers,
            stream=True,
            timeout=timeout,
        ) as response:
            response.raise_for_status()
            yield from response.iter_content(chunk_size=None)


def _text(line: bytes) -> str:
    return line.decode(errors="backslashreplace").removesuffix("\r")
