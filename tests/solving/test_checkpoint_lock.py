import os
import sys
from pathlib import Path
from types import SimpleNamespace

from structopt.solving.checkpoint_file import held


def test_on_windows_the_lock_leaves_the_contents_readable(monkeypatch):
    locked = []

    def locking(handle, mode, count):
        locked.append(os.lseek(handle, 0, os.SEEK_CUR))

    Path("run.log").write_text("1\n")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
        patch.setattr(sys, "platform", "win32")
        with held(Path("run.log")) as writer:
            writer.add({})
    assert locked[0] > 2e9
    assert Path("run.log").read_text() == "1\n{}\n"
