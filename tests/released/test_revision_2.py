"""What 0.2.0 stored for one function, with constraints and without. Only the former is outdated."""

import runpy
import shutil
import warnings
from pathlib import Path

import pytest
from helpers import ROOT, history, load, only

import structopt
from structopt import StoredResultsWarning
from structopt.es.revision import revision_for

SMALL = {"runs": 2, "budget": 60}
STUDY = SMALL | {"trials": 5, "validation_runs": 0, "storage": "studies.journal"}
DISC, PLAIN = "disc ga e16d9c-56ff94", "plain ga 531c5c-1ba97b"


@pytest.fixture(autouse=True)
def problem(folder):
    shutil.copytree(ROOT / "tests/stored/revision-2", folder, dirs_exist_ok=True)
    code = runpy.run_path(ROOT / "tests/stored/release-0.2.0/functions.py", run_name="functions")

    def named(name, **extras):
        extras |= {"constraints": code["disc"]} if name == "disc" else {}
        return structopt.Problem(code["valley"], [(-1, 1), (-2, 2)], name=name, optimum=0, **extras)

    with warnings.catch_warnings():
        warnings.simplefilter("error", StoredResultsWarning)
        warnings.filterwarnings("ignore", ".* compiled it")  # under another Python
        yield named


def page(source, **options):
    structopt.write_report(source, "page.html", **options)
    return Path("page.html").read_text()


def compare(problem, repeats):
    out = f"comparison-{problem.name}"
    return structopt.compare(problem, ["random"], trials=2, repeats=repeats, out=out, **SMALL)


def test_only_constraints_and_noise_have_revision_3(problem):
    kinds = problem("plain"), problem("disc"), problem("noisy", noisy=True)
    assert [revision_for([each.identity()]) for each in kinds] == [2, 3, 3]


def test_a_plain_study_sweep_and_comparison_go_on_as_they_are(problem):
    tuning = structopt.tune(problem("plain"), **STUDY)
    assert (tuning.study.study_name, tuning.reused_trials, tuning.revisions) == (PLAIN, 3, (2,))
    [table] = structopt.sweep(problem("plain"), "sweep", restrict=only("active"), **SMALL)
    assert (table.reused_rows, table.revisions) == (2, (2,))
    comparison = compare(problem("plain"), 2)
    assert (comparison.reused_searches, comparison.revisions) == (1, (2,))
    for source in (tuning, "sweep/plain.npz", "comparison-plain"):
        assert "engine revision" not in page(source)


def test_a_constrained_study_gets_a_new_one_beside_it(problem, caplog):
    before = history(load("studies.journal", DISC))
    assert "are runs of engine revision 2." in page("studies.journal", name=DISC)
    tuning = structopt.tune(problem("disc"), **STUDY)
    assert (tuning.reused_trials, tuning.revisions) == (0, (3,))
    assert f"beside {DISC!r}, which engine revision 2 made: this is revision 3" in caplog.text
    assert history(load("studies.journal", DISC)) == before
    assert "engine revision" not in page(tuning)


def test_a_constrained_study_resumes_by_its_name_with_a_warning(problem):
    with pytest.warns(StoredResultsWarning, match="engine revision 2, and this is revision 3"):
        tuning = structopt.tune(problem("disc"), name=DISC, **STUDY)
    assert (tuning.reused_trials, tuning.revisions) == (3, (2, 3))


def test_a_constrained_sweep_and_comparison_resume_with_a_warning(problem):
    assert "are runs of engine revision 2." in page("sweep/disc.npz")
    with pytest.warns(StoredResultsWarning, match="engine revision 2"):
        structopt.sweep(problem("disc"), "sweep", restrict=only("active"), **SMALL)
    with pytest.warns(StoredResultsWarning, match="engine revision 2"):
        assert compare(problem("disc"), 1).reused_searches == 1
    assert "are runs of engine revision 2." in page("comparison-disc")


def test_new_results_of_both_kinds_are_no_mixture(problem):
    both = [problem("plain"), problem("disc")]
    for _ in range(2):
        tables = structopt.sweep(both, "new", restrict=only("active"), **SMALL)
        structopt.compare(both, ["random"], trials=2, repeats=1, out="compared", **SMALL)
    assert [table.revisions for table in tables] == [(2,), (3,)]
    assert "engine revision" not in page("new") + page("compared")
