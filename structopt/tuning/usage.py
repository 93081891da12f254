"""The line of Python that runs a winner under the conditions that it was tuned for."""

from typing import Any

from structopt.evaluation.evaluator import Evaluator
from structopt.problems.problem import Problem

_CALL = "structopt.minimize(fun, bounds, "


def usage(evaluator: Evaluator, winner: Any) -> str:
    line = evaluator.algorithm.usage(winner)
    if not (line.startswith(_CALL) and line.endswith(")")):
        return line  # a user's algorithm has its own way to be run
    own, *others = map(_arguments, evaluator.problems)
    remarks = []
    if any(other != own for other in others):
        line, own = line.replace("fun, bounds", "problem", 1), []
        remarks.append("each Problem has its own x0, sigma0 and vectorized")
    budget, *other_budgets = set(map(evaluator.budget_for, evaluator.problems))
    fades = evaluator.algorithm.values(winner).get("threshold") is True
    if evaluator.budget or (fades and not other_budgets):
        own.insert(0, f"budget={budget}")
    if fades and evaluator.algorithm.is_compiled:
        remarks.append("the threshold fades over the budget, so tune again for another")
    comment = f"  # {'; '.join(remarks)}" if remarks else ""
    return f"{', '.join([line[:-1], *own])}){comment}"


def _arguments(problem: Problem) -> list[str]:
    domain, arguments = problem.domain, []
    if domain.x0 is not None:
        arguments.append(f"x0={domain.x0.tolist()}")
    if domain.sigma0 is not None:
        steps = domain.sigma0.tolist()
        arguments.append(f"sigma0={steps[0] if len(set(steps)) == 1 else steps}")
    # BBOB only stands in for the user's function, which takes one point unless we are told.
    if problem.vectorized and problem.is_users:
        arguments.append("vectorized=True")
    return arguments
