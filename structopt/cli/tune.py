"""structopt tune"""

import shlex
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from structopt.cli import options as shared
from structopt.cli.options import argument, option
from structopt.cli.output import resumable, say, say_json, say_table, users_prints_aside
from structopt.cli.progress import Bars
from structopt.report.wording import MEASURE_HEADS, measure_cells, number

if TYPE_CHECKING:
    from structopt.storage.storage import Storage
    from structopt.tuning.measured import Measured
    from structopt.tuning.plan import Plan
    from structopt.tuning.tune import Progress, Tuning


def tune(
    problem: Annotated[str, argument("PROBLEM|STUDY.toml", shared.PROBLEM_HELP)],
    sampler: Annotated[
        str | None, option("NAME", "ga, tpe, random, surrogate or an import path. [default: ga]")
    ] = None,
    trials: Annotated[int | None, option("N", "Structures to try. [default: 240]")] = None,
    runs: shared.Runs = None,
    budget: shared.Budget = None,
    race: shared.Race = None,
    max_runs: Annotated[float | None, option("N", "The most runs for the search.")] = None,
    max_evaluations: Annotated[float | None, option("N", "The most evaluations for it.")] = None,
    max_time: Annotated[str | None, option("TIME", "The most time for it: 90s, 20m, 2h.")] = None,
    objective: shared.Objective = None,
    fallback: shared.Fallback = None,
    seed: Annotated[list[int] | None, option("N", "Repeat it for several studies.")] = None,
    algorithm: shared.Algorithm = None,
    restrict: shared.Restrict = None,
    start: Annotated[list[str] | None, option("CODE", "A structure to try first.")] = None,
    separate: Annotated[
        bool | None, typer.Option(help="A study for each problem, or one for the class.")
    ] = None,
    validation_runs: Annotated[
        int | None, option("N", "Fresh runs of the pick; 0 for none. [default: 4·runs]")
    ] = None,
    validate_on: Annotated[
        list[str] | None, option("PROBLEM", "Problems for those runs, kept from the search.")
    ] = None,
    baseline: Annotated[
        str | None, option("STRUCTURE", "What they compare with: a code, or pycma.")
    ] = None,
    bounds: shared.Bounds = None,
    optimum: shared.Optimum = None,
    storage: shared.Storage = None,
    name: Annotated[str | None, option("NAME", "The study's name.", "--name")] = None,
    workers: shared.Workers = None,
    ray: shared.Ray = None,
    as_json: shared.Json = False,
) -> None:
    """Search for the best structure, and check it on fresh runs.

    The same command resumes the study. Flags override a study file.
    """
    flags = {key: value for key, value in locals().items() if key not in ("problem", "as_json")}
    from structopt import api
    from structopt.tuning.request import merged_options, read_request

    with users_prints_aside():
        request = read_request(merged_options(problem, shared.given(**flags)))
    plans = {plan.name: plan for plan in request.plans}
    latest: dict[str, Progress] = {}

    def show(progress: "Progress") -> None:
        latest[progress.study] = progress
        detail = _detail(progress, plans[progress.study])
        bars.show(progress.study, progress.finished, progress.trials, detail)
        if progress.stage == "done":
            bars.remove(progress.study)

    with api.opened(request) as (opened_storage, executor):
        try:
            with resumable(), Bars() as bars, users_prints_aside():
                results = api.run_request(request, opened_storage, executor, show)
        except KeyboardInterrupt:
            _say_interrupted(list(latest.values()), plans, as_json)
            raise
    if as_json:
        summaries = [result.summary() for result in results]
        say_json(summaries[0] if len(results) == 1 else {"studies": summaries})
        return
    for result in results:
        _say_result(result, plans[result.study.study_name])
    say(_next_step(opened_storage))


def _best_in_short(best: "Measured", plan: "Plan") -> str:
    code = f"{best.structure} " if len(str(best.structure)) <= 20 else ""
    if plan.evaluator.objective == "auc":
        return f"{code}AUC {best.auc:.3f}"
    if plan.evaluator.objective == "ert" and best.ert < float("inf"):
        return f"{code}ERT {number(best.ert)}"
    return f"{code}median {best.median_error:.3g}"


def _detail(progress: "Progress", plan: "Plan") -> str:
    best = f"best {_best_in_short(progress.best, plan)}" if progress.best else ""
    return {"pilot": "finding a target", "validation": f"{best}; validating"}.get(
        progress.stage, best
    )


def _say_interrupted(studies: list["Progress"], plans: dict[str, "Plan"], as_json: bool) -> None:
    if as_json:
        so_far = [
            {"study": s.study, "trials": s.finished, "best": s.best and s.best.summary()}
            for s in studies
        ]
        say_json({"interrupted": True, "studies": so_far})
        return
    for study in studies:
        if study.best is not None:
            plan = plans[study.study]
            words = plan.evaluator.algorithm.describe(study.best.structure)
            say(f"{study.study}: the best so far, after {study.finished} trials, is {words}")
            say(f"  {_best_in_short(study.best, plan)}")


def _say_result(result: "Tuning", plan: "Plan") -> None:
    pick, best = result.validation, result.best
    say(f"Study {plan.name!r}: {result.trials:,} trials, {result.search_runs:,} runs\n")
    winner = (pick or best).structure
    say(textwrap.fill(f"Winner: {plan.evaluator.algorithm.describe(winner)}", 100), bold=True)
    rows: list[tuple[str, Any]] = [("best in the search", best)]
    if pick is not None:
        say(textwrap.fill(pick.verdict, 100))
        other = "default" if str(pick.baseline.structure) == "00000000000" else "baseline"
        rows += [("winner, on fresh runs", pick), (f"{other}, on the same runs", pick.baseline)]
    say()
    with_codes = all(len(str(measured.structure)) <= 20 for _, measured in rows)
    say_table(
        ["", *["structure"] * with_codes, *MEASURE_HEADS],
        [[text, *[m.structure] * with_codes, *measure_cells(m.summary())] for text, m in rows],
        left=range(1 + with_codes),
    )
    if plan.held_out and pick is not None:
        say("The fresh runs are on the held-out problems.")
    say(f"\nRun it:     {plan.evaluator.algorithm.usage(winner)}")


def _next_step(storage: "Storage") -> str:
    from structopt.storage import job

    if storage.is_in_job_log:
        return f"The study is in this job's log: structopt fetch {job.job_id()} --address URL"
    return f"Look at it: structopt dashboard {shlex.quote(storage.name or '')}"
