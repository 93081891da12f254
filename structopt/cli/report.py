"""structopt report and structopt dashboard"""

import contextlib
from typing import Annotated

from structopt.cli import options as shared
from structopt.cli.options import argument, option
from structopt.cli.output import say
from structopt.errors import whole_number
from structopt.options.declared import Options


@shared.table_flags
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
    *,
    told: shared.Given,
) -> None:
    """Write one HTML page that works offline, for a study, a table, a comparison or a run."""
    from structopt.report.pages import write_report

    read = shared.tables_as_told(source, told)
    say(write_report(read or source, out, name=name, tables=tables))
    say(f"The page is {out}")


def dashboard(
    storage: Annotated[
        str, argument("[STORAGE]", "A journal file, a database URL or a study file.")
    ] = Options.storage.default,
    host: Annotated[
        str, option("HOST", "Where to listen. [default: 127.0.0.1]", "--host")
    ] = "127.0.0.1",
    port: Annotated[int, option("N", "0 takes a free one. [default: 8080]")] = 8080,
) -> None:
    """Show studies in optuna-dashboard, also while they run."""
    whole_number("the port", port, 0, 65535)
    from structopt.report.dashboard import dashboard_server
    from structopt.report.pages import storage_named_by
    from structopt.storage.storage import Storage

    with (
        Storage(storage_named_by(storage), must_exist=True) as opened,
        dashboard_server(opened, host, port) as server,
    ):
        say(f"The dashboard is at http://{host}:{server.server_port}/ until you press Ctrl-C.")
        with contextlib.suppress(KeyboardInterrupt):
            server.serve_forever()
