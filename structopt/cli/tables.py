"""structopt sweep and structopt compare"""

import shlex
from typing import Annotated

import typer

from structopt.cli import options as shared
from structopt.cli.options import Given, argument, flag, flags, option
from structopt.cli.output import resumable, say, say_json, say_sheet, users_prints_aside
from structopt.cli.progress import Bars
from structopt.files import current_folder, from_folder
from structopt.options.declared import FUNCTION_OPTIONS, ONE_SEED, Options

_WHAT = Options.runs, Options.budget, ONE_SEED, Options.algorithm, Options.restrict
_WHERE = Options.workers, Options.ray
_TRIALS_IN_A_SEARCH = Options.trials.variant("In each search. [default: {default}]")
# The --noisy of compare is about a sweep's runs.
_OF_FUNCTION = tuple(each for each in FUNCTION_OPTIONS if each is not Options.noisy)
_PROCESSES = Options.workers.variant("Processes. [default: all cores]")


@flags(*_WHAT, *FUNCTION_OPTIONS, *_WHERE)
def sweep(
    problem: Annotated[str, argument("PROBLEM|STUDY.toml", shared.PROBLEM_HELP)],
    out: Annotated[str, option("FOLDER", "Where the tables go, one for each problem.")],
    given: Given,
    as_json: shared.Json = False,
) -> None:
    """Run every structure on each problem, into tables.

    The same command resumes. Of a study file it takes what these flags can say.
    """
    from structopt.problems.names import resolve
    from structopt.report.sweep_page import winner_sheet
    from structopt.tables.sweep import sweep
    from structopt.tuning.request import merged_options

    with resumable(), Bars() as bars, users_prints_aside():
        folder, merged = current_folder(), merged_options(problem, given)
        problems = resolve(merged.pop("problem"), **Options(merged).of_function)
        chosen = {o.name: merged[o.name] for o in (*_WHAT, *_WHERE) if o.name in merged}
        tables = sweep(problems, from_folder(folder, out), progress=bars.show_until_done, **chosen)
    sheet = winner_sheet(tables)
    if as_json:
        origin = {
            "reused_rows": sum(table.reused_rows for table in tables),
            "revisions": sorted({revision for table in tables for revision in table.revisions}),
        }
        say_json({"out": out, "tables": sheet.records(), **origin})
        return
    say_sheet(sheet)
    say(f"\nLook at it: structopt report {shlex.quote(out)} --out sweep.html")


@flags(
    Options.race,
    Options.cap,
    Options.prior.variant("For surrogate+prior, less what it knows of the problem at hand."),
    Options.runs,
    Options.budget,
    Options.objective,
    Options.fallback,
    ONE_SEED,
    Options.algorithm,
    Options.restrict,
    *_OF_FUNCTION,
)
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
            "NAME,...",
            "As for tune, smac or irace; also NAME+race, NAME+cap, irace@RUNS and irace@NAME. "
            "[default: ga,tpe,random,surrogate]",
        ),
    ] = None,
    trials: Annotated[int | None, flag(_TRIALS_IN_A_SEARCH)] = None,
    repeats: Annotated[int | None, option("N", "Searches on each problem. [default: 10]")] = None,
    noisy: Annotated[
        bool, typer.Option("--noisy", help="Resample a sweep's runs, and judge on unseen ones.")
    ] = False,
    *,
    given: Given,
    score: shared.Score = None,
    maximize: shared.Maximize = False,
    minimize: shared.Minimize = False,
    parameters: shared.Parameters = None,
    encoding: shared.Encoding = None,
    out: Annotated[str | None, option("FOLDER", "Keep the results, to resume or report.")] = None,
    workers: Annotated[int | None, flag(_PROCESSES)] = None,
    as_json: shared.Json = False,
) -> None:
    """Compare configurators on tables or on live problems."""
    from structopt.comparison.compare import SAMPLERS, compare
    from structopt.problems.names import resolve
    from structopt.report import comparison_page as page

    of_function = {o.name: given.pop(o.name) for o in FUNCTION_OPTIONS if o.name in given}
    options = given | shared.those_set(trials=trials, repeats=repeats, noisy=noisy, out=out)
    names = [name for listed in sampler or SAMPLERS for name in listed.split(",") if name.strip()]
    with resumable(out is not None), Bars() as bars, users_prints_aside():
        folder = current_folder()
        found: list[object] = list(sources)
        tables = shared.tables_as_told(
            sources,
            score=score,
            maximize=maximize,
            minimize=minimize,
            parameters=parameters,
            encoding=encoding,
        )
        if tables is not None:
            found = tables
        elif of_function:
            found = list(resolve(sources, **Options(of_function).of_function))
        if out is not None:
            options["out"] = from_folder(folder, out)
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
