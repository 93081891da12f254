"""structopt compare"""

import shlex
from typing import Annotated

import typer

from structopt.cli import options as shared
from structopt.cli.options import Given, argument, flag, flags, option
from structopt.cli.output import Bars, resumable, say, say_json, say_sheet, users_prints_aside
from structopt.files import current_folder, from_folder
from structopt.options.declared import FUNCTION_OPTIONS, ONE_SEED, Options

_TRIALS_IN_A_SEARCH = Options.trials.variant("In each search. [default: {default}]")
# The --noisy of compare is about a sweep's runs.
_OF_FUNCTION = tuple(each for each in FUNCTION_OPTIONS if each is not Options.noisy)
_PROCESSES = Options.workers.variant("Processes. [default: all cores]")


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
@shared.table_flags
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
    told: Given,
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
        if (tables := shared.tables_as_told(sources, told)) is not None:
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
