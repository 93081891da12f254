"""Which instances the search sees, which the test does, and how many runs each may make."""

import math
import random
from typing import Literal, NamedTuple

from structopt.errors import InputError
from structopt.options.declared import ScenarioOptions
from structopt.scenarios.scenario import Scenario
from structopt.tuning.validation.gain import FEWEST_INSTANCES

# What the gain is measured on.
Basis = Literal["test", "held back", "seeds", "nothing"]

DEFAULT_RUNS = 1000
MOST_STEPS = 3  # between the default and the pick, in an ablation

_FEWEST_TEST_RUNS, _MOST_TEST_RUNS = 20, 1000
_FEWEST_OF_THE_BUDGET = 5  # test runs, where they come out of max_runs


class Split(NamedTuple):
    """Instances are positions in the scenario's, in a random order."""

    train: list[int]
    test: list[int]
    basis: Basis
    search_runs: float
    repeats: int  # runs of a configuration on each test instance
    steps: int  # of the ablation, each with those runs

    @property
    def runs_each(self) -> int:
        return len(self.test) * self.repeats

    @property
    def most_test_runs(self) -> int:
        return self.runs_each * (2 + self.steps)


def split_instances(scenario: Scenario, seed: int) -> tuple[list[int], list[int], Basis]:
    """Without test instances a quarter is held back; of only a few, fresh seeds must do."""
    rng, count = random.Random(seed), len(scenario.train)
    order = sorted(range(len(scenario.instances)), key=lambda _: rng.random())
    train, test = [k for k in order if k < count], [k for k in order if k >= count]
    if test:
        return train, test, "test"
    if count >= 2 * FEWEST_INSTANCES:
        held = max(count // 4, FEWEST_INSTANCES)
        return train[held:], train[:held], "held back"
    return (train, [], "nothing") if scenario.deterministic else (train, train, "seeds")


def split_for(scenario: Scenario, options: ScenarioOptions, searched: int | None = None) -> Split:
    """Only runs on test instances of their own come on top of max_runs.

    Where time limits the search, the test is sized once its runs, `searched`, are known.
    """
    is_limited = options.max_time is not None or options.max_target_time is not None
    most = options.max_runs or (math.inf if is_limited else DEFAULT_RUNS)
    train, test, basis = split_instances(scenario, options.seed)
    size, runs = min(most, DEFAULT_RUNS) if is_limited else most, options.validation_runs
    steps = MOST_STEPS - (basis != "test")
    if runs is None and basis == "test":
        size = min(size, searched) if searched is not None and is_limited else size
        runs = max(size // 10, min(len(test), size // 5), _FEWEST_TEST_RUNS)
        steps = int(min(steps, max(size // runs - 2, 0)))
    elif runs is None:
        has_room = size >= 8 * _FEWEST_OF_THE_BUDGET
        size = min(size, searched * 4 // 3) if searched is not None and is_limited else size
        runs, steps = has_room * max(size // 16, _FEWEST_OF_THE_BUDGET), steps * (size >= 80)
    if not runs or not test:
        return Split(train + test * (basis == "held back"), [], "nothing", most, 0, 0)
    test = test[: int(min(runs, options.validation_runs or _MOST_TEST_RUNS))]
    repeats = 1 if scenario.deterministic else int(runs // len(test))
    split = Split(train, test, basis, most, repeats, min(steps, len(scenario.space) - 1))
    if basis == "test":
        return split
    if split.most_test_runs >= most:
        raise InputError(
            f"without test instances, the {split.most_test_runs:,} runs that validation_runs may "
            f"need come out of max_runs={most:,}; raise that, or lower validation_runs"
        )
    return split._replace(search_runs=most - split.most_test_runs)
