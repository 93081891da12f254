"""irace among the samplers, and its search. An instance is a replicate, an experiment a run."""

import collections
import math
import re
from typing import Any, NamedTuple

from structopt.algorithms.outcomes import Outcomes
from structopt.comparison.arenas import NoisyArena
from structopt.comparison.irace.parameters import IraceSpace
from structopt.comparison.irace.process import Experiment, started
from structopt.errors import InputError, quoted, whole_number
from structopt.evaluation.scores import Scoring

FEWEST_RUNS = 12  # for one race of two
MOST_RUNS = 10_000_000  # it lists that many instances before it starts

FIRST_TEST = 5  # irace's default: the runs that a configuration has before it can be dropped


class Irace(NamedTuple):
    """With neither field set, it has the runs of all trials in full."""

    runs: int | None = None
    rival: str | None = None  # it has what this sampler spent, on the same problem and repeat

    @property
    def name(self) -> str:
        budget = self.rival or self.runs
        return f"irace@{budget}" if budget else "irace"


def find_irace(given: Any) -> Irace | None:
    """Read "irace", "irace@RUNS" or "irace@SAMPLER"; return None for any other sampler."""
    if not isinstance(given, str):
        return None
    if not (match := re.fullmatch(r"irace(\+[^@]*)?(?:@(.*))?", given.strip(), re.IGNORECASE)):
        return None
    if match[1]:
        raise InputError(f"irace races by its own rules, and takes no {quoted(match[1])}")
    if match[2] is None:
        return Irace()
    if not match[2].strip():
        raise InputError("irace@ needs a number of runs, or the sampler whose runs it gets")
    try:
        runs = float(match[2])
    except ValueError:
        return Irace(rival=match[2].strip())
    shown = int(runs) if runs.is_integer() else runs
    return Irace(runs=whole_number("irace's runs", shown, FEWEST_RUNS, MOST_RUNS))


class IraceResult(NamedTuple):
    changes: list[tuple[int, Any]]  # each new leader, with the runs until then
    leaders: list[Any]  # the elites, then the others by how long they lasted
    runs: int
    seconds: float  # in R


def check(arena: NoisyArena, runs: int) -> None:
    if not IraceSpace(arena.space, arena.default).varying:
        raise InputError(f"irace has nothing to choose on {arena.name}: no parameter varies")
    if not FEWEST_RUNS <= runs <= MOST_RUNS:
        raise InputError(f"irace takes {FEWEST_RUNS} to {MOST_RUNS:,} runs a search, not {runs:,}")


def search(arena: NoisyArena, runs: int, seed: int, scratch: str) -> IraceResult:
    """Make at most `runs` runs. As for our samplers, one that is asked for again is free."""
    check(arena, runs)
    parameters = IraceSpace(arena.space, arena.default)
    settings = scenario(arena.scoring, parameters.varying, runs) | {"seed": seed % 2**31}
    settings |= {"instances": runs, "sampleInstances": "FALSE"}  # they are random already
    costs: dict[tuple[Any, int], float] = {}
    changes: list[tuple[int, Any]] = []
    elites: list[Any] = []
    refundable = runs  # without a limit, a small space would keep it asking for ever

    def read(configurations: list[str]) -> list[Any]:
        return [arena.configuration(parameters.read(each)) for each in configurations]

    with started(scratch) as driver:
        driver.begin(settings, parameters.lines, [], parameters.default_lines())
        while (message := driver.hear())[0] != "done":
            if message[0] == "elites":
                elites = read(message[1:])
                if elites and elites[0] != changes[-1][1]:
                    changes.append((len(costs), elites[0]))
                continue
            step = [Experiment.read(each) for each in message[1:]]
            instance, candidates = step[0].instance, read([each.configuration for each in step])
            new = [c for c in dict.fromkeys(candidates) if (c, instance) not in costs]
            if len(costs) + len(new) > runs:  # a race overdraws to reach its elites' instances
                driver.say("stop")
                continue
            replicate = arena.search_replicate(instance)
            results = arena.outcomes(new, range(replicate, replicate + 1)) if new else []
            for candidate, outcomes in zip(new, results, strict=True):
                costs[candidate, instance] = cost_of_run(outcomes, arena.scoring)
            own = [costs[candidate, instance] for candidate in candidates]
            changes = changes or [(len(costs), candidates[own.index(min(own))])]
            refund = min(len(candidates) - len(new), refundable)
            refundable -= refund
            driver.say(" ".join(map(repr, [refund, *own])))
    lasted = collections.Counter(candidate for candidate, _ in costs).most_common()
    leaders = list(dict.fromkeys([*elites, *(candidate for candidate, _ in lasted)]))
    return IraceResult(changes, leaders, len(costs), float(message[1]))


def cost_of_run(outcomes: Outcomes, scoring: Scoring) -> float:
    """For ERT, a hit costs its evaluations, and a miss two budgets and one a decade of error."""
    score = float(scoring._replace(runs=1)([outcomes]))
    # Without the logarithm, one miss swamps the t-test.
    return math.log(score) if scoring.objective == "ert" else score


def scenario(scoring: Scoring, varying: int, runs: int) -> dict[str, Any]:
    """Return irace's settings, as far as they are not its defaults."""
    test = "t-test" if scoring.objective == "ert" else "F-test"
    return {"testType": test} | budget_settings(varying, runs)


def budget_settings(varying: int, runs: int, keep_iterations: bool = False) -> dict[str, Any]:
    """irace refuses a budget that is too small for its usual numbers of iterations and survivors.

    Given a number of iterations, it stops there even if capping has left most runs unspent. So
    `keep_iterations` lowers only the survivors, if that is enough.
    """
    settings = {"maxExperiments": runs}
    usual = size = int(2 + math.log2(varying))
    if keep_iterations and 1 <= (survivors := runs // _runs_per_survivor(usual) - 1) < usual:
        return settings | {"minNbSurvival": survivors}
    while size > 1 and runs < (size + 1) * _runs_per_survivor(size):
        size -= 1
    return settings | ({"nbIterations": size, "minNbSurvival": size} if size < usual else {})


def _runs_per_survivor(iterations: int) -> int:
    return iterations * (FIRST_TEST + iterations + (iterations > 5))
