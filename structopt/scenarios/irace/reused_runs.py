"""One scratch folder for all of a worker's runs: to remove one can take longer than a quick run."""

import contextlib
import os
from collections.abc import Iterator

from structopt.calling.programs import running

_spare: list[tuple[contextlib.ExitStack, running.ProgramRun]] = []


@contextlib.contextmanager
def reused_run() -> Iterator[running.ProgramRun]:
    """As `private_run`. A folder is kept only if it is clean, and a keeper will remove it."""
    if _spare and _spare[-1][1].folder.is_dir():
        held, run = _spare.pop()
    else:
        held = contextlib.ExitStack()
        run = held.enter_context(running.private_run())
    with held:
        yield run
        if running.mark and run.folder.is_dir() and not os.listdir(run.folder):
            for file in run.folder.parent.iterdir():
                if file != run.folder:
                    file.unlink()
            _spare.append((held.pop_all(), run))
