"""structopt compare"""

import os
import shlex
from typing import Annotated

import typer

from structopt.cli import options as shared
from structopt.cli.options import Given, argument, flag, flags, option
from structopt.cli.output import (
    Bars,
    resumable,
    say,
    say_json,
    say_paragraph,
    say_sheet,
    users_prints_aside,
)
from structopt.files import current_folder, from_folder
from structopt.options.declared import FUNCTION_OPTIONS, ONE_SEED, Options

_TRIALS_IN_A_SEARCH = Options.trials.variant("In each search. [default: {default}]")
# The --noisy of compare is about a sweep's runs.
_OF_FUNCTION = tuple(each for each in FUNCTION_OPTIONS if each is not Options.noisy)
_PROCESSES = Options.workers.variant("Processes or local Ray workers. [default: all cores]")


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
    Options.max_runs.variant("Of each search on a scenario. [default: its file's, or 1000]"),
    Options.ray,
    *_OF_FUNCTION,
)
@shared.table_flags
def compare(
    sources: Annotated[
        list[str],
        argument(
            "TABLE...|PROBLEM|SCENARIO...",
            "Sweeps, ARFF or CSV files, folders of them, problems to run live, or scenarios.",
        ),
    ],
    sampler: Annotated[
        list[str] | None,
        option(
            "NAME,...",
            "As for tune, smac or irace; also NAME+race, NAME+cap, irace@RUNS and irace@NAME. "
            "[default: ga,tpe,random,surrogate, and on a scenario auto]",
        ),
    ] = None,
    trials: Annotated[int | None, flag(_TRIALS_IN_A_SEARCH)] = None,
    repeats: Annotated[int | None, option("N", "Searches on each problem. [default: 10]")] = None,
    judging_runs: Annotated[
        int | None, option("N", "The most runs after each search, to pick and to judge.")
    ] = None,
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
    """Compare configurators on tables, live problems or scenarios."""
    from structopt.comparison import journal
    from structopt.comparison.compare import NOT_FOR_SCENARIOS, compare
    from structopt.comparison.on_scenarios import are_scenarios, refuse_for_scenarios
    from structopt.problems.names import resolve
    from structopt.report import comparison_page as page

    of_function = {o.name: given.pop(o.name) for o in FUNCTION_OPTIONS if o.name in given}
    options = given | shared.those_set(
        trials=trials, repeats=repeats, judging_runs=judging_runs, noisy=noisy or None, out=out
    )
    if sampler:
        options["samplers"] = [name for own in sampler for name in own.split(",") if name.strip()]
    with resumable(out is not None), Bars() as bars, users_prints_aside():
        folder = current_folder()
        found: list[object] = list(sources)
        if are_scenarios(found):  # a flag is refused even where it has its default value
            flagged = [*of_function, *(name for name, value in told.items() if value)]
            refuse_for_scenarios([*flagged, *(n for n in options if n in NOT_FOR_SCENARIOS)])
        elif (tables := shared.tables_as_told(sources, told)) is not None:
            found = tables
        elif of_function:
            found = list(resolve(sources, **Options(of_function).of_function))
        if out is not None:
            options["out"] = from_folder(folder, out)
        options["progress"] = lambda done, total: bars.show("searches", done, total)
        comparison = compare(found, workers=workers, **options)
    if as_json:
        say_json(comparison.summary())
        return
    say(page.answer(comparison), bold=True)
    pairs = [page.pair_sheet(comparison.standings())] * (len(comparison.traces) > 1)
    for sheet in (*page.result_sheets(comparison), *pairs):
        say()
        say_sheet(sheet)
    if comparison.runs:
        say()
        say_paragraph(page.runs_in_words(comparison))
    if out is not None:
        say(f"\nLook at it: structopt report {shlex.quote(out)} --out comparison.html")
        if os.path.exists(os.path.join(options["out"], journal.FILE)):
            studies = shlex.quote(os.path.join(out, journal.FILE))
            say(f"Its searches: structopt dashboard {studies}")
