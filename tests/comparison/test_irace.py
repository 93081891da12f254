import collections
import dataclasses
import functools
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import COMMAND, is_running, need, only, program, wait_until

import structopt
from structopt.algorithms.outcomes import Outcomes
from structopt.algorithms.space import Choice, Number
from structopt.comparison.arenas import LiveArena
from structopt.comparison.irace.parameters import IraceSpace
from structopt.comparison.irace.search import cost_of_run
from structopt.comparison.result import Comparison
from structopt.evaluation.scores import Scoring

QUICK = {"trials": 12, "runs": 8, "repeats": 1, "budget": 300}


@functools.cache
def rscript_with_irace():
    found = shutil.which(os.environ.get("STRUCTOPT_RSCRIPT") or "Rscript")
    probe = found and subprocess.run([found, "-e", "library(irace)"], capture_output=True)
    return found if probe and probe.returncode == 0 else None


@pytest.fixture
def irace(temporary):
    need(rscript_with_irace(), "R's irace")


def without_times(comparison):
    return {
        name: [{**trace, "seconds": 0} for own in rows for trace in own]
        for name, rows in comparison.traces.items()
    }


def test_it_has_the_runs_that_its_name_says_and_resumes(irace, cli):
    samplers = ["irace@GA+race", "ga+race", "irace", "irace@40"]
    options = QUICK | {"sources": "bbob:f1:d2", "trials": 24}
    comparison = structopt.compare(**options, samplers=samplers, out="out")
    spent = {name: comparison.search_runs(name).item() for name in comparison.traces}
    assert 0.7 * spent["ga+race"] < spent["irace@ga+race"] <= spent["ga+race"] < 0.7 * 24 * 8
    assert 0.7 * 24 * 8 < spent["irace"] <= 24 * 8
    assert 0.7 * 40 < spent["irace@40"] <= 40
    lines = Path("out/searches.jsonl").read_text().splitlines(keepends=True)
    Path("out/searches.jsonl").write_text("".join(lines[:-1]))
    resumed = structopt.compare(**options, samplers=samplers, out="out")
    assert resumed.reused_searches == 3
    assert without_times(resumed) == without_times(comparison)
    assert cli("report", "out", "--out", "page.html").status == 0
    assert "For irace a trial is" in Path("page.html").read_text("utf-8")


def test_each_run_is_made_once_and_none_that_judges(irace, monkeypatch):
    made, run = collections.Counter(), LiveArena.outcomes

    def counted(self, candidates, replicates):
        if len(replicates) == 1:
            made.update((candidate, replicates[0]) for candidate in candidates)
        return run(self, candidates, replicates)

    monkeypatch.setattr(LiveArena, "outcomes", counted)
    options = QUICK | {"runs": 2, "restrict": only("active", "elitist", "mirrored", "tpa")}
    comparison = structopt.compare("bbob:f1:d2", "irace@200", **options)
    assert set(made.values()) == {1}
    assert len(made) == comparison.search_runs("irace@200").item() <= 200
    replicates = {replicate for _, replicate in made}
    assert len(replicates) > 2
    assert not replicates & set(range(2, 2 + 32 + 64))


def test_it_finds_the_best_row_of_a_noisy_sweep(irace):
    restrict = only("active", "elitist", "mirrored", "tpa")
    [table] = structopt.sweep("bbob:f1:d2", "sweep", runs=8, restrict=restrict)
    costs = (
        np.random.default_rng(0).integers(100, 130, (16, 8)) + 20 * (np.arange(16) ^ 11)[:, None]
    )
    outcomes = dataclasses.replace(table.outcomes, evaluations=costs, succeeded=costs > 0)
    table = dataclasses.replace(table, outcomes=outcomes)
    comparison = structopt.compare(table, "irace@400", noisy=True, repeats=2)
    for trace in comparison.traces["irace@400"][0]:
        assert trace["steps"][-1]["structure"] == trace["pick"]["structure"] == table.label(11)
    first, second = without_times(comparison)["irace@400"]
    assert first["steps"] != second["steps"]


LABELS = ('a "b", #c', "NA", "system('touch x') | ü\n", 1.5)


class Odd(structopt.Algorithm):
    name = "odd"
    space = {
        "the kind": Choice(LABELS),
        "if": Choice((True, False), when={"the kind": "NA"}),
        "count": Number(1, 1000, log=True, when={"if": True}),
        "rate": Number(1e-9, 1e-6, log=True),
        "shift": Number(-3, 3),
        "pinned": Number(0.0, 1.0),
        "colour": Choice(("red", "green")),
        "shade": Number(0.0, 1.0, when={"colour": "green"}),
    }
    default = dict(zip(space, ("NA", True, 10, 3e-8, 0, 0.5, "red", 0.5), strict=True))

    def minimize(self, function, domain, configuration, seed):
        function(np.full(2, np.log10(configuration["rate"]) + 7))


def test_any_space_reaches_the_algorithm_as_it_was_written(irace, monkeypatch):
    seen, run = [], LiveArena.outcomes
    monkeypatch.setattr(LiveArena, "outcomes", lambda self, c, r: seen.extend(c) or run(self, c, r))
    problem = structopt.Problem(lambda x: float(x @ x), [(-5, 5)] * 2)
    restrict = {"pinned": 0.5, "colour": "red", "shift": (-1, 2)}
    comparison = structopt.compare(
        problem, "irace@600", algorithm=Odd(), restrict=restrict, objective="median", **QUICK
    )
    assert dict(seen[0]) == {name: Odd.default[name] for name in list(Odd.space)[:-1]}
    assert {each["the kind"] for each in seen} == set(LABELS)
    assert {each["shift"] for each in seen} == {-1, 0, 1, 2}
    assert {(each["pinned"], each["colour"]) for each in seen} == {(0.5, "red")}
    assert len({each.get("count") for each in seen}) > 3
    assert comparison.traces["irace@600"][0][0]["pick"]["score"] < 0.02  # the default has 0.55
    assert not os.listdir()


def test_it_searches_the_largest_space(irace, cli):
    command = "compare bbob:f1:d2 --algorithm modern --sampler irace --trials 20 --runs 5"
    options = ["--budget", 100, "--repeats", 1, "--out", "out", "--workers", 1, "--json"]
    [row] = cli(*command.split(), *options).json["configurators"]
    assert 70 < row["search_runs"] <= 100
    assert "surrogate=" in Comparison.load("out").traces["irace"][0][0]["pick"]["structure"]


def test_conditions_are_written_for_r():
    space = {
        "a": Choice(("x", "y")),
        "n": Number(1, 9, when={"a": "y"}),
        "b": Number(0.5, 2.0, when={"a": "y", "n": 3}),
        "never": Choice((1, 2), when={"a": "z"}),
        "nor": Choice((1, 2), when={"never": 1}),
    }
    parameters = IraceSpace(space, {"a": "x", "n": 2, "b": 1.0})
    assert parameters.lines == [
        'p0 "" c (0, 1)',
        'p1 "" i (1, 9) | as.numeric(p0) %in% c(1)',
        'p2 "" r (0, 1) | as.numeric(p0) %in% c(1) & as.numeric(p1) %in% c(3)',
    ]
    assert parameters.default_lines() == ["p0 p1 p2", "0 NA NA"]
    assert parameters.read("1,3,1") == {"a": "y", "n": 3, "b": 2.0}
    assert IraceSpace(space, {"a": "ruled out"}).default_lines() == []


def test_hits_cost_less_than_misses_and_near_misses_less_than_wide_ones():
    def cost(evaluations, error):
        arrays = map(np.array, ([evaluations], [error <= 1e-8], [error], [0.5]))
        return cost_of_run(Outcomes(1000, 1e-8, True, *arrays), Scoring("ert", "median", 32))

    costs = [cost(10, 1e-8), cost(1000, 1e-8), cost(900, 2e-8), cost(50, 1.0), cost(9, np.inf)]
    assert (np.diff(costs) > 0).all()
    assert np.isfinite(costs).all()


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_leaves_no_process_and_no_file(irace, workers):
    arguments = f"compare bbob:f1:d2 --sampler irace --trials 2000 --workers {workers}".split()
    with subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:

        def searching():
            assert process.poll() is None
            try:
                family = psutil.Process(process.pid).children(recursive=True)
                return [p.pid for p in family if p.name() == "R" and p.cpu_times().user > 0.7]
            except psutil.NoSuchProcess:
                return []

        started = wait_until(searching)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert not any(map(is_running, started))


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (None, "Rscript is not on the PATH"),
        ("print('structopt version none')", "R lacks the package irace"),
        ("print('structopt version 3.4.1')", "cannot drive R's irace 3.4.1"),
    ],
)
def test_without_it_one_line_says_how_to_get_it(cli, monkeypatch, temporary, script, words):
    if script:
        program("bin/Rscript", script)
    monkeypatch.delenv("STRUCTOPT_RSCRIPT", raising=False)
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    outcome = cli("compare", "bbob:f1:d2", "--sampler", "ga,irace", "--out", "out")
    assert outcome.is_refusal(words, "apt install r-cran-irace")
    assert not Path("out").exists()


def test_a_failure_in_r_is_quoted(cli, monkeypatch, temporary):
    program("bin/Rscript", "print('structopt version 3.5'); sys.exit('Error: out of memory')")
    monkeypatch.delenv("STRUCTOPT_RSCRIPT", raising=False)
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    outcome = cli("compare", "bbob:f1:d2", "--sampler", "irace", "--workers", 1)
    assert outcome.status == 1
    assert "exited with status 1: Error: out of memory" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("t.csv --sampler irace", ["irace races single runs", "--noisy"]),
        ("bbob:f1:d2 --sampler tpe,irace@ga", ["irace@ga gets the runs that ga spends"]),
        ("bbob:f1:d2 --sampler irace@5", ["irace's runs", "from 12"]),
        ("bbob:f1:d2 --sampler irace@", ["a number of runs"]),
        ("bbob:f1:d2 --sampler irace --trials 2 --runs 3", ["takes 12 to", "not 6"]),
        ("bbob:f1:d2 --sampler irace+cap", ["its own rules", "+cap"]),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, words):
    Path("t.csv").write_text("a,loss\n1,2\n2,3\n")
    assert cli("compare", *arguments.split()).is_refusal(*words)


def test_a_space_of_one_point_is_refused():
    with pytest.raises(structopt.InputError, match="nothing to choose"):
        structopt.compare("bbob:f1:d2", "irace", restrict=only())
