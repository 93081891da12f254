"""irace's search of a scenario's training instances."""

from typing import Any

from structopt.algorithms.space import Configuration
from structopt.comparison.codes import check_varies, is_fixed
from structopt.comparison.found import Found, check_not_all_bad
from structopt.comparison.irace.parameters import IraceScenarioSpace
from structopt.comparison.irace.process import Experiment, scratch_folder, started
from structopt.comparison.irace.search import FEWEST_RUNS, FIRST_TEST, MOST_RUNS, budget_settings
from structopt.errors import InputError, RunError, whole_number
from structopt.scenarios.running import Job, Ran, open_runner
from structopt.scenarios.scenario import Scenario

# irace rounds bounds up to whole numbers, so it gets times in parts of the cutoff.
_CUTOFF = 100_000


def search_by_irace(scenario: Scenario, max_runs: int, seed: int) -> Found:
    """As for our samplers, a run that is asked for again is free."""
    max_runs = whole_number("irace's runs", max_runs, FEWEST_RUNS, MOST_RUNS)
    check_varies(scenario, "irace")
    if scenario.deterministic and len(scenario.train) == 1:
        raise InputError("irace cannot race a deterministic target on a single training instance")
    space = IraceScenarioSpace(scenario.space)
    first = [scenario.default] * scenario.space.has_default + list(scenario.start)
    runs: dict[Job, Ran] = {}
    changes: list[tuple[int, Configuration]] = []
    refundable = max_runs  # without a limit, a small space would keep it asking for ever
    with open_runner(scenario) as runner, scratch_folder() as scratch, started(scratch) as driver:
        settings = _settings(scenario, max_runs) | {"seed": seed % 2**31}
        table = space.table(list(dict.fromkeys(first)))
        driver.begin(settings, space.lines, space.forbidden_lines, table)
        try:
            while (message := driver.hear())[0] != "done":
                kind, *words = message
                if kind == "holds":
                    driver.say(space.answer(*words))
                elif kind == "elites":
                    if words and (leader := space.read(words[0])) != changes[-1][1]:
                        changes.append((len(runs), leader))
                else:
                    jobs = [_job(scenario, space, Experiment.read(word)) for word in words]
                    new = [job for job in dict.fromkeys(jobs) if job not in runs]
                    changes = changes or [(0, jobs[0].configuration)]
                    if len(runs) + len(new) > max_runs:  # a race may overdraw
                        driver.say("stop")
                        continue
                    runs.update(zip(new, runner.run(new), strict=True))
                    refundable -= (refund := min(len(jobs) - len(new), refundable))
                    costs = [_cost(scenario, runs[job]) for job in jobs]
                    driver.say(" ".join(map(repr, [refund, *costs])))
        except RunError:
            check_not_all_bad(list(runs.values()))  # which says more than irace does
            raise
    check_not_all_bad(made := list(runs.values()))
    return Found(changes[-1][1], changes, made, float(message[1]), driver.version)


def _settings(scenario: Scenario, max_runs: int) -> dict[str, Any]:
    """Return irace's settings, as far as they are not its defaults."""
    varying = sum(not is_fixed(parameter) for parameter in scenario.space.values())
    settings = budget_settings(varying, max_runs, keep_iterations=True)
    settings |= {"instances": len(scenario.train), "deterministic": int(scenario.deterministic)}
    if scenario.deterministic and len(scenario.train) < FIRST_TEST:  # or it refuses to start
        settings |= {"firstTest": len(scenario.train), "mu": len(scenario.train)}
    if scenario.is_timed:
        settings |= {"capping": 1, "boundMax": _CUTOFF, "boundPar": scenario.penalty}
    return settings


def _job(scenario: Scenario, space: IraceScenarioSpace, asked: Experiment) -> Job:
    cap = None
    if scenario.cutoff and asked.bound is not None and asked.bound < _CUTOFF:
        cap = asked.bound / _CUTOFF * scenario.cutoff
    return Job(space.read(asked.configuration), asked.instance, asked.seed, cap)


def _cost(scenario: Scenario, ran: Ran) -> float:
    """irace applies the penalty itself, and rejects a configuration with an infinite cost."""
    if not (scenario.is_timed and scenario.cutoff):
        return ran.cost
    if ran.is_bad:
        return _CUTOFF
    cost = ran.cost / scenario.cutoff * _CUTOFF
    return round(cost) if ran.ending == "capped" else cost  # it must equal the bound
