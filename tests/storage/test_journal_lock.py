"""Writers of one journal that are slow, dead, or Optuna's."""

import contextlib
import errno
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock, JournalFileSymlinkLock

from structopt.storage.journal import Journal, locked

OPTUNAS_LOCKS = [JournalFileOpenLock, JournalFileSymlinkLock]  # the dashboard's, and the default
HALF_WAY = """
import os, pathlib, sys
from structopt.storage.journal import locked, locked
if sys.argv[2] == "no links":
    def refuse(*paths):
        raise PermissionError
    os.link = os.symlink = refuse
with locked(pathlib.Path(sys.argv[1])), open(sys.argv[1], "ab", buffering=0) as file:
    file.write(b'{"op_code":')
    print(flush=True)
    input()
    file.write(b'"slow"}\\n')
"""


@pytest.fixture
def file(folder):
    return folder / "s.journal"


@contextlib.contextmanager
def stalled_writer(file, system="links"):
    command = [sys.executable, "-c", HALF_WAY, file, system]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        try:
            assert writer.stdout.readline()
            yield writer
        finally:
            writer.kill()


def append(backend, word):
    backend.append_logs([{"op_code": word}])


def words(file):
    return [log["op_code"] for log in JournalFileBackend(str(file)).read_logs(0)]


def test_writers_that_stall_for_five_seconds_lose_nothing(folder):
    files = [folder / f"{k}.journal" for k in range(4)]
    with ThreadPoolExecutor(12) as pool, contextlib.ExitStack() as stack:
        ours = [
            stack.enter_context(stalled_writer(file, system))
            for file, system in zip(files, ["links", "no links"], strict=False)
        ]
        with contextlib.ExitStack() as theirs:
            for file, kind in zip(files[2:], OPTUNAS_LOCKS, strict=True):
                lock = kind(str(file))
                lock.acquire()
                theirs.callback(lock.release)
                stream = theirs.enter_context(file.open("ab", buffering=0))
                stream.write(b'{"op_code":')
                theirs.callback(stream.write, b'"slow"}\n')
            waiting = [
                pool.submit(append, backend, "next")
                for file in files
                for backend in [
                    Journal(file),
                    *(JournalFileBackend(str(file), kind(str(file))) for kind in OPTUNAS_LOCKS),
                ]
            ]
            time.sleep(5)
            assert not any(write.done() for write in waiting)
        for writer in ours:
            writer.communicate(b"\n")
        for write in waiting:
            write.result()
    assert [words(file) for file in files] == [["slow", "next", "next", "next"]] * 4


@pytest.mark.parametrize("system", ["links", "no links"])
def test_a_killed_writer_is_not_waited_for(file, system, monkeypatch):
    append(Journal(file), "before")
    with stalled_writer(file, system):
        pass
    assert Path(f"{file}.lock").exists()
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("it waited"))
    append(Journal(file), "after")
    assert words(file) == ["before", "after"]
    assert not Path(f"{file}.lock").exists()


@pytest.mark.parametrize("kind", OPTUNAS_LOCKS)
def test_optunas_lock_is_taken_after_optunas_grace_period(file, kind):
    journal = Journal(file)
    kind(str(file)).acquire()
    os.utime(f"{file}.lock", (time.time() - 31,) * 2, follow_symlinks=False)
    append(journal, "after")
    assert words(file) == ["after"]


def test_a_writer_that_lost_its_lock_leaves_the_next_owners(file):
    theirs = JournalFileOpenLock(str(file))
    with locked(file):
        theirs.release()  # as Optuna does when its patience ends
        theirs.acquire()
    assert Path(f"{file}.lock").exists()


@pytest.mark.parametrize("refused", [["symlink"], ["symlink", "link"]], ids=str)
def test_busy_writers_take_turns_where_links_are_refused(file, refused, monkeypatch):
    def refuse(*paths):
        raise OSError(errno.EPERM, "a privilege is not held")

    def write(k):
        for n in range(20):
            append(backends[k], f"{k} {n}")

    for name in refused:
        monkeypatch.setattr(os, name, refuse)
    dashboard = JournalFileBackend(str(file), JournalFileOpenLock(str(file)))
    backends = [Journal(file), Journal(file), dashboard]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, range(3)))
    assert sorted(words(file)) == sorted(f"{k} {n}" for k in range(3) for n in range(20))
