"""A checkpoint after calls have failed for reasons that are gone."""

import math
import os
from pathlib import Path

import pytest

import structopt
from structopt.solving.checkpoint_file import read_checkpoint


def licensed(x):
    """The file `outage` names the calls that fail, and how."""
    with open("calls", "a") as calls:
        calls.write("x")
    first, last, how = Path("outage").read_text().split()
    if int(first) <= os.path.getsize("calls") <= int(last):
        return math.nan if how == "nan" else 1 / 0
    return float(x @ x)


def run(outage="0 0 raise", **options):
    """Return the result, and how many calls it took."""
    Path("outage").write_text(outage)
    Path("calls").write_text("")
    options = {"checkpoint": "run.log", "budget": 120, "on_error": "worst"} | options
    return structopt.minimize(licensed, [(-5, 5)] * 2, **options), os.path.getsize("calls")


def assert_unbroken(result, **options):
    unbroken, _ = run(checkpoint=None, **options)
    assert (result.fun, result.nfev, result.failures) == (unbroken.fun, unbroken.nfev, 0)


@pytest.mark.parametrize("how", ["raise", "nan"])
@pytest.mark.parametrize("options", [{}, {"structure": "auto"}, {"algorithm": "pycma"}])
def test_a_run_whose_calls_all_failed_goes_on(how, options):
    assert run(f"1 999 {how}", **options)[0].fun == math.inf
    assert_unbroken(run(**options)[0], **options)


def test_other_failed_calls_stay_unless_they_are_retried(caplog):
    first, _ = run("41 999 raise")
    again, calls = run()
    assert (again.failures, calls) == (first.failures, 0) == (80, 0)
    assert "The 80 that failed stay so without retry_failed" in caplog.text
    retried, calls = run(retry_failed=True)
    assert (retried.reused, calls) == (40, 80)
    assert_unbroken(retried)
    assert run()[1] == 0


@pytest.mark.parametrize(
    "options", [{}, {"algorithm": "pycma"}, {"constraints": lambda x: 1 - x[0]}]
)
def test_what_came_after_an_outage_is_kept(options):
    first, _ = run("31 70 raise", **options)
    good = {each.point for each in read_checkpoint(Path("run.log")).entries if not each.has_failed}
    retried, calls = run(retry_failed=True, **options)
    assert (retried.nfev, retried.failures, calls) == (120, 0, 120 - len(good))
    assert retried.fun <= first.fun
    assert retried.reused == len(good)
    assert good <= {each.point for each in read_checkpoint(Path("run.log")).entries}
    again, calls = run(**options)
    assert (again.fun, calls) == (retried.fun, 0)
    longer, _ = run(budget=2000, **options)
    assert longer.success
    assert longer.fun == pytest.approx(float("constraints" in options), abs=1e-9)


def test_an_outage_of_a_constraint_counts_too():
    def limit(x):
        return math.nan if Path("down").exists() else 1 - x[0]

    Path("down").touch()
    assert not run(constraints=limit)[0].feasible
    Path("down").unlink()
    assert_unbroken(run(constraints=limit)[0], constraints=limit)


def test_nan_at_infeasible_points_is_no_outage():
    for expected in (30, 0):
        assert run("1 999 nan", budget=30, constraints=lambda x: 99 - x[0])[1] == expected


def test_a_noisy_run_says_that_its_last_calls_failed():
    result, _ = run("111 999 raise", noisy=True)
    assert "at its last calls; 10 of 120 calls failed" in result.message


def test_a_call_that_fails_again_stays_failed():
    run("31 36 raise")
    retried, calls = run("1 6 raise", retry_failed=True)
    assert (retried.nfev, retried.failures, calls) == (120, 6, 6)


def test_there_is_nothing_to_retry_without_a_checkpoint():
    with pytest.raises(structopt.InputError, match="there is none"):
        run(checkpoint=None, retry_failed=True)


def test_the_command_line_retries(cli):
    run("41 999 raise")
    Path("outage").write_text("0 0 raise")
    command = "minimize", f"{__file__}:licensed", "--bounds=-5:5x2", "--checkpoint", "run.log"
    assert cli(*command, "--budget", 120, "--retry-failed", "--json").json["failures"] == 0


def test_an_optimiser_with_its_own_loop_says_that_calls_failed():
    assert "6 of 120 calls failed" in run("31 36 raise", algorithm="pycma")[0].message
