"""structopt evaluate"""

from typing import Annotated

from structopt.cli import options as shared
from structopt.cli.options import argument
from structopt.cli.output import say, say_json, say_table, users_prints_aside
from structopt.report.wording import MEASURE_HEADS, measure_cells


def evaluate(
    structures: Annotated[list[str], argument("STRUCTURE...", shared.CODE_HELP + ".")],
    problem: Annotated[str, argument("PROBLEM", shared.PROBLEM_HELP)],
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
    from structopt.evaluation.evaluate import evaluate_all
    from structopt.evaluation.evaluator import Evaluator
    from structopt.problems.names import class_name, resolve

    how = {"objective": objective, "fallback": fallback, "algorithm": algorithm}
    with users_prints_aside():
        problems = resolve(problem, bounds=bounds, optimum=optimum)
        chosen = shared.given(runs=runs, budget=budget, seed=seed, **how)
        evaluator = Evaluator.checked(problems, **chosen)
        evaluations = evaluate_all(structures, evaluator, workers, ray)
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
