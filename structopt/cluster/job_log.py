"""A job's log as bytes. The Jobs API gives it as text, and so not at all after one odd byte."""

import contextlib
import queue
import threading
from collections.abc import Iterator
from typing import Any

import requests

_POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 300


class JobLog:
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
