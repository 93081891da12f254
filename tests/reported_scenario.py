"""A small scenario with a real gain, for the tests of its page and its note."""

import random

import structopt

TEST = [f"test {k}" for k in range(1, 7)]


def cost(configuration, instance, seed):
    noise = random.Random(f"{seed} {configuration}").uniform(0.95, 1.05)
    excess = 4 * (configuration["rate"] - 0.2) ** 2 + 0.5 * (configuration["kind"] == "slow")
    return int(instance[-1]) * (1 + excess) * noise


def configured(target=cost, **given):
    """Take the keywords of both the scenario and `configure`."""
    space = {"rate": structopt.Number(0.0, 1.0), "kind": structopt.Choice(["slow", "fast"])}
    own = {"default": {"rate": 0.6, "kind": "slow"}, "forbidden": (), "test": TEST}
    own["train"] = [f"train {k}" for k in range(1, 9)]
    scenario = structopt.Scenario(target, space, **{k: given.pop(k, v) for k, v in own.items()})
    return structopt.configure(scenario, **{"max_runs": 60} | given)


def interrupt_after(stage, count):
    seen = []

    def progress(now, *_):
        seen.append(now)
        if seen.count(stage) == count:
            raise KeyboardInterrupt

    return progress
