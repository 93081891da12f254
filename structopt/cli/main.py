"""The commands, and how errors become one line and an exit status."""

import contextlib
import itertools
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import structopt
from structopt import notices
from structopt.cli import (
    assess,
    cluster,
    compare,
    configure,
    evaluate,
    minimize,
    recommend,
    report,
    tune,
)
from structopt.cli.output import note
from structopt.errors import InputError, RunError, quoted
from structopt.options.hints import meant
from structopt.redaction import redact

_CALLERS_OF_USERS_CODE = (
    "values.py",
    "loading.py",
    "threads.py",
    "ray_executor.py",
    "workers.py",
    "users_function.py",
)
# Typer does not export it, and takes it from Click or from a copy of its own, by version.
_USAGE_ERROR = typer.BadParameter.__mro__[1]

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    tune.tune,
    configure.configure,
    minimize.minimize,
    recommend.recommend,
    evaluate.evaluate,
    report.dashboard,
    report.report,
    evaluate.sweep,
    compare.compare,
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
    # Calling `app` would take a user's EOFError for Ctrl-C, and hide a BrokenPipeError.
    command = typer.main.get_command(app)
    try:
        # The parser drops the "--" before a program, so a command can look at the arguments too.
        with (
            notices.shown_by(note),
            command.make_context("structopt", list(arguments), obj=arguments) as context,
        ):
            return int(command.invoke(context) or 0)
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        return _fail(" ".join([str(error), *getattr(error, "__notes__", [])]), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except (Exception, SystemExit) as error:
        return _report(error, arguments)


def _report(error: BaseException, arguments: list[str]) -> int:
    report = traceback.TracebackException.from_exception(error)
    package = str(Path(structopt.__file__).parent) + os.sep
    last = max(k for k, frame in enumerate(report.stack) if frame.filename.startswith(package))
    if Path(report.stack[last].filename).name in _CALLERS_OF_USERS_CODE:
        del report.stack[: last + 1]
    elif isinstance(error, typer.Exit):
        return error.exit_code
    elif isinstance(error, _USAGE_ERROR):
        return _fail(_usage_mistake(error, arguments), 2)
    elif isinstance(error, BrokenPipeError):  # as after `| head`
        return 1
    print(redact("".join(report.format())), end="", file=sys.stderr)
    if isinstance(error, SystemExit):
        return _fail(f"your code called sys.exit({quoted(error.code)}) instead of returning", 1)
    return 1


def _usage_mistake(error: Any, arguments: list[str]) -> str:
    """Typer says which flag has a bad value, but not what the value was."""
    if hasattr(error, "possibilities"):  # and it suggests flags by their spelling alone
        known = [flag for each in error.ctx.command.params for flag in each.opts]
        names = {flag.lstrip("-").replace("-", "_"): flag for flag in known}
        found = meant(error.option_name.lstrip("-"), names, likeness=0.6)
        hint = f" (Possible options: {names[found]})" if found else ""
        return f"No such option: {quoted(error.option_name)[1:-1]}{hint}"
    message: str = getattr(error, "format_message", error.__str__)()
    flags = getattr(getattr(error, "param", None), "opts", ())
    words = [part for word in arguments for part in word.split("=", 1)]
    values = [repr(value) for flag, value in itertools.pairwise(words) if flag in flags]
    return f"{message}: {', '.join(values)}" if values else message


def _fail(message: str, status: int) -> int:
    print(f"structopt: {redact(' '.join(message.split()))}", file=sys.stderr)
    return status


def main() -> None:
    arguments, sys.argv[1:] = sys.argv[1:], []  # a user's function may parse them too
    sys.stderr.reconfigure(errors="replace")  # type: ignore[union-attr]
    with _standard_output_to_ourselves(), _crashes_reported(arguments):
        status = run(arguments)
    if status == 130:  # do not wait for a thread that is compiling, or deep in a user's function
        from structopt.problems.loading import remove_stand_ins

        remove_stand_ins()
        os._exit(status)
    sys.exit(status)


@contextlib.contextmanager
def _standard_output_to_ourselves() -> Iterator[None]:
    """Child processes and native code write to descriptor 1, even after the command has ended."""
    ours = open(os.dup(1), "w", 1, sys.stdout.encoding, "replace")  # noqa: SIM115
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(ours):
            yield
    finally:
        with contextlib.suppress(BrokenPipeError):
            ours.close()


def _crashes_reported(arguments: list[str]) -> contextlib.AbstractContextManager[None]:
    ours = itertools.takewhile("--".__ne__, arguments)
    if os.name != "posix" or {"-h", "--help", "--version"} & set(ours):
        return contextlib.nullcontext()
    from structopt.cli.crashes import crashes_reported

    return crashes_reported()
