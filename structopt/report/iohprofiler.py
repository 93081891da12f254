"""Runs in the format that IOHanalyzer and iohinspector read."""

import json
import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from structopt.algorithms.task import Runs
from structopt.errors import InputError
from structopt.es.run import LEVELS, checkpoints
from structopt.evaluation.measures import Evaluation
from structopt.files import write_file
from structopt.problems.bbob.function import NAMES

_FORMAT_VERSION = "0.3.18"  # of IOHexperimenter, whose readers go by it


def export(
    evaluations: Evaluation | Sequence[Evaluation],
    out: str | os.PathLike[str],
    names: Sequence[str] | None = None,
) -> list[Path]:
    """Write the runs of `evaluate` into a new folder for each structure, and return those.

    A run has a line for its first and last evaluation, for each of the 51 targets that it reached
    and for 40 checkpoints. Values are errors where the optimum is known, as in IOHexperimenter.
    """
    evaluations = [evaluations] if isinstance(evaluations, Evaluation) else evaluations
    names = names or [str(evaluation.structure) for evaluation in evaluations]
    folders = folders_for(names, out)
    for evaluation, name, folder in zip(evaluations, names, folders, strict=True):
        indexes: dict[str, dict[str, Any]] = {}
        for runs in evaluation.problems:
            number, function, instances = _identify(runs)
            stem = f"f{number}_{_file_name(function)}"
            index = indexes.setdefault(stem, _index(number, function, name, evaluation.description))
            _add_scenario(index, runs, instances, folder, stem)
        for stem, index in indexes.items():
            write_file(folder / f"IOHprofiler_{stem}.json", json.dumps(index))
    return folders


def folders_for(names: Sequence[str], out: str | os.PathLike[str]) -> list[Path]:
    folders = [Path(out, _file_name(name)) for name in names]
    for folder in folders:
        if folder.exists() or folders.count(folder) > 1:
            raise InputError(f"{folder} would be written twice; choose another --out")
    return folders


def _file_name(text: str) -> str:
    name = re.sub(r"[^A-Za-z0-9-]+", "_", text)
    return name if len(name) <= 80 else f"{name[:70]}_{zlib.crc32(text.encode()):08x}"


def _identify(runs: Runs) -> tuple[int, str, list[int]]:
    """Return the function's number and name, and each run's instance."""
    match = re.fullmatch(r"bbob:f(\d+):d\d+(?::i(\d+))?", runs.problem)
    if not match:  # the readers tell functions apart by a number of 16 bits
        return 1000 + zlib.crc32(runs.problem.encode()) % 60_000, runs.problem, [1] * len(runs)
    instances = [int(match[2] or replicate + 1) for replicate in range(len(runs))]
    return int(match[1]), NAMES[int(match[1]) - 1], instances


def _index(number: int, function: str, algorithm: str, description: str) -> dict[str, Any]:
    return {
        "version": _FORMAT_VERSION,
        "suite": "BBOB" if number <= len(NAMES) else "structopt",
        "function_id": number,
        "function_name": function,
        "maximization": False,
        "algorithm": {"name": algorithm, "info": description},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [],
    }


def _add_scenario(
    index: dict[str, Any], runs: Runs, instances: list[int], folder: Path, stem: str
) -> None:
    path = f"data_{stem}/IOHprofiler_f{index['function_id']}_DIM{runs.dimension}"
    path += f"_{len(index['scenarios'])}" * any(
        s["dimension"] == runs.dimension for s in index["scenarios"]
    )
    lines, summaries = [], []
    for row, instance in enumerate(instances):
        log = _log(runs, row)
        lines += ["evaluations raw_y", *(f"{count} {value!r}" for count, value in log.items())]
        best_at = min(log, key=lambda count: log[count])
        best = {"evals": best_at, "y": log[best_at], "x": []}
        summaries.append({"instance": instance, "evals": int(runs.evaluations[row]), "best": best})
    write_file(folder / f"{path}.dat", "\n".join(lines) + "\n")
    scenario = {"dimension": runs.dimension, "path": f"{path}.dat", "runs": summaries}
    index["scenarios"].append(scenario)


def _log(runs: Runs, row: int) -> dict[int, float]:
    """Return the best value so far at each evaluation that we know of."""
    spent, optimum = int(runs.evaluations[row]), runs.optima[row] if runs.has_target else 0.0
    known = dict(zip(checkpoints(runs.budget).tolist(), runs.trace[row] - optimum, strict=True))
    known[spent] = runs.values[row] - optimum
    # The subtraction can round a value that met a target to just above it.
    errors = np.minimum(runs.hit_values[row] - optimum, LEVELS * runs.precision)
    known |= zip(runs.hits[row].tolist(), errors, strict=True)
    counts = sorted(count for count in known if 1 <= count <= spent)
    values = np.minimum.accumulate(np.clip([known[count] for count in counts], -1e300, 1e300))
    return dict(zip(counts, values.tolist(), strict=True))
