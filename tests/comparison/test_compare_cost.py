"""What a comparison says of its runs, its limit for judging, its journal, and Ray."""

import json
import re
import threading
import urllib.request
from pathlib import Path

import optuna
import pytest
from helpers import made_up_table, only

import structopt
from structopt import InputError, notices, ray_start
from structopt.comparison import journal
from structopt.comparison.result import Comparison
from structopt.evaluation.executors.threads import ThreadExecutor
from structopt.report.dashboard import dashboard_server
from structopt.storage.storage import Storage

SMALL = {"trials": 12, "repeats": 2, "runs": 2, "budget": 60}


@pytest.fixture
def made(monkeypatch):
    """The runs that reach an executor in this process."""
    counts, run = [], ThreadExecutor.run

    def counted(self, tasks):
        counts.extend(len(task.replicates) for task in tasks)
        return run(self, tasks)

    monkeypatch.setattr(ThreadExecutor, "run", counted)
    return counts


def announced(text):
    return int(re.search(r"will make at most ([\d,]+) runs", text)[1].replace(",", ""))


def studies(folder):
    with Storage(Path(folder, journal.FILE), must_exist=True) as storage:
        names = optuna.get_all_study_names(storage.optuna)
        return {name: optuna.Study(name, storage.optuna) for name in names}


def test_every_run_is_announced_and_counted(made, caplog):
    problem, said = structopt.Problem(lambda x: float(x @ x), [(-1, 2)] * 2), []
    options = SMALL | {"judging_runs": 40, "out": "out"}
    with notices.shown_by(lambda text: said.append((text, sum(made)))):
        first = structopt.compare(problem, ["random", "ga+cap"], **options)
    notice, made_by_then = said[0]
    assert made_by_then == 0
    assert first.runs["total"] == first.new_runs == sum(made) <= announced(notice)
    assert first.runs["pilots"] == 31
    assert first.runs["searching"] == sum(first.search_runs(name).sum() for name in first.traces)
    assert min(first.runs.values()) > 0
    made.clear()
    caplog.clear()
    more = structopt.compare(problem, ["random", "ga+cap"], **options | {"repeats": 3})
    assert more.new_runs == sum(made) <= announced(caplog.text) < announced(notice)
    assert more.runs["total"] == first.runs["total"] + more.new_runs - 31


def test_the_counts_are_in_the_terminal_the_page_and_the_file(cli, made):
    command = ["compare", "bbob:f8:d2", "--sampler", "ga,tpe", "--trials", 12, "--runs", 2]
    command += ["--repeats", 1, "--workers", 1, "--out", "out"]
    outcome = cli(*command)
    searching = made.count(2) * 2  # a trial's are the only orders of two runs
    words = f"The comparison took {sum(made):,} runs ({searching} for searching, 512 for picking"
    assert words in " ".join(outcome.out.split())
    assert "structopt dashboard out/searches.journal" in outcome.out
    assert sum(made) <= announced(outcome.err)
    assert json.loads(Path("out/comparison.json").read_text())["runs"]["total"] == sum(made)
    cli("report", "out")
    assert words in Path("report.html").read_text("utf-8")
    again = cli(*command, "--json")
    assert (again.json["runs"]["total"], again.json["new_runs"]) == (sum(made), 0)
    assert "will make" not in again.err


@pytest.mark.parametrize("limit", [18, 100, 700])
def test_the_limit_holds_for_each_search_and_changes_none(limit):
    options = {"trials": 120, "repeats": 2, "runs": 2, "budget": 200, "samplers": "random"}
    free = structopt.compare("bbob:f8:d2", **options).traces["random"][0]
    limited = structopt.compare("bbob:f8:d2", **options, judging_runs=limit).traces["random"][0]
    for whole, trace in zip(free, limited, strict=True):
        assert 0 < trace["made"]["picking"] + trace["made"]["judging"] <= limit
        for trials in (1, 48, 96, 120):
            answers = [
                [step["structure"] for step in each["steps"] if step["trials"] <= trials][-1]
                for each in (whole, trace)
            ]
            assert answers[0] == answers[1]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("bbob:f1:d2", {"judging_runs": 17}, "judging_runs .* 18"),
        (made_up_table(0), {"judging_runs": 50}, "a table judges without"),
        ("bbob:f1:d2", {"max_runs": 50}, "max_runs is for scenarios"),
        ("bbob:f1:d2", {"ray": "nowhere"}, "no Ray address"),
    ],
)
def test_a_limit_that_cannot_apply_is_refused(source, options, words):
    with pytest.raises(InputError, match=words):
        structopt.compare(source, **options)


def test_the_dashboard_shows_each_search_once():
    options = SMALL | {"judging_runs": 18, "out": "out", "restrict": only("active", "elitist")}
    structopt.compare("bbob:f8:d2", ["ga", "random"], **options)
    log = Path("out/searches.jsonl")  # as after a kill between a study and its line in the log
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:-1]))
    comparison = structopt.compare("bbob:f8:d2", ["ga", "random"], **options)
    found = {name.rsplit(" ", 1)[0]: study for name, study in studies("out").items()}
    assert sorted(found) == [f"bbob:f8:d2 {s} #{r}" for s in ("ga", "random") for r in (1, 2)]
    last, trace = found["bbob:f8:d2 random #2"], comparison.traces["random"][0][1]
    assert len(last.trials) == 12
    assert "elitist" in last.best_params
    assert last.user_attrs["judged"] == trace["pick"]["score"]
    with (
        Storage("out/searches.journal") as storage,
        dashboard_server(storage, "127.0.0.1", 0) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        address = f"http://127.0.0.1:{server.server_port}/api/studies"
        try:
            assert len(json.load(opener.open(address))["study_summaries"]) == 4
            assert len(json.load(opener.open(f"{address}/{last._study_id}"))["trials"]) == 12
        finally:
            server.shutdown()


def test_of_many_searches_on_tables_the_journal_keeps_the_first_repeats(monkeypatch, caplog):
    monkeypatch.setattr(journal, "MOST_TABLE_TRIALS", 50)
    tables = [made_up_table(0), made_up_table(1)]
    comparison = structopt.compare(tables, ["ga", "random"], trials=12, repeats=5, out="out")
    assert [name.split()[-2] for name in studies("out")] == ["#1"] * 4
    assert "keeps 4 of the 20 searches" in caplog.text
    assert "runs" not in comparison.summary()
    assert "will make" not in caplog.text
    assert json.loads(Path("out/comparison.json").read_text())["structopt_format"] == 2


class TestOnRay:
    @pytest.fixture(scope="class", autouse=True)
    @classmethod
    def ray(cls):
        with ray_start.environment(RAY_TMPDIR="/tmp"), ray_start.local_ray(1):
            yield

    def test_the_searches_are_made_there_and_are_the_same(self, cli, made):
        command = ["compare", "bbob:f8:d2", "--sampler", "ga,random+race", "--trials", 12]
        command += ["--runs", 4, "--repeats", 2, "--judging-runs", 40, "--workers", 1]
        assert cli(*command, "--ray", "auto", "--out", "there").status == 0
        assert not made
        assert cli(*command, "--out", "here").status == 0
        assert made
        there, here = (Comparison.load(folder) for folder in ("there", "here"))
        assert there.runs == here.runs
        for name in here.traces:
            assert [t["steps"] for t in there.traces[name][0]] == [
                t["steps"] for t in here.traces[name][0]
            ]
        assert studies("there").keys() == studies("here").keys()

    def test_so_are_those_on_a_scenario(self):
        space = {"x": structopt.Number(0.0, 1.0)}
        scenario = structopt.Scenario(lambda c, i, s: c["x"] + i, space, train=[1, 2], test=[3])
        options = {"samplers": "random", "max_runs": 12, "repeats": 1, "judging_runs": 2}
        there = structopt.compare(scenario, **options, ray="auto")
        assert there.costs("random") == structopt.compare(scenario, **options).costs("random")

    def test_a_functions_error_comes_home_as_it_is(self):
        def refuses(x):
            if x[0] > 0.97:
                raise ZeroDivisionError("too far")
            return float(-x[0])

        problem = structopt.Problem(refuses, [(0, 1)], optimum=-1, precision=1e-3)
        with pytest.raises(ZeroDivisionError, match="too far"):
            structopt.compare(problem, "random", **SMALL, ray="auto")
