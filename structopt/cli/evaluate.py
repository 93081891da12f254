"""The commands that measure given structures: structopt evaluate, export and sweep."""

import shlex
from typing import TYPE_CHECKING, Annotated

from structopt.cli import options as shared
from structopt.cli.options import Given, argument, flags, option
from structopt.cli.output import (
    Bars,
    resumable,
    say,
    say_json,
    say_sheet,
    say_table,
    users_prints_aside,
)
from structopt.files import current_folder, from_folder
from structopt.options.declared import FUNCTION_OPTIONS, ONE_SEED, Options
from structopt.report.wording import MEASURE_HEADS, measure_cells, number

if TYPE_CHECKING:
    from structopt.evaluation.evaluator import Evaluator
    from structopt.evaluation.measures import Evaluation

_OTHERS = "Or auto, or another algorithm: pycma, one-parent:mirrored-sequential, classic:parents=4."
Structures = Annotated[list[str], argument("STRUCTURE...", f"{shared.CODE_HELP}. {_OTHERS}")]
Problem = Annotated[str, argument("PROBLEM", shared.PROBLEM_HELP)]

_RUNS = Options.runs, Options.budget, ONE_SEED
_WHERE = Options.workers, Options.ray
_WHAT_AND_WHERE = Options.algorithm, *FUNCTION_OPTIONS, *_WHERE
_OF_SWEEP = *_RUNS, Options.algorithm, Options.restrict


@flags(*_RUNS, Options.objective, Options.fallback, *_WHAT_AND_WHERE)
def evaluate(
    structures: Structures, problem: Problem, given: Given, as_json: shared.Json = False
) -> None:
    """Measure structures on a problem, all on the same instances and seeds."""
    from structopt.problems.names import class_name

    evaluator, evaluations = _measure(structures, problem, given)
    problems = evaluator.problems
    summaries = [evaluation.summary() for evaluation in evaluations]
    if as_json:
        cautions = {"cautions": texts} if (texts := evaluator.cautions.texts) else {}
        say_json({"problem": class_name(problems), "results": summaries, **cautions})
        return
    each = f" on each of {len(problems)} problems" if len(problems) > 1 else ""
    say(f"{class_name(problems)}: {evaluator.runs} runs{each}\n")
    say_table(
        ["structure", *MEASURE_HEADS, "AUC", "COCO's ERT"],
        [
            [code, *measure_cells(summary), f"{summary['auc']:.3f}", number(summary["coco_ert"])]
            for code, summary in zip(structures, summaries, strict=True)
        ],
    )
    say()
    for code, evaluation in zip(structures, evaluations, strict=True):
        say(f"{code}: {evaluation.description}")
    if any(evaluation.coco_ert < evaluation.ert for evaluation in evaluations):
        say("ERT charges a run that gave up the whole budget, and COCO's only what it spent.")
    if any(runs.is_piloted for runs in evaluations[0].problems):
        say("No optimum is known, so the target is what default CMA-ES reaches in half its runs.")


@flags(*_RUNS, *_WHAT_AND_WHERE)
def export(
    structures: Structures,
    problem: Problem,
    out: Annotated[str, option("FOLDER", "It gets a folder for each structure.")],
    given: Given,
) -> None:
    """Make the runs of evaluate, and write them in IOHanalyzer's format."""
    from structopt.report import iohprofiler

    iohprofiler.folders_for(structures, out)
    start = current_folder()
    _, evaluations = _measure(structures, problem, given)
    for folder in iohprofiler.export(evaluations, from_folder(start, out), structures):
        say(f"Wrote {folder}")


def _measure(
    structures: list[str], problem: str, given: Given
) -> tuple["Evaluator", list["Evaluation"]]:
    from structopt.evaluation.evaluate import evaluate_all
    from structopt.evaluation.evaluator import Evaluator
    from structopt.problems.names import resolve

    options = Options(given)
    with users_prints_aside():
        evaluator = Evaluator.checked(resolve(problem, **options.of_function), **given)
        return evaluator, evaluate_all(structures, evaluator, options.workers, options.ray)


@flags(*_OF_SWEEP, *FUNCTION_OPTIONS, *_WHERE)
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
    from structopt.tuning.plan import merged_options

    with resumable(), Bars() as bars, users_prints_aside():
        folder, merged = current_folder(), merged_options(problem, given)
        problems = resolve(merged.pop("problem"), **Options(merged).of_function)
        chosen = {o.name: merged[o.name] for o in (*_OF_SWEEP, *_WHERE) if o.name in merged}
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
