"""Reading a prior of any kind: this package adds tables to those that `tuning.prior` reads."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from structopt.errors import MAX_BUDGET, MAX_DIMENSION, InputError, whole_number
from structopt.options.declared import Options
from structopt.samplers.prior import Prior, as_prior
from structopt.storage.storage import StorageLike
from structopt.tables.table import Table
from structopt.tuning.prior import ATLAS, SAVED, Size, is_atlas, joined, listed, read_source

_DIMENSIONS = (2, 5, 10, 20)  # at which the atlas is read for a problem of unknown size


def read_prior(
    sources: Any,
    *,
    dimension: int | None = None,
    budget: int | None = None,
    without: int | Iterable[int] = (),
) -> Prior:
    """Read what `tune` takes as a prior, for a `SurrogateSampler` of your own.

    Args:
        sources: "atlas", an earlier study, a storage, "STORAGE#NAME", a table, its file or folder,
            or a list of those.
        dimension: The problem's, for the atlas; by default it gives several.
        budget: Evaluations in a run, for the atlas; by default 1000 times the dimension.
        without: The numbers of BBOB functions whose results are to be left out.
    """
    if dimension is not None:
        dimension = whole_number("dimension", dimension, 1, MAX_DIMENSION)
    if budget is not None:
        budget = whole_number("budget", budget, 1, MAX_BUDGET)
    numbers = without if isinstance(without, Iterable) else [without]
    functions = [whole_number("each of without", number, 1, 24) for number in numbers]
    return prior_without(read_sources(sources), usual_sizes(dimension, budget), functions)


def usual_sizes(dimension: int | None, budget: int | None) -> list[Size]:
    return [(d, budget or 1000 * d) for d in (_DIMENSIONS if dimension is None else [dimension])]


def with_prior_read(options: dict[str, Any]) -> dict[str, Any]:
    """Return a study's options with the files of its prior read."""
    if not listed(options.get("prior")):
        return options
    scoring = {key: options[key] for key in ("objective", "fallback") if key in options}
    storage = options.get("storage", Options.storage.default)
    return options | {"prior": read_sources(options["prior"], storage, **scoring)}


def read_sources(given: Any, own_storage: StorageLike = None, **scoring: Any) -> list[Prior | str]:
    """Return a prior for each source, or ATLAS. `scoring` is for sweeps."""
    return [
        _of_tables(source, scoring) if _is_table(source) else read_source(source, own_storage)
        for source in listed(given)
    ]


def prior_without(
    sources: Sequence[Prior | str],
    sizes: Sequence[Size],
    functions: Sequence[int],
    problem: str | None = None,
) -> Prior:
    """Join the sources, but for their tasks that are named after these functions or the problem."""

    def is_kept(task: str) -> bool:
        is_own = problem is not None and f"{task} ".startswith(f"{problem} ")
        return not (is_own or bbob_functions(task) & set(functions))

    kept = (each.keeping(is_kept) if isinstance(each, Prior) else ATLAS for each in sources)
    if not (left := [each for each in kept if each is not None]):
        lacking = problem or ", ".join(f"f{number}" for number in functions)
        raise InputError(f"the prior has no task{f' beside {lacking}' if lacking else ''}")
    return joined(left, sizes, functions)


def bbob_functions(name: str) -> set[int]:
    """Return those in the name of a problem, a class, a table or a study."""
    spans = re.findall(r"(\d+)(?:-f?(\d+))?", " ".join(re.findall(r"bbob:f([-,f\d]+)", name)))
    return {f for low, high in spans for f in range(int(low), min(int(high or low), 24) + 1)}


def _of_tables(source: Any, scoring: dict[str, Any]) -> Prior:
    # Not at the top: every study imports this file, and few need the readers of tables.
    from structopt.tables.files import read_tables

    return as_prior(read_tables(source, **scoring))


def _is_table(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or is_atlas(source):
        return isinstance(source, Table)
    text = os.fspath(source)
    if not text.strip() or "://" in text or text.endswith(SAVED):
        return False
    from structopt.tables.files import is_table_file

    path = Path(text).expanduser()
    is_file = is_table_file(path) and ("#" not in path.name or os.path.exists(path))
    return is_file or os.path.isdir(path)
