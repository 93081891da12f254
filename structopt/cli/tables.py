"""structopt sweep and structopt compare"""

import shlex
from typing import Annotated

import typer

from structopt.cli import options as shared
from structopt.cli.options import argument, option
from structopt.cli.output import resumable, say, say_json, say_sheet, users_prints_aside
from structopt.cli.progress import Bars

_OF_A_SWEEP = ("runs", "budget", "seed", "algorithm", "restrict", "workers", "ray")


def sweep(
    problem: Annotated[str, argument("PROBLEM|STUDY.toml", shared.PROBLEM_HELP)],
    out: Annotated[str, option("FOLDER", "Where the tables go, one for each problem.")],
    runs: shared.Runs = None,
    budget: shared.Budget = None,
    seed: shared.Seed = None,
    algorithm: shared.Algorithm = None,
    restrict: shared.Restrict = None,
    bounds: shared.Bounds = None,
    optimum: shared.Optimum = None,
    workers: shared.Workers = None,
    ray: shared.Ray = None,
    as_json: shared.Json = False,
) -> None:
    """Run every structure on each problem, into tables.

    The same command resumes. Of a study file it takes what these flags can say.
    """
    flags = {
        key: value for key, value in locals().items() if key in (*_OF_A_SWEEP, "bounds", "optimum")
    }
    from structopt.analysis.tables.sweep import sweep
    from structopt.problems.names import resolve
    from structopt.report.sweep_page import winner_sheet
    from structopt.tuning.request import merged_options

    with resumable(), Bars() as bars, users_prints_aside():
        options = merged_options(problem, shared.given(**flags))
        problems = resolve(
            options["problem"], bounds=options.get("bounds"), optimum=options.get("optimum")
        )
        chosen = {key: options[key] for key in _OF_A_SWEEP if key in options}
        tables = sweep(problems, out, progress=bars.show_until_done, **chosen)
    sheet = winner_sheet(tables)
    if as_json:
        say_json({"out": out, "tables": sheet.records()})
        return
    say_sheet(sheet)
    say(f"\nLook at it: structopt report {shlex.quote(out)} --out sweep.html")


def compare(
    sources: Annotated[
        list[str],
        argument(
            "TABLE...|PROBLEM",
            "Sweeps, ARFF or CSV files, folders of them, or problems to run live.",
        ),
    ],
    sampler: Annotated[
        list[str] | None,
        option(
            "NAME,...", "As for tune, or smac; NAME+race races. [default: ga,tpe,random,surrogate]"
        ),
    ] = None,
    trials: Annotated[int | None, option("N", "In each search. [default: 240]")] = None,
    repeats: Annotated[int | None, option("N", "Searches on each problem. [default: 10]")] = None,
    noisy: Annotated[
        bool, typer.Option("--noisy", help="Resample a sweep's runs, and judge on unseen ones.")
    ] = False,
    race: shared.Race = None,
    runs: shared.Runs = None,
    budget: shared.Budget = None,
    objective: shared.Objective = None,
    fallback: shared.Fallback = None,
    seed: shared.Seed = None,
    algorithm: shared.Algorithm = None,
    restrict: shared.Restrict = None,
    bounds: shared.Bounds = None,
    optimum: shared.Optimum = None,
    score: Annotated[
        str | None, option("COLUMN", "A CSV file's score. [default: score, or else the last]")
    ] = None,
    maximize: Annotated[bool, typer.Option("--maximize", help="Higher is better there.")] = False,
    out: Annotated[str | None, option("FOLDER", "Keep the results, to resume or report.")] = None,
    workers: Annotated[int | None, option("N", "Processes. [default: all cores]")] = None,
    as_json: shared.Json = False,
) -> None:
    """Compare configurators on tables or on live problems."""
    apart = ("sources", "sampler", "bounds", "optimum", "score", "maximize", "workers", "as_json")
    options = shared.given(
        **{key: value for key, value in locals().items() if key not in (*apart, "apart")}
    )
    from structopt.analysis.comparison.compare import SAMPLERS, compare
    from structopt.analysis.tables.table_files import read_tables
    from structopt.problems.names import resolve
    from structopt.report import comparison_page as page

    names = [name for given in sampler or SAMPLERS for name in given.split(",") if name.strip()]
    with resumable(out is not None), Bars() as bars, users_prints_aside():
        found: list[object] = list(sources)
        if score is not None or maximize:
            found = list(read_tables(sources, score=score, maximize=maximize))
        elif bounds is not None or optimum is not None:
            found = list(resolve(sources, bounds=bounds, optimum=optimum))
        options["progress"] = lambda done, total: bars.show("searches", done, total)
        comparison = compare(found, names, workers=workers, **options)
    if as_json:
        say_json(comparison.summary())
        return
    say(page.answer(comparison), bold=True)
    pairs = [page.pair_sheet(comparison.standings())] * (len(comparison.traces) > 1)
    for sheet in (page.result_sheet(comparison), *page.table_ii_sheets(comparison), *pairs):
        say()
        say_sheet(sheet)
    if out is not None:
        say(f"\nLook at it: structopt report {shlex.quote(out)} --out comparison.html")
