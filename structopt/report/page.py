"""One HTML file that works offline: the answer first, then figures and tables."""

import base64
import hashlib
import html
import importlib.resources
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import plotly.graph_objects as go
import plotly.offline

from structopt.errors import InputError
from structopt.files import write_file
from structopt.report.sheet import Sheet

_ROWS_SHOWN = 130


class CodeBlock(str):
    """A line to copy."""


class WrappedBlock(CodeBlock):
    """A long line to copy, or a program's output: wrapped, and kept low on the first screen."""


class Section(NamedTuple):
    title: str
    parts: Sequence[str | CodeBlock | Sheet | go.Figure]


class Page(NamedTuple):
    title: str
    answer: str
    sections: Sequence[Section]

    @property
    def sheets(self) -> list[Sheet]:
        return [
            part for section in self.sections for part in section.parts if isinstance(part, Sheet)
        ]

    def save(self, out: str | os.PathLike[str]) -> None:
        write_file(page_path(out), self.html())

    def save_tables(self, folder: Path) -> None:
        for sheet in self.sheets:
            write_file(folder / f"{sheet.name}.csv", sheet.csv())
            write_file(folder / f"{sheet.name}.json", sheet.json())

    def html(self) -> str:
        script = plotly.offline.get_plotlyjs() + "\n" + _asset("page.js")
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        # The browser itself then refuses any other script, and every request.
        policy = (
            f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
            "img-src data: blob:"
        )
        body = "\n".join(_section(section) for section in self.sections if section.parts)
        return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{html.escape(self.title)}</title>
<style>{_asset("page.css")}</style>
</head>
<body>
<header><h1>{html.escape(self.title)}</h1><p id="answer">{html.escape(self.answer)}</p></header>
{body}
<script>{script}</script>
</body>
</html>
"""


def _asset(name: str) -> str:
    return importlib.resources.files("structopt.report").joinpath(name).read_text("utf-8")


def _section(section: Section) -> str:
    parts = "\n".join(map(_part, section.parts))
    return f"<section><h2>{html.escape(section.title)}</h2>\n{parts}</section>"


def _part(part: str | Sheet | go.Figure) -> str:
    if isinstance(part, CodeBlock):
        return f"<pre{' class=wrapped' * isinstance(part, WrappedBlock)}>{html.escape(part)}</pre>"
    if isinstance(part, str):
        return f"<p>{html.escape(part)}</p>"
    if isinstance(part, Sheet):
        return _table(part)
    return f'<figure data-figure="{html.escape(part.to_json())}"></figure>'


def _table(sheet: Sheet) -> str:
    shown = sheet.shown
    shown = shown._replace(rows=shown.rows[: 20 if len(sheet.rows) > _ROWS_SHOWN else None])
    is_text = [any(isinstance(row[k], str) for row in shown.rows) for k in range(len(shown.heads))]

    def line(tag: str, cells: Sequence[str]) -> str:
        kinds = (" class=text" * each for each in is_text)
        pairs = zip(kinds, map(html.escape, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{cell}</{tag}>" for kind, cell in pairs) + "</tr>"

    links = " ".join(
        f'<a download="{sheet.name}.{suffix}" href="data:{kind};base64,'
        f'{base64.b64encode(content.encode()).decode()}">{suffix.upper()}</a>'
        for suffix, kind, content in [
            ("csv", "text/csv", sheet.csv()),
            ("json", "application/json", sheet.json()),
        ]
    )
    note = sheet.note
    if len(shown.rows) < len(sheet.rows):
        note += f" The first {len(shown.rows)} of {len(sheet.rows):,} rows; the files have all."
    rows = "\n".join([line("th", shown.heads), *(line("td", row) for row in shown.cells())])
    return (
        f"<div class=sheet><h3>{html.escape(sheet.title)} {links}</h3>"
        f"<div><table>{rows}</table></div><p>{html.escape(note)}</p></div>"
    )


def page_path(out: str | os.PathLike[str]) -> Path:
    """Insist on the suffix, so that a slip cannot overwrite a study or a table."""
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the page's file must end in .html, not be {out}")
    return Path(out).expanduser()
