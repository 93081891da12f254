"""structopt evaluate and structopt export"""

from typing import TYPE_CHECKING, Annotated, Any

from structopt.cli import options as shared
from structopt.cli.options import argument, option
from structopt.cli.output import say, say_json, say_table, users_prints_aside
from structopt.report.wording import MEASURE_HEADS, measure_cells

if TYPE_CHECKING:
    from structopt.evaluation.evaluator import Evaluator
    from structopt.evaluation.measures import Evaluation

_OTHERS = "Or another algorithm: pycma, one-parent:mirrored-sequential, classic:parents=4."
Structures = Annotated[list[str], argument("STRUCTURE...", f"{shared.CODE_HELP}. {_OTHERS}")]
Problem = Annotated[str, argument("PROBLEM", shared.PROBLEM_HELP)]


def evaluate(
    structures: Structures,
    problem: Problem,
    runs: shared.Runs = None,
    budget: shared.Budget = None,
    seed: shared.Seed = None,
    objective: shared.Objective = None,
    fallback: shared.Fallback = None,
    algorithm: shared.Algorithm = None,
    bounds: shared.Bounds = None,
    optimum: shared.Optimum = None,
    workers: shared.Workers = None,
    ray: shared.Ray = None,
    as_json: shared.Json = False,
) -> None:
    """Measure structures on a problem, all on the same instances and seeds."""
    from structopt.problems.names import class_name

    how = {"objective": objective, "fallback": fallback, "algorithm": algorithm}
    chosen = shared.given(runs=runs, budget=budget, seed=seed, **how)
    evaluator, evaluations = _measure(structures, problem, bounds, optimum, workers, ray, chosen)
    problems = evaluator.problems
    summaries = [evaluation.summary() for evaluation in evaluations]
    if as_json:
        say_json({"problem": class_name(problems), "results": summaries})
        return
    each = f" on each of {len(problems)} problems" if len(problems) > 1 else ""
    say(f"{class_name(problems)}: {evaluator.runs} runs{each}\n")
    say_table(
        ["structure", *MEASURE_HEADS, "AUC"],
        [
            [given, *measure_cells(summary), f"{summary['auc']:.3f}"]
            for given, summary in zip(structures, summaries, strict=True)
        ],
    )
    say()
    for given, evaluation in zip(structures, evaluations, strict=True):
        say(f"{given}: {evaluation.description}")
    if any(runs.is_piloted for runs in evaluations[0].problems):
        say("No optimum is known, so the target is what default CMA-ES reaches in half its runs.")


def export(
    structures: Structures,
    problem: Problem,
    out: Annotated[str, option("FOLDER", "It gets a folder for each structure.")],
    runs: shared.Runs = None,
    budget: shared.Budget = None,
    seed: shared.Seed = None,
    algorithm: shared.Algorithm = None,
    bounds: shared.Bounds = None,
    optimum: shared.Optimum = None,
    workers: shared.Workers = None,
    ray: shared.Ray = None,
) -> None:
    """Make the runs of evaluate, and write them in IOHanalyzer's format."""
    from structopt.report import iohprofiler

    iohprofiler.folders_for(structures, out)
    chosen = shared.given(runs=runs, budget=budget, seed=seed, algorithm=algorithm)
    _, evaluations = _measure(structures, problem, bounds, optimum, workers, ray, chosen)
    for folder in iohprofiler.export(evaluations, out, structures):
        say(f"Wrote {folder}")


def _measure(
    structures: list[str],
    problem: str,
    bounds: str | None,
    optimum: float | None,
    workers: int | None,
    ray: str | None,
    options: dict[str, Any],
) -> tuple["Evaluator", list["Evaluation"]]:
    from structopt.evaluation.evaluate import evaluate_all
    from structopt.evaluation.evaluator import Evaluator
    from structopt.problems.names import resolve

    with users_prints_aside():
        evaluator = Evaluator.checked(resolve(problem, bounds=bounds, optimum=optimum), **options)
        return evaluator, evaluate_all(structures, evaluator, workers, ray)
