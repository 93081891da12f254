"""`structopt.recommend`: the atlas's advice, for nothing or for a few runs."""

import dataclasses
import inspect
from dataclasses import dataclass
from typing import Any

from structopt.advice.short_race import Finish, ShortRace, rival_in_check
from structopt.algorithms.task import Runs
from structopt.atlas.automatic import situation_of
from structopt.atlas.choice import Pick, Situation, choose, is_affordable
from structopt.atlas.measurements import DIMENSIONS, MISS, load_atlas, nearest
from structopt.errors import MAX_BUDGET, InputError, suggestion, whole_number
from structopt.evaluation import pilot
from structopt.evaluation.cautions import cautions_about
from structopt.evaluation.evaluator import Evaluator
from structopt.evaluation.executors.executor import Executor
from structopt.evaluation.executors.opening import open_executor
from structopt.problems.names import ProblemLike, resolve
from structopt.problems.problem import Problem
from structopt.tuning.usage import usage
from structopt.tuning.validation.payback import Payback, payback
from structopt.tuning.validation.verdict import RIVAL_NAMES, STANDARD_NAME

_FEWEST_RUNS = 20  # that the limit must hold; runs are shortened to fit
_SHORTEST_RUN = 30  # evaluations a variable
_PILOT_RUNS = 5
_UNDER_NOISE = "Under noise a few runs cannot improve on that; tune with the objective median can."


@dataclass(frozen=True, repr=False)
class Recommendation:
    """What `recommend` advises. `minimize` takes `structure` and `algorithm` as they are."""

    algorithm: str
    structure: str
    description: str
    usage: str  # the line of Python that runs it
    reason: str
    is_auto: bool  # it is what "auto" runs
    payback: Payback
    resembles: tuple[str, ...] = ()  # problems of the atlas
    cautions: tuple[str, ...] = ()

    @property
    def evaluations(self) -> int:
        """All the calls that it cost."""
        return self.payback.cost

    @property
    def cost_in_words(self) -> str:
        if not self.evaluations:
            return "The advice cost no evaluations, so any saving pays at once."
        free = ' Against "auto", which is free and runs the same, it saves nothing.'
        return self.payback.words("The advice") + free * self.is_auto

    def summary(self) -> dict[str, Any]:
        """Return it as strict JSON."""
        return vars(self) | {
            "evaluations": self.evaluations,
            "payback": self.payback.summary() | {"words": self.cost_in_words},
        }

    def __repr__(self) -> str:
        return f"<Recommendation: {self.description} ({self.structure}). {self.reason}>"


def recommend(
    problem: ProblemLike,
    budget: int | None = None,
    max_evaluations: int = 0,
    seed: int = 0,
    *,
    workers: int | Executor | None = None,
    ray: str | None = None,
    **options: Any,
) -> Recommendation:
    """Say which configuration to run on a problem, or on a class.

    Args:
        problem: A name such as "bbob:f10:d5", a Problem, a list of them, or a function with
            `bounds=` and other `options` of `Problem`.
        budget: The evaluations that one solve will have; by default 1000 times the dimension.
        max_evaluations: The most calls that it may make in all. With 0 it asks the atlas alone.
        seed: The same seed gives the same advice, wherever it runs.
        workers: Threads, or a local Ray's workers, for its own runs.
        ray: "local", "auto" or a cluster's address, to run on Ray instead of threads.
    """
    if isinstance(budget, list | tuple | dict):
        raise InputError("the second argument is the budget; write recommend(fun, bounds=...)")
    _refuse_unknown(options)
    limit = whole_number("max_evaluations", max_evaluations, 0, MAX_BUDGET)
    problems = resolve(problem, **options)
    evaluator = Evaluator.checked(problems, algorithm="modern", budget=budget, seed=seed)
    return advise(evaluator, limit, workers, ray)


def advise(
    evaluator: Evaluator,
    limit: int,
    workers: int | Executor | None = None,
    ray: str | None = None,
    without: tuple[int, ...] = (),
) -> Recommendation:
    """`without` hides BBOB functions from the atlas, so that they can judge the advice."""
    situation, count = _situation(evaluator), len(evaluator.problems)
    choice = choose(situation, without)
    reason = _choice_in_words(choice, situation)
    mixed = _mixture_in_words(evaluator, choice, without)
    full = max(map(evaluator.budget_for, evaluator.problems))
    least = _FEWEST_RUNS * count * min(_SHORTEST_RUN * situation.dimension, full)
    is_noisy = any(problem.noisy for problem in evaluator.problems)
    if limit < least or is_noisy:
        obstacle = (
            _UNDER_NOISE if is_noisy else f"A race would need at least {least:,} evaluations."
        )
        reason += f" {obstacle}" * (limit > 0)
        return _advice(evaluator, choice.configuration, reason + mixed, True, payback(0, 0, {}))

    shortened = limit // (_FEWEST_RUNS * count)
    racing = evaluator if shortened >= full else dataclasses.replace(evaluator, budget=shortened)
    with open_executor(workers, ray, compiled=evaluator.is_compiled) as executor:
        racing, piloted = _with_targets(racing, executor)
        finish = ShortRace(racing, executor, situation, limit - piloted, without).run()
    # The pick alone may have too few runs for a caution, and a rival may find what it does not.
    checked = (check.problems for check in finish.checks.values())
    for runs in (*finish.checks["pick"].problems, *map(Runs.join, zip(*checked, strict=True))):
        evaluator.cautions.add(cautions_about(runs))
    is_auto = finish.pick == choice.configuration
    kept = f"No other did clearly better on your problem. {reason}"
    reason = (kept if is_auto else _why(finish)) + mixed
    if shortened < full:
        reason += f" To fit the limit, runs had {shortened:,} evaluations instead of {full:,}."
    names = {"standard": STANDARD_NAME} if is_auto else RIVAL_NAMES
    ours, budgets = finish.checks["pick"], list(map(evaluator.budget_for, evaluator.problems))
    rivals = {
        role: rival_in_check(name, ours, finish.checks[role], budgets, evaluator.seed)
        for role, name in names.items()
    }
    repaid = payback({"pilot": piloted, **finish.spent}, ours.ert, rivals)
    advice = _advice(evaluator, finish.pick, reason, is_auto, repaid)
    return dataclasses.replace(advice, resembles=tuple(finish.resembles))


def _refuse_unknown(options: dict[str, Any]) -> None:
    known = {*inspect.signature(recommend).parameters, *inspect.signature(Problem).parameters}
    known -= {"options", "fun"}
    for name in options:
        if name not in known:
            raise InputError(f"recommend has no option {name}{suggestion(name, known)}")


def _situation(evaluator: Evaluator) -> Situation:
    """A class stands in the situation of its problem of median dimension."""
    situations = sorted(situation_of(p, evaluator.budget_for(p)) for p in evaluator.problems)
    chosen = situations[len(situations) // 2]
    if not is_affordable("surrogate", situations[-1]):  # the largest must be able to run it too
        chosen = situations[-1]
    return chosen._replace(is_bounded=any(s.is_bounded for s in situations))


def _with_targets(evaluator: Evaluator, executor: Executor) -> tuple[Evaluator, int]:
    """Return it with a target for each problem, and the evaluations that this took."""
    probes = pilot.PROBES * sum(map(pilot.may_be_off_scale, evaluator.problems))
    targets = evaluator.find_targets(executor, runs=_PILOT_RUNS)
    spent = sum(target["pilot_evaluations"] for target in targets.values())
    return evaluator.with_targets(targets), probes + spent


def _advice(
    evaluator: Evaluator, configuration: Any, reason: str, is_auto: bool, repaid: Payback
) -> Recommendation:
    modern = evaluator.algorithm
    return Recommendation(
        modern.name,
        modern.shortest_text(configuration),
        modern.describe(configuration),
        usage(evaluator, configuration),
        reason,
        is_auto,
        repaid,
        cautions=tuple(evaluator.cautions.texts),
    )


def _choice_in_words(choice: Pick, situation: Situation) -> str:
    runs = load_atlas(situation.kind).runs
    measured = [n for n, counts in zip(DIMENSIONS, runs, strict=True) if counts.any()]
    held = situation._replace(dimension=measured[nearest(measured, situation.dimension)])
    gain = _gain_in_words(choice.gain, situation)
    return f"It is the atlas's choice, from the nearest situation that it holds: {held}. {gain}"


def _gain_in_words(gain: float, situation: Situation) -> str:
    is_noisy = situation.kind == "noise"  # a cost is a quarter of the error's logarithm there
    factor = round(gain**4 if is_noisy else gain, 1)
    if factor == 1:
        return f"There it is level with {STANDARD_NAME}."
    if is_noisy:
        return f"There it ends {factor} times closer to the optimum than {STANDARD_NAME}."
    return (
        f"There it reaches its targets {factor} times sooner than {STANDARD_NAME}, where a miss "
        f"counts as {MISS} budgets."
    )


def _mixture_in_words(evaluator: Evaluator, choice: Pick, without: tuple[int, ...]) -> str:
    problems = evaluator.problems
    situations = (situation_of(p, evaluator.budget_for(p)) for p in problems)
    others = sum(choose(each, without).source != choice.source for each in situations)
    return bool(others) * (
        f' Here "auto" is one choice for the whole class; in minimize it chooses otherwise for '
        f"{others} of the {len(problems)} problems, which may suit them better."
    )


def _why(finish: Finish) -> str:
    """The atlas has a say too, so the pick need not have been ahead in its own few runs."""
    why = 'The runs and the atlas together make it likely to beat "auto" on your problem.'
    if finish.resembles:
        why += f" Its runs look most like those of {', '.join(finish.resembles)} in the atlas."
    return why
