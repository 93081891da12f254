"""The commands, and how errors become one line and an exit status."""

import itertools
import os
import sys
import traceback
from pathlib import Path
from typing import Annotated

import typer

import structopt
from structopt import notices
from structopt.cli import assess, cluster, dashboard, evaluate, report, tables, tune
from structopt.cli.output import note
from structopt.errors import InputError, RunError
from structopt.redaction import redact

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    tune.tune,
    evaluate.evaluate,
    dashboard.dashboard,
    report.report,
    tables.sweep,
    tables.compare,
    evaluate.export,
    cluster.submit,
    cluster.fetch,
):
    app.command()(command)
app.add_typer(assess.app, name="assess")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Find the CMA-ES that suits a problem. Start with: structopt tune bbob:f10:d5"""
    if version or context.invoked_subcommand is None:
        print(f"structopt {structopt.__version__}" if version else context.get_help())
        raise typer.Exit


def run(arguments: list[str]) -> int:
    """Return the exit status: 2 for a mistake in the input, 130 for Ctrl-C, 1 for other faults."""
    try:
        with notices.shown_by(note):
            return int(app(arguments, prog_name="structopt", standalone_mode=False) or 0)
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except typer.TyperException as error:
        return _fail(_usage_mistake(error, arguments), 2)
    except InputError as error:
        return _fail(" ".join([str(error), *getattr(error, "__notes__", [])]), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except Exception as error:
        print(redact(_users_traceback(error)), end="", file=sys.stderr)
        return 1


def _usage_mistake(error: Exception, arguments: list[str]) -> str:
    """Typer says which flag has a bad value, but not what the value was."""
    message: str = getattr(error, "format_message", error.__str__)()
    flags = getattr(getattr(error, "param", None), "opts", ())
    words = [part for word in arguments for part in word.split("=", 1)]
    values = [repr(value) for flag, value in itertools.pairwise(words) if flag in flags]
    return f"{message}: {', '.join(values)}" if values else message


def _fail(message: str, status: int) -> int:
    print(f"structopt: {redact(' '.join(message.split()))}", file=sys.stderr)
    return status


def _users_traceback(error: Exception) -> str:
    """Leave out our frames where the exception comes from the user's function or file."""
    report = traceback.TracebackException.from_exception(error)
    package = str(Path(structopt.__file__).parent) + os.sep
    last = max(k for k, frame in enumerate(report.stack) if frame.filename.startswith(package))
    if Path(report.stack[last].filename).name in ("values.py", "loading.py", "ray_executor.py"):
        del report.stack[: last + 1]
    return "".join(report.format())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    status = run(sys.argv[1:])
    if status == 130:  # do not wait for a thread that is compiling, or deep in a user's function
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
