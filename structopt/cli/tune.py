"""structopt tune"""

import shlex
from typing import TYPE_CHECKING, Annotated, Any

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
from structopt.options.declared import OPTIONS
from structopt.report.wording import MEASURE_HEADS, measure_cells, number

if TYPE_CHECKING:
    from structopt.evaluation.measures import Measured
    from structopt.storage.storage import Storage
    from structopt.tuning.plan import Plan
    from structopt.tuning.run_studies import Progress, Tuning


@flags(*OPTIONS.values())
def tune(
    problem: Annotated[str, argument("PROBLEM|STUDY.toml", shared.PROBLEM_HELP)],
    given: Given,
    as_json: shared.Json = False,
) -> None:
    """Search for the best structure, and check it on fresh runs.

    The same command resumes the study. Flags override a study file.
    """
    from structopt import api
    from structopt.tables.prior import with_prior_read
    from structopt.tuning.plan import merged_options, read_request

    with users_prints_aside():
        request = read_request(with_prior_read(merged_options(problem, given)))
    first = request.plans[0]  # progress needs only what all plans share
    latest: dict[str, Progress] = {}

    def show(progress: "Progress") -> None:
        latest[progress.study] = progress
        detail = _detail(progress, first)
        bars.show(progress.study, progress.finished, progress.trials, detail)
        if progress.stage == "done":
            bars.remove(progress.study)

    with api.opened(request) as (opened_storage, executor):
        try:
            with resumable(), Bars() as bars, users_prints_aside():
                results = api.run_request(request, opened_storage, executor, show)
        except KeyboardInterrupt:
            _say_interrupted(list(latest.values()), first, as_json)
            raise
    if as_json:
        summaries = [result.summary() for result in results]
        say_json(summaries[0] if len(results) == 1 else {"studies": summaries})
        return
    for result, plan in zip(results, request.plans, strict=True):
        _say_result(result, plan)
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


def _say_interrupted(studies: list["Progress"], plan: "Plan", as_json: bool) -> None:
    if as_json:
        so_far = [
            {"study": s.study, "trials": s.finished, "best": s.best and s.best.summary()}
            for s in studies
        ]
        say_json({"interrupted": True, "studies": so_far})
        return
    for study in studies:
        if study.best is not None:
            words = plan.evaluator.algorithm.describe(study.best.structure)
            say(f"{study.study}: the best so far, after {study.finished} trials, is {words}")
            say(f"  {_best_in_short(study.best, plan)}")


def _say_result(result: "Tuning", plan: "Plan") -> None:
    from structopt.tuning.usage import usage

    pick, best = result.validation, result.best
    name = result.study.study_name
    say(f"Study {name!r}: {result.trials:,} trials, {result.search_runs:,} runs\n")
    winner = (pick or best).structure
    words = pick.effective_description if pick else plan.evaluator.algorithm.describe(winner)
    say_paragraph(f"Winner: {words}", bold=True)
    rows: list[tuple[str, Any]] = [("best in the search", best)]
    if pick is not None:
        say_paragraph(pick.verdict)
        other = "default" if str(pick.baseline.structure) == "00000000000" else "baseline"
        rows.append(("winner, on fresh runs", pick))
        if pick.default is not None:
            rows.append(("its default, on the same runs", pick.default))
            other = "default CMA-ES" if other == "default" else other
        if pick.standard is not None:
            rows.append(("standard, on the same runs", pick.standard))
        if pick.auto is not None:
            rows.append(('"auto", on the same runs', pick.auto))
        if pick.baseline not in (pick.standard, pick.auto, pick.default):
            rows.append((f"{other}, on the same runs", pick.baseline))
    else:
        say("It has not been checked on fresh runs, and some of its modules may do nothing.")
    say()
    with_codes = all(len(str(measured.structure)) <= 20 for _, measured in rows)
    say_table(
        ["", *["structure"] * with_codes, *MEASURE_HEADS],
        [[text, *[m.structure] * with_codes, *measure_cells(m.summary())] for text, m in rows],
        left=range(1 + with_codes),
    )
    if plan.held_out and pick is not None:
        say("The fresh runs are on the held-out problems.")
    say()
    say_paragraph(result.payback.words())
    say(f"\nRun it:     {usage(plan.evaluator, winner)}")


def _next_step(storage: "Storage") -> str:
    from structopt.storage import job

    if storage.is_in_job_log:
        return f"The study is in this job's log: structopt fetch {job.job_id()} --address URL"
    return f"Look at it: structopt dashboard {shlex.quote(storage.name or '')}"
