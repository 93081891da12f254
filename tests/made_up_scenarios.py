"""Scenarios whose true costs are known, and a runner that needs no processes."""

import math
import random

import structopt
from structopt import Choice, Number
from structopt.options.declared import ScenarioOptions
from structopt.scenarios.running import Runner, _OnInstances
from structopt.storage.storage import Storage
from structopt.tuning.configuring.study import configure_study

SPACE = {
    "depth": Number(1, 1000, log=True, when="method in ('tree', 'forest')"),
    "method": Choice(["plain", "tree", "forest"]),
    "rate": Number(0.0, 1.0),
    "care": Choice(["low", "medium", "high"], ordered=True),
    "idle": Number(-1.0, 1.0),
}
DEFAULT = {"method": "plain", "rate": 0.7, "care": "medium", "idle": 0.0}
FORBIDDEN = "method == 'forest' and rate > 0.8"


def true_cost(c):
    """1 at best. Of the default's 3.5, `rate` is a factor of 2.1 and `method` one of 1.6."""
    method = {"plain": 0.5, "tree": 0, "forest": 0.3}[c["method"]]
    depth = 0.1 * math.log10(c.get("depth", 30) / 30) ** 2
    return math.exp(3 * (c["rate"] - 0.2) ** 2 + method + depth + 0.2 * (c["care"] == "low"))


def noise(c, seed, size=0.2):
    return math.exp(size * random.Random(f"{c} {seed}").gauss(0, 1))


def noisy_cost(c, instance, seed):
    """Instances differ by a factor of up to 1000."""
    return 10 ** (instance % 7 / 2) * true_cost(c) * noise(c, seed)


def made_up(target=noisy_cost, **changes):
    given = {"default": DEFAULT, "forbidden": FORBIDDEN, "train": range(21), "test": range(21, 63)}
    return structopt.Scenario(target, SPACE, **given | changes)


def runner_here(scenario, calls=None):
    """`calls` collects each run's job."""
    on_instances = _OnInstances(scenario.target, scenario.instances)

    def attempt(waiting, until):
        while waiting:
            number, (_, call, _) = waiting.popleft()
            if calls is not None:
                calls.append(call)
            yield number, (on_instances(call), [])

    return Runner(scenario, attempt, lambda: 1)


def configure_here(scenario, calls=None, storage=None, watcher=None, **options):
    with Storage(storage) as opened:
        runner = runner_here(scenario, calls)
        return configure_study(scenario, ScenarioOptions(options), opened, runner, watcher)
