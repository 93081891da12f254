"""The options that several commands share. None means "not given", so a study file can decide."""

from typing import Annotated, Any

import typer

from structopt.errors import InputError, quoted
from structopt.es.structure import MODULES


def option(metavar: str, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, show_default=False)


def argument(metavar: str, description: str) -> Any:
    return typer.Argument(metavar=metavar, help=description, show_default=False)


PROBLEM_HELP = "bbob:f10:d5, a class such as bbob:f10-14:d5,10, my_file.py:name or my.module:name."
CODE_HELP = "A code has a digit for each of: " + ", ".join(
    module.name + (f" ({'/'.join(map(str, module.options))})" if module.options[0] else "")
    for module in MODULES
)

Runs = Annotated[int | None, option("N", "Replicate runs on each problem. [default: 32]")]
Budget = Annotated[float | None, option("N", "Evaluations in a run. [default: 1000·dimension]")]
Seed = Annotated[int | None, option("N", "The same seed gives the same result. [default: 0]")]
Objective = Annotated[str | None, option("NAME", "ert, median or auc. [default: ert]")]
Fallback = Annotated[
    str | None, option("NAME", "The error that decides without an ERT: median or mean.")
]
Algorithm = Annotated[
    str | None,
    option("NAME", "modular, extended, one-parent, classic, pycma or my_file.py:MyAlgorithm."),
]
Bounds = Annotated[
    str | None, option("LOW:HIGH,...", "For a plain function: 0:1,5:50, or -5:5x10 for ten alike.")
]
Optimum = Annotated[float | None, option("VALUE", "A plain function's best value, if known.")]
Restrict = Annotated[
    list[str] | None, option("NAME=VALUES", "Fix or narrow a module, as in restarts=off,ipop.")
]
Race = Annotated[
    bool | None, typer.Option(help="Give a structure more runs only while it can still win.")
]
Workers = Annotated[int | None, option("N", "Threads or local Ray workers. [default: all cores]")]
Ray = Annotated[str | None, option("ADDRESS", "Run on Ray: local, auto or a cluster's address.")]
Storage = Annotated[
    str | None, option("FILE|URL", "A journal file or database. [default: structopt.journal]")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]


def given(**options: Any) -> dict[str, Any]:
    """Return the options that the user set."""
    if options.get("restrict"):
        options["restrict"] = dict(map(_restriction, options["restrict"]))
    return {key: value for key, value in options.items() if value is not None}


def _restriction(text: str) -> tuple[str, str]:
    name, equals, values = text.partition("=")
    if not equals:
        raise InputError(f"--restrict takes NAME=VALUES, as in restarts=off, not {quoted(text)}")
    return name, values
