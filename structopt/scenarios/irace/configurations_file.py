"""irace's table of first configurations: a row of names, and a row of values for each."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from structopt import notices
from structopt.algorithms.r_values import NA, as_number
from structopt.algorithms.space import Choice, Number
from structopt.errors import InputError, quoted, suggestion
from structopt.scenarios.lines import content_lines, errors_at, place, text_of
from structopt.scenarios.space import ScenarioSpace

_CELL = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")
_BOOKKEEPING = re.compile(r"\.[A-Z]+\.|")  # irace prints .ID. and .PARENT.; R, nameless row names


def read_configurations_file(path: Path, space: ScenarioSpace) -> list[dict[str, Any]]:
    """As in irace, a forbidden one is left out."""
    rows = list(_rows(text_of(path)))
    if len(rows) < 2:
        raise InputError(f"{path} needs a row of names, and a row of values below it")
    (first, names), *rows = rows
    with errors_at(place(path, first)):
        _check_names(names, space)
    # R prints a name before each row, and no heading for those.
    has_row_names = all(len(cells) == len(names) + 1 for _, cells in rows)
    configurations = []
    for number, cells in rows:
        with errors_at(place(path, number)):
            if len(cells) - has_row_names != len(names):
                raise InputError(f"it has {len(cells)} values for {len(names)} names")
            values = _values(dict(zip(names, cells[has_row_names:], strict=True)), space)
        if space.is_forbidden(space.configuration(values)):
            notices.tell(f"{place(path, number)}: this configuration is forbidden, and left out.")
        else:
            configurations.append(values)
    return configurations


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """No name has a comma or a semicolon, so one among them shows a spreadsheet's export."""
    lines = list(content_lines(text))
    separator = next((sign for sign in ";," if lines and sign in lines[0][1]), None)
    for number, line in lines:
        if separator:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            cells = [cell.strip() for cell in row]
        else:
            cells = ["".join(forms) for forms in _CELL.findall(line)]
        if any(cells) or not separator:
            yield number, cells


def _check_names(names: list[str], space: ScenarioSpace) -> None:
    for name in names:
        if name not in space and not _BOOKKEEPING.fullmatch(name):
            raise InputError(f"there is no parameter {quoted(name)}{suggestion(name, space)}")
        if name and names.count(name) > 1:
            raise InputError(f"{name} has two columns")
    missing = [
        name
        for name, each in space.declared.items()
        if name not in names and not (isinstance(each, Choice) and len(each.options) == 1)
    ]
    if missing:
        raise InputError(f"there is no column for {', '.join(missing)}")


def _values(cells: dict[str, str], space: ScenarioSpace) -> dict[str, Any]:
    values: dict[str, Any] = {}
    applying: dict[str, Any] = {}
    for name, parameter in space.items():
        cell = cells[name] if name in cells else parameter.options[0]
        if cell in getattr(parameter, "options", ()) or cell not in ("NA", "<NA>", ""):
            values[name] = parameter.read(name, _meant(cell, parameter))
        if parameter.applies(applying):
            if name not in values:
                raise InputError(f"{name} applies here, so it needs a value")
            applying[name] = values[name]
    return values


def _meant(cell: str, parameter: Choice | Number) -> Any:
    number = as_number(cell)
    if number is NA:
        return cell
    if isinstance(parameter, Number):
        return cell if parameter.digits is None else round(number, parameter.digits)
    same = [option for option in parameter.options if as_number(option) == number]
    return same[0] if len(same) == 1 else cell  # a spreadsheet may have made 2.0 of 2
