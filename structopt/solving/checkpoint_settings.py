"""What a checkpoint knows its run by: all that decides the points and their values.

The budget, the target, the workers, `timeout` and `on_error` are no part of it. They change no
stored value, and they are what people adjust before they resume.
"""

from typing import Any

import numpy as np

from structopt.bounds import Domain
from structopt.errors import quoted
from structopt.es.revision import REVISION
from structopt.options.declared import SETTINGS
from structopt.problems.problem import Problem
from structopt.problems.variables import Variables
from structopt.provenance.fingerprint import Code, Stored
from structopt.solving.checkpoint_file import StoredRun
from structopt.solving.request import RunRequest
from structopt.solving.result import as_json

_SETTINGS = {o.name: getattr(Problem, o.name) for o in SETTINGS if not o.only_guards}


def settings_of(request: RunRequest) -> dict[str, Any]:
    problem, variables = request.problem, request.problem.variables
    given = variables.given
    options = {name: value for name, value in request.options.items() if value is not None}
    return as_json(
        {
            "problem": problem.name,
            "names": variables.names,
            "bounds": np.column_stack([given.lower, given.upper]),
            "x0": given.x0,
            "sigma0": given.sigma0,
            "integrality": variables.whole,
            "log_scale": variables.logs,
            "constraints": len(problem.constraints),
            **{name: getattr(problem, name) for name in _SETTINGS},
            "algorithm": request.algorithm.name,
            "structure": str(request.configuration),
            "options": options,
            "seed": request.seed,
            "revision": REVISION,
        }
    )


def variables_in(settings: dict[str, Any]) -> Variables:
    lower, upper = np.array(settings["bounds"], float).T
    whole, logs = (
        settings[key] and np.array(settings[key]) for key in ("integrality", "log_scale")
    )
    return Variables(Domain(lower, upper), tuple(settings["names"]), whole, logs)


def differences(stored: StoredRun, request: RunRequest) -> list[str]:
    """Return in words what the stored run had that this one has not."""
    words = {"problem": "the problem", "revision": "engine revision"}
    before = _SETTINGS | stored.settings  # a setting that is newer than the file had its default
    found = [
        f"{words.get(key, key)} {quoted(before.get(key))}, not {quoted(value)}"
        for key, value in settings_of(request).items()
        if before.get(key) != value
    ]
    fades = request.algorithm.values(request.configuration).get("threshold") is True
    if fades and stored.limits.budget != request.budget:
        found.append(
            f"budget {stored.limits.budget}, not {request.budget} (the threshold fades over the "
            "budget, so every step depends on it)"
        )
    return found


class UsersCode:
    """Their function, its arguments, the constraints and any algorithm. Nothing is called."""

    def __init__(self, request: RunRequest) -> None:
        problem, items = request.problem, dict[str, Any]()
        if problem.is_users:
            items |= {"function": problem.fun, "args": problem.args}
            items |= {"constraints": problem.constraints}
        if not type(request.algorithm).__module__.startswith("structopt."):
            items |= {"algorithm": request.algorithm}
        self._codes = {name: Code(item, name) for name, item in items.items()}

    def edits(self, stored: Stored) -> list[str]:
        found = (code.edits(stored.get(name, {})) for name, code in self._codes.items())
        return list(dict.fromkeys(path for paths in found for path in paths))

    def to_store(self, stored: Stored) -> Stored:
        return {name: code.to_store(stored.get(name, {})) for name, code in self._codes.items()}
