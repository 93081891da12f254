"""The line of Python that runs a winner under the conditions that it was tuned for."""

import itertools
import json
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
        remarks.append("each Problem has its own x0, sigma0 and so on")
    budget, *other_budgets = set(map(evaluator.budget_for, evaluator.problems))
    fades = evaluator.algorithm.values(winner).get("threshold") is True
    if evaluator.budget or (fades and not other_budgets):
        own.insert(0, f"budget={budget}")
    if fades and evaluator.algorithm.is_compiled:
        remarks.append("the threshold fades over the budget, so tune again for another")
    comment = f"  # {'; '.join(remarks)}" if remarks else ""
    return f"{', '.join([line[:-1], *own])}){comment}"


def _arguments(problem: Problem) -> list[str]:
    """Like `fun` and `bounds`, `args` and `constraints` stand for the user's own."""
    variables, arguments = problem.variables, dict[str, Any]()
    if (x0 := variables.given.x0) is not None:
        arguments["x0"] = x0.tolist()
    if (sigma0 := variables.given.sigma0) is not None:
        steps = sigma0.tolist()
        arguments["sigma0"] = steps[0] if len(set(steps)) == 1 else steps
    # BBOB only stands in for the user's function, which takes one point unless we are told.
    if problem.vectorized and problem.is_users:
        arguments["vectorized"] = True
    for name, flags in (("integrality", variables.whole), ("log_scale", variables.logs)):
        if flags is not None:
            chosen = list(itertools.compress(variables.names, flags))
            arguments[name] = json.dumps(chosen, ensure_ascii=False) if chosen else flags.tolist()
    arguments |= {name: name for name in ("args", "constraints") if getattr(problem, name)}
    for name, value in problem.settings.items():
        arguments[name] = json.dumps(value) if isinstance(value, str) else value
    return [f"{name}={value}" for name, value in arguments.items()]
