"""Runs in real processes: whatever a target does costs only its run."""

import math
import os
import signal
import time
from pathlib import Path

import pytest
from helpers import is_running, program

from structopt import Choice, Command, Scenario
from structopt.scenarios import running
from structopt.scenarios.running import Job, open_runner

WAYS = ["fine", "raise", "exit", "crash", "nan", "text", "hang"]


def misbehave(c, instance, seed):
    match c["way"]:
        case "raise":
            raise ValueError("no luck")
        case "exit":
            os._exit(3)
        case "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        case "hang":
            time.sleep(600)
    return {"nan": math.nan, "text": "7"}.get(c["way"], instance + seed)


def each_way(scenario, ways, cap=None):
    with open_runner(scenario, 2) as runner:
        return runner.run(Job(scenario.space.read({"way": way}), 0, 5, cap) for way in ways)


def test_a_function_can_do_anything():
    scenario = Scenario(misbehave, {"way": Choice(WAYS)}, train=[2], cutoff=2)
    fine, *failed, hung = each_way(scenario, WAYS)
    assert (fine.ending, fine.cost) == ("finished", 7)
    assert (hung.ending, hung.cost) == ("timed out", math.inf)
    reasons = ["no luck", "status 3", "SIGKILL", "nan", "must return one number"]
    for ran, reason in zip(failed, reasons, strict=True):
        assert (ran.ending, ran.cost, reason in ran.reason) == ("failed", math.inf, True)


def test_without_a_cutoff_a_hang_is_known_by_the_other_runs(monkeypatch):
    monkeypatch.setattr(running, "_LEAST_HANG_SECONDS", 0.5)
    monkeypatch.setattr(running, "_HANG_FACTOR", 2)
    scenario = Scenario(misbehave, {"way": Choice(WAYS)}, train=[2])
    with open_runner(scenario) as runner:
        jobs = [Job(scenario.space.read({"way": way}), 0, 5) for way in ("fine", "hang")]
        assert [runner.run([job])[0].ending for job in jobs] == ["finished", "timed out"]


@pytest.fixture
def timed_program(temporary):
    body = (
        "import time; way = sys.argv[2]\n"
        f"open({os.path.abspath('pid')!r} + way, 'w').write(str(os.getpid()))\n"
        "time.sleep({'fine': 0.1, 'hang': 600}.get(way, 0)); sys.exit(10 if way == 'fine' else 1)"
    )
    command = Command([program("solve", body), "{switches}"], exit_codes=(10, 20))
    return Scenario(command, {"way": Choice(WAYS)}, cost="time", cutoff=3, penalty=4)


def test_a_programs_time_is_measured_and_a_bad_run_costs_the_penalty(timed_program):
    fine, failed, hung = each_way(timed_program, ["fine", "exit", "hang"])
    assert (fine.ending, fine.cost) == ("finished", fine.time)
    assert fine.cost >= 0.1
    assert (failed.ending, failed.cost) == ("failed", 12)
    assert (hung.ending, hung.cost, hung.time) == ("timed out", 12, 3)
    assert not is_running(Path("pidhang").read_text())


def test_a_capped_run_is_no_bad_run(timed_program):
    [ran] = each_way(timed_program, ["hang"], cap=0.2)
    assert (ran.ending, ran.cost, ran.time, ran.is_bad) == ("capped", 0.2, 0.2, False)


def test_runs_are_abandoned_at_a_deadline():
    scenario = Scenario(misbehave, {"way": Choice(WAYS)}, train=[2])
    with open_runner(scenario) as runner:
        runner.submit(Job(scenario.space.read({"way": "hang"}), 0, 5))
        assert list(runner.completed(time.monotonic() + 0.3)) == []
        assert runner.run([Job(scenario.default, 0, 1)])[0].cost == 3
