"""structopt report"""

from typing import Annotated

from structopt.cli import options as shared
from structopt.cli.options import argument, option
from structopt.cli.output import say
from structopt.options.declared import Options


def report(
    source: Annotated[
        str,
        argument(
            "STUDY|TABLE|FOLDER|CHECKPOINT",
            "A storage, a study file, a table, a checkpoint, or a sweep's or comparison's folder.",
        ),
    ] = Options.storage.default,
    out: Annotated[str, option("FILE.html", "The page. [default: report.html]")] = "report.html",
    name: Annotated[str | None, option("NAME", "One study of several.", "--name")] = None,
    tables: Annotated[str | None, option("FOLDER", "Write its tables as CSV and JSON too.")] = None,
    score: shared.Score = None,
    maximize: shared.Maximize = False,
    minimize: shared.Minimize = False,
    parameters: shared.Parameters = None,
    encoding: shared.Encoding = None,
) -> None:
    """Write one HTML page that works offline, for a study, a table, a comparison or a run."""
    from structopt.report.pages import write_report

    read = shared.tables_as_told(
        source,
        score=score,
        maximize=maximize,
        minimize=minimize,
        parameters=parameters,
        encoding=encoding,
    )
    say(write_report(read or source, out, name=name, tables=tables))
    say(f"The page is {out}")
