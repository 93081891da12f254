"""Numbers as spreadsheets write them: with a decimal point or comma, and thousands marked."""

import re
from collections.abc import Collection

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d?\d?(\{mark}\d{{3}})+([.,]\d*)?") for mark in ",."}


def as_number(cell: str, decimal: str) -> float | None:
    group = "," if decimal == "." else "."
    text = re.sub(r"(?<=\d)[ '’](?=\d{3})", "", cell.lower().replace("−", "-"))
    if _GROUPED[group].fullmatch(text):
        text = text.replace(group, "")
    if group in text or not _PLAIN.fullmatch(text := text.replace(decimal, ".")):
        return None
    return float(text)


class AmbiguousNumber(ValueError):
    """Its argument is the cell."""


def read_numbers(cells: Collection[str]) -> dict[str, float | None]:
    """Read a whole file's cells. Those that only one decimal mark suits decide for the rest."""
    point, comma = ({cell: as_number(cell, mark) for cell in cells} for mark in ".,")
    lead = list(comma.values()).count(None) - list(point.values()).count(None)
    if lead == 0:  # 1.250 is then a fraction, but 1,250 could be either
        for cell in cells:
            if "," in cell and None not in (point[cell], comma[cell]):
                raise AmbiguousNumber(cell)
    usual, other = (point, comma) if lead >= 0 else (comma, point)
    return {cell: other[cell] if usual[cell] is None else usual[cell] for cell in cells}
