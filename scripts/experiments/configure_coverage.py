"""How often `configure` claims a gain where there is none, and its interval covers the true one.

Instances differ in difficulty by a log-normal factor and in their optimum, and runs are noisy.
"""

import math
import random

import numpy as np

import structopt
from structopt.options.declared import ScenarioOptions
from structopt.scenarios.running import open_runner
from structopt.storage.storage import Storage
from structopt.tuning.configuring.study import configure_study

STUDIES, RUNS = 200, 60
SPACE, DEFAULT = {name: structopt.Number(0.0, 1.0) for name in "xyz"}, dict.fromkeys("xyz", 0.8)


def cost(configuration, instance, seed):
    number, effect = instance
    rng = random.Random(number)
    hardness, optimum = rng.lognormvariate(0, 1), rng.gauss(0.3, 0.1)
    noise = random.Random(f"{configuration} {seed}").lognormvariate(0, 0.3)
    return hardness * (1 + effect * (configuration["x"] - optimum) ** 2) * noise


def mean_cost(configuration, effect):
    """Over all instances and seeds, but for a factor."""
    return 1 + effect * ((configuration["x"] - 0.3) ** 2 + 0.1**2)


if __name__ == "__main__":
    for effect in (0, 3):
        instances = [(number, effect) for number in range(40 * STUDIES)]
        scenario = structopt.Scenario(
            cost, SPACE, default=DEFAULT, train=instances[:20], test=instances[20:]
        )
        claims, covered = [], []
        with open_runner(scenario) as runner:
            for seed in range(STUDIES):  # each draws its own twenty of the test instances
                options = ScenarioOptions({"max_runs": RUNS, "seed": seed})
                result = configure_study(scenario, options, Storage(None), runner)
                claims.append(result.gained)
                if result.gain is not None:
                    truth = 1 - mean_cost(result.pick, effect) / mean_cost(DEFAULT, effect)
                    low, high = result.gain.share_interval or (math.nan, math.nan)
                    covered.append(low <= truth <= high)
        print(
            f"effect {effect}: a gain is claimed in {np.mean(claims):.1%} of {STUDIES} studies; "
            f"the interval covers the true share in {np.mean(covered):.1%} of {len(covered)}"
        )
