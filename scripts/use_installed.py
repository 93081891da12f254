"""For scripts/check-install: uses an installed structopt in the ways that its arguments name."""

import importlib.metadata
import importlib.util
import json
import platform
import subprocess
import sys
import urllib.request
from pathlib import Path

import optuna
from packaging.requirements import Requirement
from packaging.version import Version

import structopt

COMMAND = Path(sys.executable).with_name("structopt")
BOUNDS = [(-1, 2)] * 2
SMALL = "evaluate default bbob:f8:d2 --runs 4 --json"


def run(arguments, status=0):
    done = subprocess.run([COMMAND, *arguments.split()], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Warning" not in done.stderr, done.stderr
    return done


def answer(arguments):
    return json.loads(run(arguments).stdout)


def refusal(arguments):
    [line] = run(arguments, 2).stderr.splitlines()
    return line


def bowl(x):
    return float(x @ x)


def needs():
    declared = map(Requirement, importlib.metadata.requires("structopt"))
    return [n for n in declared if not n.marker or n.marker.evaluate({"extra": "postgres"})]


def oldest():
    """A bound that is not installed would be a claim that nothing has tried."""
    for need in needs():
        [bound] = [each.version for each in need.specifier if each.operator == ">="]
        installed = importlib.metadata.version(need.name)
        assert Version(installed) == Version(bound), f"{need}, but the oldest is {installed}"
    return newest()


def newest():
    versions = (f"{need.name} {importlib.metadata.version(need.name)}" for need in needs())
    return ", ".join([f"Python {platform.python_version()}", *versions])


def main_job():
    best = answer("tune bbob:f10:d5 --json")["best"]
    assert best["ert"] < 1500
    run("report --out main.html")
    assert "data-figure" in Path("main.html").read_text("utf-8")
    assert structopt.ert_by_target(best["structure"], "bbob:f10:d5")[0].best_2009
    return f"{best['structure']}, ERT {best['ert']:.0f}"


def auto():
    result = structopt.minimize(bowl, BOUNDS, "auto", budget=1000, seed=0)
    assert result.fun < 1e-8
    return f"{result.structure}, {result.fun:.6g}"


def recommend():
    advice = structopt.recommend("bbob:f10:d2", max_evaluations=30_000)
    assert 0 < advice.evaluations <= 30_000
    return f"{advice.structure}, from {advice.evaluations} evaluations"


def mistakes():
    assert "--trials" in refusal("tune bbob:f1:d2 --trails 3")
    assert "'many'" in refusal("tune bbob:f1:d2 --trials many")
    assert "--trials" in run("tune --help").stdout


def study_file():
    Path("wrong.toml").write_text('problem = "bbob:f1:d2"\ntrials = "many"\n')
    assert "trials" in refusal("tune wrong.toml")
    options = 'problem = "bbob:f1:d2"\ntrials = 24\nruns = 4\nsampler = "surrogate"\n'
    Path("small.toml").write_text(options + 'storage = "sqlite:///small.db"\n')
    assert answer("tune small.toml --json")["best"]["ert"] < 1000


def dashboard():
    """After `study_file`."""
    command = [COMMAND, "dashboard", "small.toml", "--port", "0"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            [url] = [word for word in server.stdout.readline().split() if "://" in word]
            [study] = json.load(direct.open(f"{url}api/studies"))["study_summaries"]
            shown = json.load(direct.open(f"{url}api/studies/{study['study_id']}"))
        finally:
            server.terminate()
    assert len(shown["trials"]) == 24
    assert shown["note"]["body"]
    assert shown["plotly_graph_objects"]


def workers():
    alone = structopt.minimize(bowl, BOUNDS, budget=120, seed=0)
    for _ in range(2):  # the second resumes
        shared = structopt.minimize(bowl, BOUNDS, budget=120, seed=0, workers=2, checkpoint="log")
        assert shared.fun == alone.fun


def table():
    rows = "größe;lernrate;score\n1;0,1;0,5\n2;0,1;0,25\n1;0,2;0,75\n"
    Path("mine.csv").write_text(rows, "cp1252")
    [read] = structopt.read_tables("mine.csv")
    assert read.as_written.rows[read.best] == {"größe": 2, "lernrate": 0.1}


def sampler():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(storage="sqlite:///own.db", sampler=structopt.CMAESSampler(0))
    study.optimize(lambda t: t.suggest_float("x", -1, 2) ** 2 + t.suggest_int("k", 0, 9), 60)
    assert study.best_value < 1e-3


def peers():
    """pycma, TPE, joblib's processes and SciPy's tests."""
    assert structopt.minimize(bowl, BOUNDS, algorithm="pycma", budget=600, seed=0).fun < 1e-6
    options = {"trials": 14, "repeats": 2, "runs": 2, "workers": 2}
    compared = structopt.compare("bbob:f1:d2", ["tpe", "random"], **options)
    assert list(compared.traces) == ["tpe", "random"]


def local_ray():
    if any(need.name == "ray" for need in needs()):
        assert answer(f"{SMALL} --ray local") == answer(SMALL)
        return None
    return no_ray()


def no_ray():
    assert importlib.util.find_spec("ray") is None
    line = refusal(f"{SMALL} --ray local")
    assert "needs Ray" in line
    return line


if __name__ == "__main__":
    assert Path(structopt.__file__).is_relative_to(sys.prefix)
    for name in sys.argv[1:]:
        print(f"  {name}: {globals()[name]() or 'works'}", flush=True)
