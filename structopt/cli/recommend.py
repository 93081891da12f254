"""structopt recommend"""

from typing import Annotated

from structopt.cli import options as shared
from structopt.cli.options import Given, argument, flags, option
from structopt.cli.output import say, say_json, say_paragraph, users_prints_aside
from structopt.options.declared import FUNCTION_OPTIONS, ONE_SEED, Options

_LIMIT = "The most calls that it may make in all. [default: 0, for the atlas's advice alone]"


@flags(Options.budget, ONE_SEED, *FUNCTION_OPTIONS, Options.workers, Options.ray)
def recommend(
    problem: Annotated[str, argument("PROBLEM", shared.PROBLEM_HELP)],
    given: Given,
    max_evaluations: Annotated[float, option("N", _LIMIT)] = 0,
    as_json: shared.Json = False,
) -> None:
    """Say which CMA-ES to run: at once from the atlas, or after a short race."""
    from structopt.advice import recommend

    options = Options(given)
    with users_prints_aside():
        advice = recommend.recommend(
            problem,
            options.budget,
            max_evaluations,  # type: ignore[arg-type]
            ONE_SEED.checked(options.seed),
            workers=options.workers,
            ray=options.ray,
            **options.of_function,
        )
    if as_json:
        say_json(advice.summary())
        return
    say_paragraph(f"Advice: {advice.description}", bold=True)
    say_paragraph(advice.reason)
    say(f"\nRun it: {advice.usage}\n")
    say_paragraph(advice.cost_in_words)
