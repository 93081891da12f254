"""The values in scikit-learn's table. Only `params` tells 1 from 1.0, and None from a blank."""

import ast
import collections
import re
from typing import Any

from structopt.analysis.tables.cells import Cells, Layout

_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[][(){},]""")
_OF_NUMPY = re.compile(r"\bnp\.(?:(?:u?int|float)\d+|str_)\(([^()]*)\)|\bnp\.(True|False)_")
_WHOLE = re.compile(r"-?\d{1,15}(\.0)?")
_MAX_LENGTH = 1000
_OPAQUE = object()


def with_literals(cells: Cells, layout: Layout) -> tuple[Cells, Layout]:
    """Give each value a cell of its own, and note in the layout what the cell stands for."""
    has_params = "params" in cells.names
    given = list(map(_entries, cells.column(cells.names.index("params")))) if has_params else []
    rows = [row._replace(cells=list(row.cells)) for row in cells.rows]
    keys = set().union(*given)
    retyped = {_letters(key): key for key in sorted(keys)}  # a header may have been made prettier
    literals = {}
    for k, name in layout.parameters.items():
        key = name if name in keys else retyped.get(_letters(name), name)
        texts = [own.get(key, "") for own in given] if has_params else _twins(cells, layout, k)
        values = {text: v for text in set(texts) if (v := _literal(text)) is not _OPAQUE}
        others = {repr(value) for value in values.values() if not isinstance(value, str)}
        labels = {
            text: v if isinstance(v, str) and v and v not in others else repr(v)
            for text, v in values.items()
        }
        for row, text in zip(rows, texts, strict=True):
            row.cells[k] = labels.get(text, row.cells[k])
        literals[name] = {labels[text]: value for text, value in values.items()}
    return cells._replace(rows=rows), layout._replace(literals=literals)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _entries(params: str) -> dict[str, str]:
    """Split a dict's repr. It need not be Python: estimators and functions stand in it too."""
    parts, depth, start = [], 0, 1
    for token in _TOKEN.finditer(params):
        if depth == 1 and token[0] in (",", "}"):
            parts.append(params[start : token.start()].partition(":"))
            start = token.end()
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
    return {name.strip(" '\""): text.strip() for name, _, text in parts}


def _twins(cells: Cells, layout: Layout, k: int) -> list[str]:
    """Without `params`: a search with both 1 and 1.0, all else being equal, means two things."""
    spellings = collections.defaultdict(set)
    for row in cells.rows:
        if _WHOLE.fullmatch(cell := row.cells[k]):
            rest = tuple(row.cells[other] for other in layout.parameters if other != k)
            spellings[float(cell), rest].add(cell)
    twins = {cell for own in spellings.values() if len(own) > 1 for cell in own}
    return [cell if cell in twins else "" for cell in cells.column(k)]


def _literal(text: str) -> Any:
    """Nothing is run: a call, such as an estimator's, stays text."""
    if len(text) > _MAX_LENGTH or "..." in text:  # a repr that was cut short
        return _OPAQUE
    try:
        return ast.literal_eval(_OF_NUMPY.sub(lambda match: match[1] or match[2], text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return _OPAQUE
