from pathlib import Path

import numpy as np
import pytest
from helpers import Recorded, only

import structopt
from structopt import InputError
from structopt.algorithms.built_in import find_algorithm
from structopt.algorithms.outcomes import PER_RUN
from structopt.tables import sweep as sweep_rows

RULES = ["off", "ipop", "bipop"]
SMALL = {"runs": 4, "restrict": only("active", "elitist", "tpa", "restarts")}


def test_a_table_keeps_each_run_as_evaluate_makes_it():
    [table] = structopt.sweep("bbob:f3:d2", "out", **SMALL)
    assert len(table) == 24
    for objective in ("ert", "median", "auc"):
        [scored] = structopt.read_tables("out", objective=objective)
        for row in (0, 7, 23):
            live = structopt.evaluate(table.label(row), "bbob:f3:d2", 4, objective=objective)
            assert table.outcomes.errors[row].tolist() == live.errors.tolist()
            assert table.outcomes.evaluations[row].tolist() == live.evaluations.tolist()
            assert scored.scores[row] == pytest.approx(live.score, rel=1e-6)


def test_an_interrupted_sweep_goes_on_where_it_stopped():
    def interrupt(problem, done, rows):
        if (problem, done) == ("bbob:f2:d2", 10):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        structopt.sweep("bbob:f1-2:d2", "out", progress=interrupt, **SMALL)
    with pytest.raises(InputError, match="10 of 24 rows"):
        structopt.read_tables("out")
    steps = []
    resumed = structopt.sweep("bbob:f1-2:d2", "out", progress=lambda *s: steps.append(s), **SMALL)
    assert steps == [("bbob:f2:d2", done, 24) for done in range(11, 25)]
    whole = structopt.sweep("bbob:f1-2:d2", "whole", **SMALL)
    assert [t.scores.tolist() for t in resumed] == [t.scores.tolist() for t in whole]


def test_a_sweep_reads_its_table_at_most_once_and_returns_what_the_file_holds(monkeypatch):
    def interrupt(problem, done, rows):
        if (problem, done) == ("bbob:f2:d2", 10):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        structopt.sweep("bbob:f1-3:d2", "out", progress=interrupt, **SMALL)
    reads, load = [], np.load
    monkeypatch.setattr(np, "load", lambda path, **k: reads.append(path.stem) or load(path, **k))
    tables = structopt.sweep("bbob:f1-3:d2", "out", **SMALL)
    assert reads == ["bbob_f1_d2", "bbob_f2_d2"]
    for table, read in zip(tables, structopt.read_tables("out"), strict=True):
        assert (table.name, table.options, table.scoring) == (read.name, read.options, read.scoring)
        for name in PER_RUN:
            ours, stored = getattr(table.outcomes, name), getattr(read.outcomes, name)
            np.testing.assert_array_equal(ours, stored, strict=True)


def test_other_settings_and_damaged_files_are_refused_and_left_alone():
    structopt.sweep("bbob:f1:d2", "out", **SMALL)
    [file] = Path("out").iterdir()
    whole = file.read_bytes()
    with pytest.raises(InputError, match="seed 0, not 1"):
        structopt.sweep("bbob:f1:d2", "out", seed=1, **SMALL)
    for damaged in (b"", whole[:-50], whole[:400] + bytes(50) + whole[450:]):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            structopt.sweep("bbob:f1:d2", "out", **SMALL)
        assert file.read_bytes() == damaged


def test_a_pickle_is_never_loaded():
    np.savez("table.npz", header=np.array([{"structopt_format": 1}], object))
    with pytest.raises(InputError, match="not a table"):
        structopt.read_tables("table.npz")


def test_the_command_takes_a_study_file_and_refuses_what_it_cannot_enumerate(cli):
    Path("s.toml").write_text('problem = "bbob:f1:d2"\nalgorithm = "one-parent"\nruns = 2\n')
    [row] = cli("sweep", "s.toml", "--out", "out", "--restrict", "population=2,5", "--json").json[
        "tables"
    ]
    [table] = structopt.read_tables("out")
    assert (len(table), row["ERT"]) == (4 * 2 * 2 * 3, table.erts.min())
    refused = cli("sweep", "bbob:f1:d2", "--out", "other", "--algorithm", "extended")
    assert refused.is_refusal("population_factor")


def test_a_sweep_goes_on_from_any_row_where_shared_rows_lie_apart():
    restrict = fixed("extended", restarts=RULES, boundary=["reflect", "clip"], tpa=[0, 1])
    options = {"runs": 2, "algorithm": "extended", "restrict": restrict}
    [whole] = structopt.sweep("bbob:f3:d2", "whole", **options)
    assert len(whole) == 12

    def interrupt(problem, done, rows):
        raise KeyboardInterrupt

    for _ in range(len(whole)):
        with pytest.raises(KeyboardInterrupt):
            structopt.sweep("bbob:f3:d2", "out", progress=interrupt, **options)
    [resumed] = structopt.read_tables("out")
    np.testing.assert_equal(vars(resumed.outcomes), vars(whole.outcomes))
    for row in range(len(whole)):
        live = structopt.evaluate(whole.label(row), "bbob:f3:d2", 2, algorithm="extended")
        assert whole.outcomes.errors[row].tolist() == live.errors.tolist()


@pytest.mark.parametrize("workers", [1, 3])
def test_a_table_is_the_same_without_shared_starts(workers, monkeypatch):
    options = SMALL | {"runs": 12, "workers": workers}
    shared = structopt.sweep("bbob:f7,21:d2", "shared", **options)
    monkeypatch.setattr(sweep_rows, "shares_starts", lambda *_: False)
    for ours, plain in zip(shared, structopt.sweep("bbob:f7,21:d2", "out", **options), strict=True):
        np.testing.assert_equal(vars(ours.outcomes), vars(plain.outcomes))


def test_a_start_that_all_restart_rules_share_is_made_once():
    problem = structopt.Problem(calls := Recorded(), [(-5, 5)] * 2, optimum=0, precision=1e-6)
    [table] = structopt.sweep(problem, "out", runs=8, restrict=only("restarts"), workers=1)
    assert table.outcomes.succeeded.all()
    assert len(calls.values) < table.outcomes.evaluations.sum() / 2


def fixed(name, **varied):
    return dict(find_algorithm(name).default) | varied
