import os
import pty
import re
import subprocess
import sys

import pytest
from helpers import COMMAND, load

import structopt

SMALL = ("--trials", 12, "--runs", 4, "--validation-runs", 8)


def test_the_main_job(cli):
    result = cli("tune", "bbob:f10:d5", "--json").json
    assert result["trials"] == 240
    assert result["best"]["runs"] == 32
    assert result["best"]["ert"] < 1500
    assert result["validation"]["ert"] < 1500
    assert result["validation"]["baseline"]["ert"] == pytest.approx(2200, rel=0.1)
    low, high = result["validation"]["speedup_interval"]
    assert 1.4 < low < result["validation"]["speedup"] < high

    trials = load(result["storage"], result["study"]).trials
    assert result["search_runs"] == 32 * len({t.user_attrs["structure"] for t in trials})
    best = min(trials, key=lambda trial: trial.value)
    assert str(structopt.Structure(**best.params)) == result["best"]["structure"]
    for key in ("structure", "ert", "median_error", "successes"):
        assert best.user_attrs[key] == result["best"][key]

    text = " ".join(cli("tune", "bbob:f10:d5").out.split())
    winner = structopt.Structure.parse(result["validation"]["structure"])
    assert f"Winner: {result['validation']['effective_description']} It reaches" in text
    assert 1 < result["validation"]["speedup_over_standard"] < result["validation"]["speedup"]
    assert f'structopt.minimize(fun, bounds, structure="{winner}")' in text
    assert text.endswith("structopt dashboard structopt.journal")


def test_json_has_null_for_an_ert_that_does_not_exist(cli):
    result = cli("tune", "bbob:f24:d10", "--budget", 50, *SMALL, "--json").json
    assert result["best"]["ert"] is result["validation"]["speedup"] is None


def test_evaluate_gives_pythons_figures(cli):
    arguments = ("evaluate", "00000000000", "10000000000", "bbob:f11:d3", "--runs", 5)
    for row in cli(*arguments, "--json").json["results"]:
        assert row == structopt.evaluate(row["structure"], "bbob:f11:d3", runs=5).summary()
    assert "10000000000: CMA-ES with active update" in cli(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("evaluate 0011 bbob:f1:d2", ["'0011'", "11 digits"]),
        ("evaluate 00000000003 bbob:f1:d2", ["restarts", "0 to 2"]),
        ("tune bbob:f25:d5", ["25", "1 to 24"]),
        ("tune bbob:f1:d1", ["dimension", "from 2"]),
        ("tune bbob:f1:d100000", ["dimension", "1,000"]),
        ("tune bbob:f10", ["bbob:f10:d5"]),
        ("tune sphere", ["'sphere'", "my_file.py:name"]),
        ("tune missing.py:f", ["missing.py"]),
        ("tune missing.toml", ["missing.toml"]),
        ("tune bbob:f1:d2 --sampler tpr", ["'tpr'", "did you mean 'tpe'", "ga, "]),
        ("tune bbob:f1:d2 --sampler optuna:Study", ["optuna:Study", "sampler"]),
        ("tune bbob:f1:d2 --trials 0", ["trials", "from 1"]),
        ("tune bbob:f1:d2 --trials many", ["--trials", "many"]),
        ("tune bbob:f1:d2 --trials 99999999999", ["trials", "1,000,000"]),
        ("tune bbob:f1:d2 --runs -3", ["runs", "-3"]),
        ("tune bbob:f1:d2 --runs 99999999999", ["runs", "100,000"]),
        ("tune bbob:f1:d2 --budget 1e30", ["budget", "10,000,000,000"]),
        ("tune bbob:f1:d2 --budget nan", ["budget", "nan"]),
        ("tune bbob:f1:d2 --seed -1", ["seed", "from 0"]),
        ("tune bbob:f1:d2 --workers 0", ["workers", "from 1"]),
        ("tune bbob:f1:d2 --objective best", ["'best'", "ert, median, auc"]),
        ("tune bbob:f1:d2 --ray nowhere", ["'nowhere'", "local, auto"]),
        ("tune bbob:f1:d2 --restrict restart=off", ["did you mean 'restarts'"]),
        ("tune bbob:f1:d2 --restrict active=off --start 10000000000", ["outside", "active"]),
        ("tune bbob:f1:d2 --bounds 0:1x2", ["its own bounds"]),
        ("tune bbob:f1:d2 --storage what://ever", ["what://ever", "sqlite:///FILE"]),
        ("tune bbob:f1:d2 --trails 5", ["--trails"]),
        ("dashboard", ["there is no storage"]),
    ],
)
def test_a_mistake_gets_one_line_and_nothing_is_written(cli, folder, arguments, words):
    assert cli(*arguments.split()).is_refusal(*words)
    assert not list(folder.iterdir())


def test_a_terminal_shows_a_bar_with_the_best_so_far():
    ours, theirs = pty.openpty()
    terminal = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    process = subprocess.Popen(
        [*COMMAND, "tune", "bbob:f10:d10", "--trials", "48"], stderr=theirs, env=terminal
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen, pytest.raises(OSError):  # noqa: PT011, PT012
        while True:
            shown += screen.read(4096)
    assert process.wait() == 0
    assert re.search(r"━.*\d+/48.*best \d{11} ERT", shown.decode())


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from structopt.cli.main import run; run(['tune', '--help']);"
        "sys.exit(', '.join({'numpy', 'numba', 'optuna', 'ray'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--sampler" in done.stdout
