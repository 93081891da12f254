"""`configure` on a real Ray, started on loopback by the product's own code."""

import os
import time

from helpers import is_running, wait_until

import structopt


def test_a_cutoff_ends_a_hang_and_the_study_goes_on(folder):
    hung = folder / "hung"
    hung.mkdir()

    def target(configuration, instance, seed):
        if configuration["mode"] == "hang":
            (hung / str(os.getpid())).touch()
            time.sleep(3600)
        return configuration["x"]

    space = {"mode": structopt.Choice(["work", "hang"]), "x": structopt.Number(0.0, 1.0)}
    scenario = structopt.Scenario(
        target, space, default={"mode": "work", "x": 0.9}, start={"mode": "hang"}, cutoff=2
    )
    result = structopt.configure(scenario, max_runs=12, ray="local", workers=2, storage=None)
    pids = [file.name for file in hung.iterdir()]
    assert (result.runs, result.configuration["mode"]) == (12, "work")
    assert result.bad_runs == len(pids) > 0
    wait_until(lambda: not any(map(is_running, pids)), 30)
