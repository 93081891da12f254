"""Flags and arguments. Those that are options of a study come from their declarations."""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Annotated, Any

import typer

from structopt.es.structure import MODULES
from structopt.options.option import Option

Command = Callable[..., None]
Given = dict[str, Any]  # the options that the user set; a study file or a default decides the rest


def option(metavar: str, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, show_default=False)


def argument(metavar: str, description: str) -> Any:
    return typer.Argument(metavar=metavar, help=description, show_default=False)


PROBLEM_HELP = "bbob:f10:d5, a class such as bbob:f10-14:d5,10, my_file.py:name or my.module:name."
CODE_HELP = "A code has a digit for each of: " + ", ".join(
    module.name + (f" ({'/'.join(map(str, module.options))})" if module.options[0] else "")
    for module in MODULES
)
STEP_SIZE_RULES = "csa, self-adaptation, rank-tpa, median-success or population-success"

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]


def flags(*options: Option[Any]) -> Callable[[Command], Command]:
    """Put the options' flags in the place of a command's parameter `given`, which collects them."""

    def given(parsed: dict[str, Any]) -> Given:
        return {o.name: o.kind.from_flag(v) for o in options if (v := parsed[o.name]) is not None}

    group = [_parameter(o.name, o.kind.flag_type | None, flag(o)) for o in options]
    return lambda command: _with_group(command, "given", group, given)


def _with_group(
    command: Command, name: str, group: list[Parameter], read: Callable[[dict[str, Any]], Given]
) -> Command:
    """Show Typer the group instead of the parameter `name`, which gets what is read from it."""

    @functools.wraps(command)
    def collect(**arguments: Any) -> None:
        parsed = {each.name: arguments.pop(each.name) for each in group}
        command(**arguments, **{name: read(parsed)})

    parameters = [
        parameter.replace(kind=Parameter.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for parameter in (group if own.name == name else [own])
    ]
    # Typer reads both.
    collect.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    collect.__annotations__ = {each.name: each.annotation for each in parameters}
    return collect


def flag(declared: Option[Any]) -> Any:
    description = declared.help.replace("{default}", str(declared.default))
    if declared.kind.flag_type is bool:
        return typer.Option(help=description)
    # Unnamed, it would be spelled like a metavar that has the same letters.
    return option(declared.kind.metavar, description, f"--{declared.name.replace('_', '-')}")


def those_set(**values: Any) -> Given:
    return {name: value for name, value in values.items() if value is not None}


def _parameter(name: str, kind: Any, as_flag: Any, default: Any = None) -> Parameter:
    annotation: Any = Annotated[kind, as_flag]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def table_flags(command: Command) -> Command:
    """Put the flags that say how to read a table in the place of a command's parameter `told`."""

    def text(name: str, metavar: str, description: str) -> Parameter:
        return _parameter(name, str | None, option(metavar, description))

    def switch(name: str, description: str) -> Parameter:
        return _parameter(name, bool, typer.Option(f"--{name}", help=description), False)

    group = [
        text("score", "COLUMN", "A CSV file's score. [default: found, and stated]"),
        switch("maximize", "Higher is better there."),
        switch("minimize", "Lower is, whatever the file suggests."),
        text("parameters", "COLUMN,...", "Its parameters; the other columns are left aside."),
        text("encoding", "NAME", "Its encoding, such as cp1251 or gbk."),
    ]
    return _with_group(command, "told", group, dict)


def tables_as_told(sources: Any, told: Given) -> list[Any] | None:
    """Return None if no flag says how to read them: the sources may then be something else."""
    from structopt.tables.files import read_tables

    is_told = any(value not in (None, False) for value in told.values())
    return read_tables(sources, **told) if is_told else None
