"""A table of results, which a page shows, a terminal prints and a spreadsheet opens."""

import csv
import io
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from structopt.report.wording import number


class Sheet(NamedTuple):
    name: str  # for its files
    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[Any]]  # texts, numbers, or None for a figure that does not exist
    note: str = ""
    view: "Sheet | None" = None  # what people see instead; the files keep their columns

    @property
    def shown(self) -> "Sheet":
        return self.view or self

    def hiding(self, *heads: str) -> "Sheet":
        """Keep the first column with each of these heads out of people's sight."""
        hidden = {self.heads.index(head) for head in heads}
        kept = [k for k in range(len(self.heads)) if k not in hidden]
        rows = [[row[k] for k in kept] for row in self.rows]
        return self._replace(view=self._replace(heads=[self.heads[k] for k in kept], rows=rows))

    @property
    def values(self) -> list[list[Any]]:
        return [[_plain(cell) for cell in row] for row in self.rows]

    def cells(self) -> list[list[str]]:
        """Return it rounded, for people."""
        return [[_shown(cell) for cell in row] for row in self.values]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.heads, row, strict=True)) for row in self.values]

    def json(self) -> str:
        return json.dumps(self.records(), allow_nan=False, ensure_ascii=False)

    def csv(self) -> str:
        """It starts with a byte-order mark, without which Excel misreads UTF-8."""
        text = io.StringIO()
        csv.writer(text).writerows(map(_for_spreadsheet, row) for row in [self.heads, *self.values])
        return "\ufeff" + text.getvalue()


def _plain(cell: Any) -> Any:
    cell = cell.item() if hasattr(cell, "item") else cell
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _shown(cell: Any) -> str:
    if isinstance(cell, bool | str):
        return str(cell)
    return f"{cell:,}" if isinstance(cell, int) else number(cell)


def _for_spreadsheet(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if cell.isascii() and cell.isdigit():
        return f'="{cell}"'  # the only way to keep leading zeros; digits alone can do no harm
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@") else cell
