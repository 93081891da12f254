"""A sweep's table on disk: a NumPy archive of plain arrays and a JSON header, without pickles."""

import io
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from structopt.algorithms.outcomes import PER_RUN, Outcomes
from structopt.errors import InputError
from structopt.es.revision import FIRST_REVISION, is_outdated, revision_for
from structopt.evaluation.cautions import Cautions
from structopt.evaluation.scores import Scoring
from structopt.files import write_file
from structopt.tables.table import MAX_ROWS, MAX_TABLE_RUNS, Table, check_length, size_of

FORMAT = 2
SUFFIX = ".npz"


class StoredSweep(NamedTuple):
    header: dict[str, Any]
    outcomes: Outcomes  # with a row for each configuration that is done


def file_for(folder: Path, problem: str) -> Path:
    return folder / (re.sub(r"[^\w-]+", "_", problem)[:150] + SUFFIX)


def save(path: Path, header: dict[str, Any], outcomes: Outcomes) -> StoredSweep:
    """Return what `load` would now, with the areas rounded as they are stored."""
    arrays = {name: getattr(outcomes, name) for name in PER_RUN}
    arrays["areas"] = outcomes.areas.astype(np.float32)
    aim = {"precision": outcomes.precision, "has_target": outcomes.has_target}
    text = json.dumps({**header, **aim, "structopt_format": FORMAT})
    archive = io.BytesIO()
    np.savez_compressed(archive, header=np.frombuffer(text.encode(), np.uint8), **arrays)
    write_file(path, archive.getvalue())
    return _contents(json.loads(text), arrays)


def load(path: Path) -> StoredSweep:
    try:
        with np.load(path, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            if header["structopt_format"] > FORMAT:
                raise InputError(
                    f"{path} has format {header['structopt_format']}, and this structopt reads up "
                    f"to {FORMAT}; upgrade it"
                )
            rows = size_of(header["settings"]["space"])
            check_length(path, range(min(rows, MAX_ROWS + 1)))
            largest = max(member.file_size for member in archive.zip.infolist())
            if max(rows * header["settings"]["runs"], largest // 8 - 100) > MAX_TABLE_RUNS:
                raise InputError(f"{path} has more runs than the limit of {MAX_TABLE_RUNS:,}")
            arrays = {name: archive[name] for name in PER_RUN}
        return _contents(header, arrays)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is not a table of structopt sweep, or it is damaged") from None


def _contents(header: dict[str, Any], arrays: dict[str, Any]) -> StoredSweep:
    arrays = arrays | {"areas": arrays["areas"].astype(float)}
    header = {"revisions": [FIRST_REVISION]} | header
    [budget] = header["settings"]["budget"]
    return StoredSweep(
        header, Outcomes(budget, header["precision"], header["has_target"], **arrays)
    )


def read_sweep(path: Path, objective: str = "ert", fallback: str = "median") -> Table:
    contents = load(path)
    Cautions().add(contents.header.get("cautions", []))
    return as_table(path, contents, objective, fallback)


def as_table(
    path: Path, contents: StoredSweep, objective: str = "ert", fallback: str = "median"
) -> Table:
    header, outcomes = contents
    settings = header["settings"]
    options = {name: tuple(values) for name, values in settings["space"].items()}
    if len(outcomes.errors) < size_of(options):
        raise InputError(
            f"{path} has {len(outcomes.errors):,} of {size_of(options):,} rows; "
            "repeat its sweep command to finish it"
        )
    scoring = Scoring(objective, fallback, settings["runs"])
    name, scores = settings["problems"][0]["name"], scoring([outcomes])
    default, revisions = header["default"], tuple(header["revisions"])
    figures = scores, outcomes.ert, outcomes, scoring
    algorithm = settings.get("algorithm")
    is_old = is_outdated(revisions, revision_for(settings["problems"]))
    return Table(
        name, options, *figures, default, revisions, algorithm=algorithm, is_outdated=is_old
    )
