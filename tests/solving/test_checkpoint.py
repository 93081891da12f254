"""A resumed run is the unbroken one, and no other run's file is used or harmed."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ALGORITHMS, ROOT, Recorded, sphere, wait_until

import structopt
from structopt import InputError, minimize
from structopt.es.revision import REVISION
from structopt.provenance.fingerprint import TRUST
from structopt.solving.checkpoint_file import read_checkpoint

BOX = [(-2, 3)] * 3
LOG = Path("run.log")
NOT_COMPARED = ("reused",)  # a plain run has no checkpoint


class Interrupted(Recorded):
    def __call__(self, x):
        if len(self.values) == int(os.environ.get("CALLS_LEFT", -1)):
            raise KeyboardInterrupt
        return super().__call__(x)


def rough(x):
    """Its noise depends on the point alone, so that two runs can be compared."""
    return sphere(x) + 0.3 * math.sin(1e9 * x.sum())


def holed(x):
    return math.nan if x[0] > 1.5 else math.inf if x[1] > 1.5 else sphere(x)


def outcome(result):
    return repr({k: np.asarray(v).tolist() for k, v in result.items() if k not in NOT_COMPARED})


CASES = {
    **{name: (sphere, {"algorithm": name}) for name in ALGORITHMS},
    "x0 and a target": (sphere, {"x0": [1, 1, 1], "target": 0.01}),
    "all modules": (sphere, {"structure": "11111111122"}),
    "surrogate": (sphere, {"algorithm": "modern", "structure": "surrogate=quadratic"}),
    "not finite": (holed, {}),
    "whole": (sphere, {"integrality": [1, 0, 1]}),
    "constrained": (sphere, {"constraints": [lambda x: 1 - x[0], {"type": "eq", "fun": sum}]}),
    "noisy": (rough, {"noisy": True}),
}


@pytest.mark.parametrize(("function", "options"), CASES.values(), ids=CASES)
def test_a_resumed_run_is_the_unbroken_one(monkeypatch, function, options):
    whole, points = Recorded(function), []
    expected = minimize(whole, BOX, budget=150, **options)
    for calls in (1, 8, expected.nfev - 11):
        monkeypatch.setenv("CALLS_LEFT", str(calls))
        with pytest.raises(KeyboardInterrupt):
            minimize(part := Interrupted(function), BOX, budget=150, checkpoint=LOG, **options)
        points += part.points
    result = minimize(part := Interrupted(function), BOX, budget=150, checkpoint=LOG, **options)
    assert np.array_equal(points + part.points, whole.points)
    assert (outcome(result), result.reused) == (outcome(expected), expected.nfev - 2)

    before = LOG.read_bytes()
    again = minimize(part, BOX, budget=150, checkpoint=LOG, **options)  # its lists have grown
    assert (outcome(again), len(part.points), LOG.read_bytes()) == (outcome(result), 2, before)
    for line in before.splitlines():
        json.loads(line, parse_constant=pytest.fail)


def test_a_file_that_is_cut_anywhere_resumes():
    expected, data = minimize(sphere, BOX, budget=9, checkpoint=LOG), LOG.read_bytes()
    ends = [k for k, byte in enumerate(data) if byte == ord("\n")]
    for size in {0, 5, *(end + shift for end in ends for shift in (-20, -1, 0, 1))}:
        LOG.write_bytes(data[:size] + b"\0" * 50 * (size > 100 and size % 2))
        assert outcome(minimize(sphere, BOX, budget=9, checkpoint=LOG)) == outcome(expected)
        assert LOG.read_bytes().replace(b"\0", b"").split() == data.split()


def test_gaps_and_any_order_cost_only_the_missing_calls():
    expected = minimize(Recorded(), BOX, budget=30, checkpoint=LOG)
    first, *lines = LOG.read_text().splitlines(keepends=True)
    kept = [line for line in lines[::-1] if not line.startswith(('{"n":3,', '{"n":16,'))]
    LOG.write_text("".join([first, '{"n":3,"x":[0.5\n', *kept]))
    with pytest.warns(structopt.StoredResultsWarning, match="damaged at line 2"):
        result = minimize(function := Recorded(), BOX, budget=30, checkpoint=LOG)
    assert (outcome(result), len(function.points)) == (outcome(expected), 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_that_an_editor_saved_goes_on(encoding):
    minimize(sphere, BOX, budget=10, checkpoint=LOG)
    LOG.write_text(LOG.read_text(), encoding, newline="\r\n")
    assert [minimize(sphere, BOX, budget=20, checkpoint=LOG).reused for _ in "ab"] == [10, 20]


def test_no_seed_means_the_stored_one():
    first = minimize(sphere, BOX, budget=20, seed=None, checkpoint=LOG)
    again = minimize(sphere, BOX, budget=20, seed=None, checkpoint=LOG)
    other = minimize(sphere, BOX, budget=20, seed=None, checkpoint="new/folder/other.log")
    assert (again.fun, again.reused) == (first.fun, 20)
    assert other.fun != first.fun


@pytest.mark.parametrize(("noisy", "least"), [(False, 100), (True, 80)])
def test_other_limits_go_on_from_what_there_is(noisy, least):
    minimize(rough, BOX, budget=100, noisy=noisy, checkpoint=LOG)
    for budget, reused in [(400, least), (400, 400), (100, 100)]:
        result = minimize(rough, BOX, budget=budget, noisy=noisy, checkpoint=LOG)
        assert outcome(result) == outcome(minimize(rough, BOX, budget=budget, noisy=noisy))
        assert result.reused >= reused


def scaled(x, factor=1):
    return factor * sphere(x)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fun": sphere, "args": ()}, "the problem 'scaled', not 'sphere'"),
        ({"bounds": [(-2, 4)] * 3}, "bounds"),
        ({"structure": "10000000001"}, "structure '00000100000', not '10000000001'"),
        ({"seed": 1}, "seed 0, not 1"),
        ({"population": 9}, "population"),
        ({"x0": [0, 0, 1]}, "x0 None"),
        ({"integrality": True}, "integrality"),
        ({"noisy": True}, "noisy False, not True"),
        ({"args": (3,)}, "in 'args'"),
        ({"constraints": lambda x: x[1]}, "in 'constraints"),
        ({"budget": 30}, "the threshold fades"),
    ],
)
def test_another_run_is_refused_by_name(change, words):
    call = {"fun": scaled, "bounds": BOX, "structure": "00000100000", "budget": 20, "args": (2,)}
    call |= {"constraints": lambda x: x[0], "checkpoint": LOG}
    minimize(**call)
    LOG.write_bytes(before := LOG.read_bytes() + b'{"n":21,"x')
    with pytest.raises(InputError, match=words):
        minimize(**call | change)
    assert LOG.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"revision":2', f'"revision":{REVISION + 1}', f"engine revision {REVISION + 1}, not 2"),
        ('checkpoint":1', 'checkpoint":2', "format 2.*upgrade"),
        ('"settings":', '"settings"', "damaged first line"),
        ('{"n":9,', '{"n":9,"x":[0,0,0],"f":0}\n{"n":99,', "another point as evaluation 9"),
    ],
)
def test_another_engines_file_is_refused(old, new, words):
    minimize(sphere, BOX, budget=20, checkpoint=LOG)
    LOG.write_text(LOG.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        minimize(sphere, BOX, budget=20, checkpoint=LOG)


def test_an_edit_is_refused_unless_it_is_vouched_for(monkeypatch):
    minimize(lambda x: x @ x, BOX, budget=20, checkpoint=LOG)
    with pytest.raises(InputError, match=f"other code or data .in 'function'.*{TRUST}"):
        minimize(lambda x: x @ x + 0, BOX, budget=20, checkpoint=LOG)
    monkeypatch.setenv(TRUST, "1")
    with pytest.warns(structopt.StoredResultsWarning, match="other code"):
        assert minimize(lambda x: x @ x + 0, BOX, budget=30, checkpoint=LOG).reused == 20
    monkeypatch.delenv(TRUST)
    assert minimize(lambda x: x @ x + 0, BOX, budget=30, checkpoint=LOG).reused == 30


def test_a_typo_in_the_first_call_does_not_claim_the_file():
    with pytest.raises(IndexError):
        minimize(lambda x: x[7], BOX, checkpoint=LOG)
    assert minimize(lambda x: x[0], BOX, budget=5, checkpoint=LOG).reused == 0


@pytest.mark.parametrize(
    "content", [b"notes", b"a,b\n1,2\n", b'{"op_code":0}\n', b"\0" * 999, b"\n"]
)
def test_another_kind_of_file_stays_as_it_is(content):
    LOG.write_bytes(content)
    with pytest.raises(InputError, match="not a checkpoint"):
        minimize(pytest.fail, BOX, checkpoint=LOG)
    assert LOG.read_bytes() == content


@pytest.mark.parametrize("place", [".", "file/run.log", "x" * 300, "", True])
def test_a_place_that_cannot_be_written_is_refused_before_any_call(place):
    Path("file").touch()
    with pytest.raises(InputError, match="checkpoint"):
        minimize(pytest.fail, BOX, checkpoint=place)


PROGRAM = """
import os, pathlib, sys, time, structopt
def fun(x):
    with open("calls", "a") as file:
        print(x, file=file)
    if len(pathlib.Path("calls").read_text().splitlines()) == 12:
        if not os.fork():  # a child that outlives the kill, until its input ends
            pathlib.Path("hanging").touch()
            sys.stdin.read()
            os._exit(0)
        time.sleep(600)
    return x @ x
print(structopt.minimize(fun, [(-2, 3)] * 3, budget=40, checkpoint="run.log").fun)
"""


def test_one_process_holds_the_file_until_it_is_killed():
    command = [sys.executable, "-c", PROGRAM]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as first:
        try:
            wait_until(Path("hanging").exists)
            with pytest.raises(InputError, match="another run is using"):
                minimize(sphere, BOX, checkpoint=LOG)
        finally:
            first.send_signal(signal.SIGKILL)
        first.wait()
        printed = subprocess.check_output(command)
    assert float(printed) == minimize(sphere, BOX, budget=40).fun
    assert len(Path("calls").read_text().splitlines()) == 41  # with the one that never ended


def stored_function(rate, n):
    return math.inf if n > 15 else math.log(rate) ** 2 + (n - 7) ** 2


def stored_run():
    bounds = {"rate": (0.01, 10), "n": (1, 20)}
    return minimize(
        stored_function, bounds, integrality="n", log_scale="rate", budget=18, checkpoint=LOG
    )


def test_a_file_of_format_1_opens():
    shutil.copy(ROOT / "tests/stored/checkpoint-1/run.log", LOG)
    stored = read_checkpoint(LOG)
    assert [entry.number for entry in stored.entries] == list(range(1, 19))
    for entry in stored.entries:
        assert entry.answer.value == pytest.approx(stored_function(*entry.point))
    assert "is 1.027652898, after 18" in structopt.write_report(LOG, "page.html")
    result = stored_run()
    assert (result.reused, result.fun) == (18, stored.result["fun"])


def test_a_value_below_the_stated_optimum_is_a_warning(recwarn):
    for options in ({"optimum": 0}, {"optimum": 1, "noisy": True}):
        minimize(structopt.Problem(sphere, BOX, **options), budget=300)
    minimize(structopt.Problem(sphere, BOX, optimum=99, constraints=lambda x: 1), budget=50)
    assert not recwarn
    for algorithm in ("modular", "pycma"):
        with pytest.warns(structopt.ResultWarning, match="below its stated optimum of 1\\."):
            minimize(structopt.Problem(sphere, BOX, optimum=1), budget=300, algorithm=algorithm)
