"""structopt configure"""

import shlex
from typing import TYPE_CHECKING, Annotated

from structopt.cli import options as shared
from structopt.cli.options import Given, argument, flags
from structopt.cli.output import (
    Bars,
    resumable,
    say,
    say_json,
    say_paragraph,
    say_table,
    users_prints_aside,
)
from structopt.options.declared import SCENARIO_OPTIONS

if TYPE_CHECKING:
    from structopt.tuning.configuring.result import Configured


@flags(*SCENARIO_OPTIONS.values())
def configure(
    scenario: Annotated[
        str, argument("SCENARIO", "A study file, an irace scenario file, or my_file.py:name.")
    ],
    given: Given,
    as_json: shared.Json = False,
) -> None:
    """Find the best parameters for your own algorithm, and test the gain.

    The same command resumes the study. Flags override the file.
    """
    from structopt import api

    with resumable(), Bars() as bars, users_prints_aside():
        result = api.configure(scenario, progress=bars.show, **given)
    if as_json:
        say_json(result.summary())
    else:
        _say_result(result)


def _say_result(result: "Configured") -> None:
    from structopt.storage import job
    from structopt.tuning.configuring import result as words

    say(f"Study {result.study.study_name!r}\n")
    say_paragraph(result.verdict, bold=True)
    if result.configuration:
        say()
        default = result.default
        rows = [
            [name, value, *[default.get(name, "")] * bool(default)]
            for name, value in result.configuration.items()
        ]
        say_table(["parameter", "value", *["default"] * bool(default)], rows, left=range(3))
    if result.ablation:
        say("\nFrom the default, change by change:")
        for number, (values, gain) in enumerate(result.ablation, 1):
            say_paragraph(f"{number}. {words.values_in_words(values)}: {words.gain_in_words(gain)}")
    say()
    say_paragraph(words.spending_in_words(result.summary()))
    say()
    if result.command:
        say(f"Run it:     {shlex.join(result.command)}")
    else:
        say(f"Switches:   {shlex.join(result.switches)}")
    if job.job_id() is not None:
        say(f"The study is in this job's log: structopt fetch {job.job_id()} --address URL")
    elif result.storage:
        say(f"Look at it: structopt dashboard {shlex.quote(result.storage)}")
