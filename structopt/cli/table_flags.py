"""The flags that say how to read somebody's table, for the commands that take one."""

from typing import Annotated, Any

import typer

from structopt.cli.options import option

Score = Annotated[str | None, option("COLUMN", "A CSV file's score. [default: found, and stated]")]
Maximize = Annotated[bool, typer.Option("--maximize", help="Higher is better there.")]
Minimize = Annotated[bool, typer.Option("--minimize", help="Lower is, whatever the file suggests.")]
Parameters = Annotated[
    str | None, option("COLUMN,...", "Its parameters; the other columns are left aside.")
]
Encoding = Annotated[str | None, option("NAME", "Its encoding, such as cp1251 or gbk.")]


def tables_as_told(sources: Any, **told: Any) -> list[Any] | None:
    """Return None if no flag says how to read them: the sources may then be something else."""
    from structopt.analysis.tables.table_files import read_tables

    is_told = any(value not in (None, False) for value in told.values())
    return read_tables(sources, **told) if is_told else None
