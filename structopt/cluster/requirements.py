"""Whether a cluster's Python and packages can run structopt, and what it must install first."""

import importlib.metadata
import json
import platform
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from structopt.errors import RunError

# For the shell of any system, and any Python from 3.8. The first on the path is the one imported.
PROBE = (
    'python -c "import importlib.metadata as m, json, platform; '
    "print('structopt-probe', json.dumps([platform.python_version(), "
    "[[d.metadata['Name'], d.version] for d in m.distributions()]]))\""
)

# Their arithmetic and random numbers decide a study's trials.
_DECISIVE = ("cma", "numba", "numpy", "optuna", "scipy")
# Each works with only some versions of the others, and pip minds only what it is asked for.
_COUPLED = ("numba", "numpy", "scipy")


class Installation(NamedTuple):
    python: str
    versions: dict[str, str]


def read_probe(log: str) -> Installation:
    if not (answer := re.search(r"^structopt-probe (.*)", log, re.MULTILINE)):
        reason = log.strip().rpartition("\n")[2]
        raise RunError(
            f"structopt needs a `python` {_python_needed()} on the cluster, "
            f"and the check for it failed: {reason}"
        )
    python, packages = json.loads(answer[1])
    versions: dict[str, str] = {canonicalize_name(n): v for n, v in packages[::-1] if n and v}
    return Installation(python, versions)


def to_install(
    cluster: Installation, options: dict[str, Any], say: Callable[[str], None]
) -> list[str]:
    """Return pip's requirements for what is missing or unfit there, and say what differs."""
    if not _python_needed().contains(cluster.python.rstrip("+"), prereleases=True):
        raise RunError(
            f"the cluster has Python {cluster.python}, and structopt needs {_python_needed()}; "
            "start its Ray with a newer one"
        )
    python = platform.python_version()
    is_same_python = cluster.python.split(".")[:2] == python.split(".")[:2]
    different = [] if is_same_python else [f"Python {cluster.python} (here {python})"]
    wanted, reasons = [], []
    needs = [(need, cluster.versions.get(canonicalize_name(need.name))) for need in _needs(options)]
    unfit = {need.name for need, theirs in needs if not _fits(need, theirs)}
    in_question = _COUPLED if unfit.intersection(_COUPLED) else ()
    for need, theirs in needs:
        ours = _version_here(need)
        goes_along = need.name in in_question and not (is_same_python and ours == theirs)
        if need.name not in unfit and not goes_along:
            if need.name in _DECISIVE and ours not in (None, theirs):
                different.append(f"{need.name} {theirs} (here {ours})")
        elif need.name == "ray":
            say(
                f"The cluster has Ray {theirs or 'of an unknown version'}, which a job cannot "
                f"replace. structopt is made for {need.specifier}, so the job may fail."
            )
        else:
            if ours and is_same_python:  # for another Python, our version may not exist
                need.specifier = SpecifierSet(f"=={ours}")
            wanted.append(str(need))
            reasons.append(f"{need} (it has {theirs or 'none'})")
    if wanted:
        say(f"The cluster will first install {', '.join(reasons)}.")
    if different:
        say(f"The cluster has {', '.join(different)}, so its results may differ from those here.")
    return wanted


def _python_needed() -> SpecifierSet:
    return SpecifierSet(importlib.metadata.metadata("structopt")["Requires-Python"])


def _needs(options: dict[str, Any]) -> list[Requirement]:
    extra = "postgres" if re.match(r"postgresql(\+psycopg)?://", options["storage"]) else ""
    declared = map(Requirement, importlib.metadata.requires("structopt") or [])
    # Ray's marker speaks of this machine, and a cluster has Ray whatever it says.
    needs = [
        need
        for need in declared
        if not need.marker or need.name == "ray" or need.marker.evaluate({"extra": extra})
    ]
    for need in needs:
        need.marker = None  # pip would skip an extra's
    return needs


def _version_here(need: Requirement) -> str | None:
    """Return it without a local build's suffix, if it is installed and fit."""
    try:
        version = importlib.metadata.version(need.name).partition("+")[0]
    except importlib.metadata.PackageNotFoundError:
        return None
    return version if _fits(need, version) else None


def _fits(need: Requirement, version: str | None) -> bool:
    return version is not None and need.specifier.contains(version, prereleases=True)
