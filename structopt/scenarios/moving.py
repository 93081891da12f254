"""In a Ray job, each node has its own copy of the job's folder, perhaps under another path."""

import os
from pathlib import Path, PurePath
from types import FunctionType
from typing import Any

from structopt.calling.command import Command
from structopt.scenarios.subjects import Subject


def job_folder() -> str:
    """Return this node's copy, which Ray puts on the path; "" outside a job."""
    folders = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    return next((each for each in folders if Path(each).parent.name == "working_dir_files"), "")


def moved(item: Any, old: str, new: str) -> Any:
    """Return it with the folder `new` in the place of `old`. A target is changed itself."""
    if type(item) is str:
        return item.replace(old, new)
    if isinstance(item, PurePath):
        return type(item)(str(item).replace(old, new))
    if type(item) in (list, tuple):
        return type(item)(moved(each, old, new) for each in item)
    if isinstance(item, tuple) and hasattr(item, "_make"):
        return item._make(moved(each, old, new) for each in item)
    if type(item) is dict:
        return {key: moved(value, old, new) for key, value in item.items()}
    if isinstance(item, Subject | Command):
        vars(item).update(moved(vars(item), old, new))
    elif isinstance(item, FunctionType):  # its __file__, and constants made from that
        paths = {k: v for k, v in item.__globals__.items() if isinstance(v, str | PurePath)}
        item.__globals__.update(moved(paths, old, new))
    return item
