"""structopt configure, with real programs and processes."""

import collections
import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, program, wait_until

NAMES = ["plain", "with space", "it's", 'say "so"', "$HOME;`id`", "-dash"]


@pytest.fixture
def scenario(folder):
    """An irace scenario whose runner logs its calls. The best has --x near 0.25."""
    for part in ("train", "test"):
        (folder / part).mkdir()
        for size, name in enumerate(NAMES, 1):
            (folder / part / name).write_text(str(size))
    Path("parameters.txt").write_text('x "--x " r (0, 1)\nmode "--" c (slow, fast)\n')
    Path("default.txt").write_text("x mode\n0.9 slow\n")
    Path("scenario.txt").write_text(
        'trainInstancesDir = "train"\ntestInstancesDir = "test"\nmaxExperiments = 100\n'
        'configurationsFile = "default.txt"\n'
    )
    body = """
_, _, _, seed, instance, _, x, mode = sys.argv
cost = int(open(instance).read()) * (1 + 4 * (float(x) - 0.25) ** 2 + (mode == "--slow"))
print(cost, flush=True)
with open("calls", "a") as log:
    log.write(repr(sys.argv[3:]) + "\\n")
"""
    program("target-runner", body)
    return "scenario.txt"


def calls():
    return Path("calls").read_text().splitlines() if Path("calls").exists() else []


def test_the_answer_in_words_and_as_json(scenario, cli):
    outcome = cli("configure", scenario)
    assert outcome.status == 0, outcome.err
    assert "The pick is better than the default: on 6 test instances" in outcome.out
    assert not re.search(r"CMA|ERT|[Ss]tructure", outcome.out + outcome.err)
    summary = json.loads(cli("configure", scenario, "--json").out)
    x = summary["configuration"]["x"]
    assert x == pytest.approx(0.25, abs=0.1)
    assert summary["switches"] == ["--x", str(x), "--fast"]
    assert shlex.join(summary["switches"]) in outcome.out
    assert (summary["runs"], summary["bad_runs"]) == (100, 0)
    assert len(calls()) == 100 + summary["test_runs"]
    assert f"It took {len(calls())} runs" in outcome.out


def test_a_killed_study_resumes_and_repeats_no_finished_run(scenario, cli):
    arguments = ["configure", scenario, "--workers", "2", "--max-runs", "200", "--json"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: len(calls()) >= 60)
        process.kill()
    summary = json.loads(cli(*arguments).out)
    assert 57 <= summary["reused_runs"] < summary["runs"] == 200
    # Only the three that were out at the kill can have ended unseen.
    assert len(calls()) <= 200 + summary["test_runs"] + 3
    assert sum(count - 1 for count in collections.Counter(calls()).values()) <= 3


def test_a_runner_that_always_fails_stops_the_study_with_its_output(scenario, cli):
    program("target-runner", "sys.exit('licence server not found')")
    outcome = cli("configure", scenario)
    assert outcome.status == 1
    assert re.search("failed in all of its first 20 runs.*licence server not found", outcome.err)


def test_max_time_ends_even_a_run_that_hangs(scenario, cli):
    body = "import time; time.sleep(600 * os.path.exists('once')); open('once', 'w'); print(1)"
    program("target-runner", body)
    summary = json.loads(cli("configure", scenario, "--max-time", "6s", "--json").out)
    assert (summary["runs"], summary["configuration"]) == (1, {"x": 0.9, "mode": "slow"})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--sampler", "gaa"], "did you mean 'ga'"), (["--max-runs", "0"], "max_runs must be")],
)
def test_a_mistake_takes_one_line_and_writes_nothing(scenario, cli, arguments, words):
    outcome = cli("configure", scenario, *arguments)
    assert (outcome.status, len(outcome.err.splitlines())) == (2, 1)
    assert words in outcome.err
    assert not list(Path().glob("*.journal"))
