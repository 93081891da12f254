"""structopt assess rates and structopt assess step-size"""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structopt.cli import options as shared
from structopt.cli.options import argument, flag, option
from structopt.cli.output import note, say, say_json, say_sheet
from structopt.errors import InputError, quoted
from structopt.options.declared import ONE_SEED

if TYPE_CHECKING:
    from structopt.report.page import Page

app = typer.Typer(
    help="Study the algorithms on the papers' model functions.", rich_markup_mode=None
)

Dimensions = Annotated[
    list[str] | None, option("N,...", "The dimensions.", "--dimension", "--dimensions")
]
Seed = Annotated[int | None, flag(ONE_SEED)]
Out = Annotated[str | None, option("FILE.html", "Write a page with the figures.")]


@app.command()
def rates(
    dimensions: Dimensions = None,
    samples: Annotated[int | None, option("N", "For each expectation. [default: 1000000]")] = None,
    seed: Seed = None,
    out: Out = None,
    as_json: shared.Json = False,
) -> None:
    """Convergence rates with mirrored sampling and sequential selection (Brockhoff et al.)."""
    from structopt.analysis.assessment.rates import assess_rates
    from structopt.report.assessment_page import rates_page

    found = assess_rates(**_options(dimensions, out, samples=samples, seed=seed))
    _show(rates_page(found), out, as_json and {"rates": [rate._asdict() for rate in found]})


@app.command()
def step_size(
    structure: Annotated[
        str, argument("[STRUCTURE]", "The other modules. [default: none]")
    ] = "00000000000",
    rule: Annotated[
        list[str] | None, option("NAME", f"tpa, {shared.STEP_SIZE_RULES}. [default: all]")
    ] = None,
    dimensions: Dimensions = None,
    runs: Annotated[
        int | None, option("N", "In each scenario; more narrow the intervals. [default: 10]")
    ] = None,
    seed: Seed = None,
    out: Out = None,
    as_json: shared.Json = False,
) -> None:
    """Step-size rules against the demands of Hansen, Atamna and Auger."""
    from structopt.analysis.assessment.step_size import assess_step_size
    from structopt.report.assessment_page import step_size_page

    found = assess_step_size(rule, structure, **_options(dimensions, out, runs=runs, seed=seed))
    _show(
        step_size_page(found), out, as_json and {"findings": list(map(dataclasses.asdict, found))}
    )


def _options(dimensions: list[str] | None, out: str | None, **others: Any) -> dict[str, Any]:
    from structopt.report.page import page_path

    if out is not None:
        page_path(out)
    try:
        numbers = [int(n) for given in dimensions or [] for n in given.split(",")]
    except ValueError:
        raise InputError(f"dimensions are whole numbers, not {quoted(dimensions)}") from None
    return shared.those_set(dimensions=numbers or None, **others)


def _show(page: "Page", out: str | None, content: Any) -> None:
    if content:
        say_json(content)
    else:
        say_sheet(page.sheets[0])
        say(f"\n{page.answer}")
    if out is not None:
        page.save(out)
        note(f"The page is {out}")
