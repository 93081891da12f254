"""structopt minimize, and the flags that describe a function to every command."""

import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, wait_until

import structopt
from structopt.evaluation.evaluator import Evaluator
from structopt.problems.loading import load_object
from structopt.solving.checkpoint_file import read_checkpoint
from structopt.tuning.usage import usage

USERS = """
import math, os
def cost(rate, n):
    assert isinstance(n, int)
    print("chatter")
    return math.log(rate) ** 2 + (n - 7.2) ** 2
def small(rate, n):
    return rate * n - 5
def never(x):
    return 2 + x[0] ** 2
def nan(x):
    return math.nan
def stopped(x, calls=[]):
    if len(calls) == int(os.environ["CALLS"]):
        raise KeyboardInterrupt
    calls.append(x)
    return -len(calls) % 5
"""
NAMED = "--bounds rate=0.1:2,n=1:20 --integrality n --log-scale rate --constraints u.py:small"
BOUNDS = {"rate": (0.1, 2), "n": (1, 20)}
ROSEN = "scipy.optimize:rosen --bounds=-2:2x3"


@pytest.fixture(autouse=True)
def _users_file(folder):
    Path("u.py").write_text(USERS)


def in_python(**options):
    described = {"integrality": "n", "log_scale": "rate"}
    described["constraints"] = load_object("u.py", "small")
    return structopt.minimize(load_object("u.py", "cost"), BOUNDS, **described | options)


def test_the_flags_make_the_run_that_python_makes(cli):
    flags = "--x0 n=3,rate=1 --sigma0 0.3,2 --structure 10000000001 --seed 4 --population 8"
    arguments = f"minimize u.py:cost {NAMED} {flags} --budget 2e2 --checkpoint run.log".split()
    expected = in_python(
        x0=[1, 3], sigma0=[0.3, 2], structure="10000000001", seed=4, population=8, budget=200
    )
    done = cli(*arguments, "--json")
    assert (done.json["params"], done.json["fun"]) == (expected.params, expected.fun)
    text = cli(*arguments)
    assert "Resuming from run.log" in text.err
    assert f"The best feasible value is {expected.fun:.10g}" in text.out
    assert repr(expected.params["rate"]) in text.out


def test_progress_shows_the_best_so_far(cli, monkeypatch):
    monkeypatch.setattr("structopt.cli.output._LOG_SECONDS", -1)
    done = cli("minimize", *ROSEN.split(), "--x0", "0,0,0", "--budget", "9", "--json")
    assert done.err.startswith("evaluations: 1/9 best 2\n")
    assert done.json["nfev"] == 9


@pytest.mark.parametrize("whole", ["x0,x2", "1,0,1", "true,False,true"])
def test_variables_without_names_can_be_whole(cli, whole):
    x = cli("minimize", *ROSEN.split(), "--integrality", whole, "--budget", "9", "--json").json["x"]
    assert [each.is_integer() for each in x] == [True, False, True]


@pytest.mark.parametrize("algorithm", ["modular", "pycma"])
@pytest.mark.parametrize(("calls", "best"), [(0, None), (3, 2), (11, 0)])
def test_ctrl_c_gives_the_best_so_far(cli, monkeypatch, algorithm, calls, best):
    monkeypatch.setenv("CALLS", str(calls))
    done = cli("minimize", "u.py:stopped", "--bounds=0:1x2", "--algorithm", algorithm, "--json")
    found = json.loads(done.out, parse_constant=pytest.fail)
    assert (done.status, found["interrupted"]) == (130, True)
    assert (found["nfev"], found["fun"]) == (calls, best)


def test_ctrl_c_gives_text_too(cli, monkeypatch):
    monkeypatch.setenv("CALLS", "3")
    done = cli("minimize", "u.py:stopped", "--bounds=0:1x2")
    assert done.out.startswith("The best value so far is 2, after 3 evaluations.\nvariable")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("u.py:nan --bounds 0:1", "NaN or infinite"),
        (f"{ROSEN} --constraints u.py:never", "no feasible point"),
        ("--bounds 0:1 --on-error worst -- false {0}", "every call failed"),
    ],
)
def test_a_run_without_a_usable_point_exits_1(cli, arguments, words):
    done = cli("minimize", "--budget", "20", "--json", *arguments.split())
    assert (done.status, json.loads(done.out, parse_constant=pytest.fail)["success"]) == (1, False)
    assert words in done.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("bbob:f1,2:d2", "2 problems"),
        ("bbob:f1:d2 --noisy", "has its own noisy"),
        ("bbob:f1:d2 -- echo {0}", "not both"),
        ("echo {0} --bounds 0:1", "follow --"),
        ("-- echo {0}", "needs --bounds"),
        ("bbob:f1:d2 --template in.txt", "--template is for a program"),
        ("--bounds a=0:1,b=0:1 --checkpoint run.log -- echo {a}", "{b}"),
        ("u.py:cost --bounds rate=0:1,0:1", "every variable or none"),
        ("u.py:cost --bounds n=0:1,n=0:2", "'n' is twice"),
        ("u.py:cost --bounds n=0:1x3", "bounds of n"),
        ("u.py:cost --bounds n=0:1 --x0 n=half", "x0 must be numbers"),
        (f"{ROSEN} --integrality 1", "x0 to x2"),
        (f"{ROSEN} --constraints small", "unknown constraint 'small'"),
        (f"{ROSEN} --workers many --checkpoint run.log", "workers"),
        (f"{ROSEN} --noisy --algorithm classic", "cannot take noisy"),
        (f"{ROSEN} --checkpoint u.py", "not a checkpoint"),
    ],
)
def test_a_mistake_is_named(cli, arguments, words):
    assert cli("minimize", *arguments.split()).is_refusal(words)
    assert not Path("run.log").exists()


def test_a_program_reads_a_template(cli):
    Path("in.txt").write_text("cost: {a} 9\n")
    flags = ["--bounds", "a=2:5", "--integrality", "a", "--template", "in.txt"]
    done = cli("minimize", *flags, "--pattern", "cost:", "--target", "2", "--json", "--", "cat")
    assert (done.json["params"], done.json["success"]) == ({"a": 2}, True)


def test_tune_takes_the_same_flags_and_hands_them_on(cli):
    small = "--trials 2 --runs 2 --budget 40 --validation-runs 0 --sampler random"
    done = cli(*f"tune u.py:cost {NAMED} --x0 0.5,3 --sigma0 0.25 {small}".split())
    line = done.out.partition("Run it:")[2].splitlines()[0].strip()
    assert 'x0=[0.5, 3.0], sigma0=0.25, integrality=["n"], log_scale=["rate"], constr' in line
    names = {"fun": load_object("u.py", "cost"), "constraints": load_object("u.py", "small")}
    result = eval(line, names | {"structopt": structopt, "bounds": BOUNDS})
    assert (result.nfev, result.feasible) == (40, True)

    Path("elsewhere").mkdir()
    Path("elsewhere/s.toml").write_text(
        'problem = "../u.py:cost"\nbounds = { rate = [0.1, 2], n = [1, 20] }\nsigma0 = 0.25\n'
        'x0 = { n = 3, rate = 0.5 }\nintegrality = [false, true]\nlog-scale = ["rate"]\n'
        'constraints = "../u.py:small"\nstorage = "../structopt.journal"\n'
    )
    assert cli("tune", "elsewhere/s.toml", *small.split(), "--json").json["reused_trials"] == 2
    assert cli(*f"evaluate default u.py:cost {NAMED} --runs 2 --budget 30".split()).status == 0


def test_the_line_that_runs_a_winner_has_all_that_describes_the_function():
    options = {"noisy": True, "timeout": 60, "on_error": "worst", "equality_tolerance": 0.1}
    problem = structopt.Problem(
        max, [(1, 9)] * 2, args=(1,), integrality=[0, 1], constraints=sum, **options
    )
    assert usage(Evaluator.checked(problem), structopt.Structure()).endswith(
        "integrality=[False, True], args=args, constraints=constraints, equality_tolerance=0.1, "
        'noisy=True, timeout=60.0, on_error="worst")'
    )


@pytest.mark.parametrize(
    "arguments",
    [
        f"tune {ROSEN} --noisy --algorithm classic",
        f"tune {ROSEN} --constraints u.py:never --baseline pycma",
        "tune bbob:f1:d3 --algorithm pycma --validate-on noisy.py:problem",
        f"sweep {ROSEN} --noisy --algorithm classic --out out",
    ],
)
def test_a_problem_that_the_algorithm_cannot_take_leaves_nothing_written(cli, folder, arguments):
    Path("noisy.py").write_text(
        "import structopt\nproblem = structopt.Problem(sum, [(0, 1)], noisy=True)"
    )
    assert cli(*arguments.split()).is_refusal("cannot take")
    assert {path.name for path in folder.iterdir()} <= {"u.py", "noisy.py", "__pycache__"}


# The noise depends on the point and on how often it was met, so that two runs can be compared.
# While there is a file `hang`, a call in the second generation hangs, and a few later all do.
SIMULATOR = """
import os, sys, time
os.chdir(sys.argv[1])
rate, n = float(sys.argv[2]), int(sys.argv[3])
def is_first(name):
    try:
        return os.mkdir(name) is None
    except FileExistsError:
        return False
ended = len(os.listdir("calls"))
if os.path.exists("hang") and (ended >= 18 or (ended >= 14 and is_first("hung"))):
    time.sleep(600)
visit = next(k for k in range(99) if is_first(f"calls/{rate} {n} {k}"))
if n % 4 == 0:
    sys.exit("diverged")
print((rate - 1) ** 2 + (n - 7) ** 2 + (rate * 1e7 + 0.618 * visit) % 1)
"""


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT], ids=["killed", "ctrl-c"])
def test_a_noisy_constrained_partly_whole_program_resumes(cli, folder, ending):
    Path("sim.py").write_text(SIMULATOR)
    flags = f"minimize {NAMED} --noisy --on-error worst --budget 60 --json".split()
    flags += ["--population", "12"]
    program = ["--", sys.executable, "-IS", "sim.py", str(folder), "{rate}", "{n}"]
    calls, log = Path("calls"), Path("run.log")
    calls.mkdir()
    expected = cli(*flags, *program).json
    assert expected["failures"] > 0
    assert 0 < expected["fun_error"] < math.inf

    calls.rename("unbroken")
    calls.mkdir()
    Path("hang").touch()
    flags += ["--checkpoint", "run.log"]
    command = [*COMMAND, *flags, "--workers", "2", *program]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            wait_until(lambda: log.exists() and len(read_checkpoint(log).entries) == 18)
        finally:
            process.send_signal(ending)
        printed = process.stdout.read()
    if ending == signal.SIGINT:
        assert (process.returncode, json.loads(printed)["interrupted"]) == (130, True)
    numbers = [entry.number for entry in read_checkpoint(log).entries]
    assert max(numbers) > len(numbers)  # some ended ahead of their turn
    assert cli("report", log).out.startswith("The latest values are about")

    Path("hang").unlink()
    resumed = cli(*flags, "--workers", "3", *program).json
    assert resumed.pop("reused") == len(numbers)
    assert resumed == expected
    assert sorted(os.listdir(calls)) == sorted(os.listdir("unbroken"))

    Path("sim.py").write_text(SIMULATOR + "print(0)")
    assert cli(*flags, *program).is_refusal("other code or data", "program")
