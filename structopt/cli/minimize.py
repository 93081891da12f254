"""structopt minimize"""

import math
import shlex
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structopt.cli import options as shared
from structopt.cli.options import Given, argument, flags, option
from structopt.cli.output import Bars, resumable, say, say_json, say_table, users_prints_aside
from structopt.errors import InputError, RunError, quoted
from structopt.files import current_folder, from_folder
from structopt.options.declared import FUNCTION_OPTIONS, ONE_SEED, Options
from structopt.report.wording import found_in_words, point_rows

if TYPE_CHECKING:
    from structopt.problems.problem import Problem

_PROGRESS_SECONDS = 0.1
_WHAT = "bbob:f10:d5, my_file.py:name or my.module:name; or after --, a program and its arguments."


@flags(*FUNCTION_OPTIONS, Options.algorithm, Options.budget, ONE_SEED)
def minimize(
    context: typer.Context,
    words: Annotated[list[str], argument("PROBLEM | -- PROGRAM ARG...", _WHAT)],
    given: Given,
    structure: Annotated[str, option("CODE", f"{shared.CODE_HELP}. Or auto.")] = "default",
    target: Annotated[float | None, option("VALUE", "Stop at a value this low.")] = None,
    workers: Annotated[str | None, option("N|ray", "Calls at the same time.")] = None,
    checkpoint: Annotated[
        str | None, option("FILE", "Keep each evaluation; the same command resumes.")
    ] = None,
    retry_failed: Annotated[
        bool, typer.Option("--retry-failed", help="On resuming, make its failed calls again.")
    ] = False,
    template: Annotated[
        str | None, option("FILE", "A program's input file, with placeholders.")
    ] = None,
    files: Annotated[
        list[str] | None, option("FILE", "Copy it into each call's folder; repeatable.")
    ] = None,
    output: Annotated[
        str | None, option("FILE", "Where the program writes its answer. [default: it prints it]")
    ] = None,
    pattern: Annotated[str | None, option("REGEX", "What the answer follows.")] = None,
    population: Annotated[int | None, option("N", "λ. [default: 4 + 3 ln dimension]")] = None,
    parents: Annotated[int | None, option("N", "μ. [default: half of λ]")] = None,
    boundary: Annotated[str | None, option("NAME", "reflect, clip or transform.")] = None,
    tol_fun: Annotated[float | None, option("VALUE", "Values this close have converged.")] = None,
    step_size: Annotated[str | None, option("NAME", f"{shared.STEP_SIZE_RULES}.")] = None,
    as_json: shared.Json = False,
) -> None:
    """Minimise a function or a program with one run.

    For example: structopt minimize --bounds rate=0.1:2 -- ./simulate --rate {rate}
    """
    from structopt.solving.minimize import carry_out
    from structopt.solving.request import read_request
    from structopt.solving.result import summary_of

    options, shown = Options(given), -math.inf
    latest: Callable[[], Any] | None = None
    of_program = shared.those_set(template=template, files=files, output=output, pattern=pattern)
    of_engine = shared.those_set(
        population=population,
        parents=parents,
        boundary=boundary,
        tol_fun=tol_fun,
        step_size=step_size,
    )

    def show(so_far: Callable[[], Any]) -> None:
        nonlocal shown, latest
        latest = so_far
        if time.monotonic() - shown > _PROGRESS_SECONDS:
            shown, summary = time.monotonic(), summary_of(so_far())
            bars.show("evaluations", summary["nfev"], request.budget, _detail(summary))

    folder = current_folder()
    with users_prints_aside():
        problem = _problem(words, context.obj, of_program, options)
        checkpoint = checkpoint and from_folder(folder, checkpoint)
        arguments = {name: getattr(options, name) for name in ("algorithm", "budget", "seed")}
        arguments |= {"structure": structure, "target": target, "checkpoint": checkpoint}
        arguments |= {"workers": _workers(workers), "retry_failed": retry_failed}
        request = read_request(problem, arguments, of_engine)
    try:
        with resumable(checkpoint is not None), Bars() as bars, users_prints_aside():
            summary = summary_of(carry_out(request, show))
    except KeyboardInterrupt:
        _say_interrupted(summary_of(latest()) if latest else None, as_json)
        raise
    if as_json:
        say_json(summary)
    else:
        _say_result(summary, checkpoint)
    if summary["fun"] is None or not summary.get("feasible", True):
        raise RunError(summary["message"])


def _problem(
    words: list[str], arguments: list[str], of_program: Given, options: Options
) -> "Problem":
    from structopt.calling.command import Command
    from structopt.problems.names import resolve

    program = arguments[arguments.index("--") + 1 :] if "--" in arguments else []
    if program and len(words) > len(program):
        raise InputError(f"give a problem or a program, not both {quoted(words[0])} and a program")
    if not program and len(words) > 1:
        raise InputError(f"a program and its arguments follow --, as in -- {shlex.join(words)}")
    if of_program and not program:
        raise InputError(f"--{next(iter(of_program))} is for a program, which follows --")
    if program and options.bounds is None and options.x0 is None:
        raise InputError("a program needs --bounds before the --, as in --bounds rate=0.1:2,n=1:20")
    found = resolve(Command(program, **of_program) if program else words[0], **options.of_function)
    if len(found) > 1:
        raise InputError(f"{words[0]} is {len(found)} problems, and minimize takes one")
    return found[0]


def _workers(flag: str | None) -> int | str | None:
    try:
        return None if flag is None else int(flag)
    except ValueError:
        return flag


def _detail(summary: dict[str, Any]) -> str:
    failed = f"; {summary['failures']:,} failed" if summary["failures"] else ""
    if summary["fun"] is None:
        return f"no value yet{failed}"
    if "fun_error" in summary:
        return f"now about {summary['fun']:.6g}{failed}"
    miss = "" if summary.get("feasible", True) else " (infeasible)"
    return f"best {summary['fun']:.6g}{miss}{failed}"


def _say_interrupted(summary: dict[str, Any] | None, as_json: bool) -> None:
    if as_json:
        nothing = {"x": None, "fun": None, "nfev": 0, "success": False}
        say_json((summary or nothing) | {"message": "interrupted", "interrupted": True})
    elif summary is not None:
        _say_point(summary)


def _say_point(summary: dict[str, Any]) -> None:
    say(found_in_words(summary), bold=True)
    if summary["fun"] is not None:
        say_table(["variable", "value"], point_rows(summary))


def _say_result(summary: dict[str, Any], checkpoint: str | None) -> None:
    _say_point(summary)
    say(f"\nWhat ran:     {summary['structure']} ({summary['algorithm']})")
    say(f"How it ended: {summary['message']}")
    if checkpoint is not None:
        say(f"Look at it:   structopt report {shlex.quote(checkpoint)}")
