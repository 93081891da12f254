"""What `configure` adds to a run, and how busy it keeps its workers."""

import os
import random
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.timing import head, row, timed

import structopt
from structopt.scenarios.running import Job, open_runner
from structopt.tuning.configuring.request import read_scenario

SPACE = {f"x{k}": structopt.Number(0.0, 1.0) for k in range(10)}
SPACE |= {f"c{k}": structopt.Choice("abc") for k in range(4)}


def cost_of_a_run():
    """An irace scenario of 14 parameters in a journal, with a runner that only prints a number."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (runner := folder / "target-runner").write_text('#!/bin/sh\necho "$6$1"\n')
        runner.chmod(0o755)
        lines = [f'{p} "--{p} " ' + ("r (0, 1)" if p[0] == "x" else "c (a, b, c)") for p in SPACE]
        (folder / "parameters.txt").write_text("\n".join(lines))
        (folder / "instances.txt").write_text("\n".join(map(str, range(50))))
        (scenario := folder / "scenario.txt").write_text('trainInstancesFile = "instances.txt"')

        def configure(runs):
            storage = folder / f"{runs}.journal"
            return structopt.configure(scenario, max_runs=runs, storage=storage, validation_runs=0)

        def alone(runs):
            for _ in range(runs):
                subprocess.run([runner, *"123456"], capture_output=True, check=True)

        def without_a_search(runs):
            read = read_scenario(scenario)[0]
            with open_runner(read) as workers:
                workers.run(Job(read.default, 0, seed) for seed in range(runs))

        configure(10)  # imports
        bare, whole = (timed(each, 1000)[0] for each in (alone, without_a_search))
        print(f"Without a search, 1000 runs in a worker take {whole - bare:.2f} ms more each.\n")
        head("Runs", "The runner alone", "Through configure", "Added to a run")
        for runs in (300, 1000, 3000):
            bare, whole = (timed(each, runs)[0] / runs * 1e3 for each in (alone, configure))
            row(runs, f"{bare:.2f} ms", f"{whole:.2f} ms", f"{whole - bare:.2f} ms")


def _sleep(configuration, instance, seed):
    time.sleep(0.1 * random.Random(f"{configuration} {seed}").lognormvariate(0, 1))
    return sum((configuration[f"x{k}"] - 0.3) ** 2 for k in range(10)) + random.random() / 10


def busy_workers():
    """Eight workers on runs that sleep for a log-normal time (median 0.1 s, σ = 1), to the end."""
    scenario = structopt.Scenario(_sleep, SPACE, train=range(50), test=range(50, 100))
    head("Sampler", "Runs", "The whole call", "Workers busy")
    for sampler in ("auto", "ga"):
        with tempfile.TemporaryDirectory() as folder:
            options = {
                "sampler": sampler,
                "workers": 8,
                "storage": os.path.join(folder, "s.journal"),
            }
            seconds, result = timed(structopt.configure, scenario, **options)
        runs = result.runs + result.test_runs
        row(sampler, runs, f"{seconds:.1f} s", f"{result.seconds / seconds / 8:.1%}")
