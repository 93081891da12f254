"""iohinspector is the reader."""

import iohinspector
import numpy as np
import pytest
from iohinspector import metrics

import structopt


@pytest.mark.parametrize("function", [1, 15])
def test_iohinspector_computes_our_ert(cli, function):
    assert cli("export", "00000000001", "classic", "bbob:f1,15:d2,3", "--out", "out").status == 0
    manager = iohinspector.DataManager()
    manager.add_folder("out")
    assert manager.n_runs == 2 * 4 * 32
    chosen = manager.select(function_ids=[function], dimensions=[2], algorithms=["00000000001"])
    table = metrics.aggregate_running_time(
        chosen.load(True, True), f_min=1e-8, f_max=100, eval_max=2000
    )
    ours = structopt.evaluate("00000000001", f"bbob:f{function}:d2")
    assert 0 < ours.successes < 32 or function == 1
    assert table["raw_y"].iloc[0] == pytest.approx(1e-8)
    assert table["ERT"].iloc[0] == pytest.approx(ours.ert, rel=1e-12)
    assert sorted(chosen.overview["evals"]) == sorted(ours.evaluations)


def test_an_export_never_overwrites_another(cli):
    assert cli("export", "default", "bbob:f1:d2", "--out", "out").status == 0
    assert cli("export", "default", "bbob:f2:d2", "--out", "out").is_refusal("another --out")


def test_the_area_is_that_under_the_ecdf():
    result = structopt.evaluate("classic", "bbob:f8:d2", runs=5)
    evaluations = np.arange(1, 2001)
    widths = np.diff(np.log(np.arange(1, 2002))) / np.log(2001)
    assert 0 < result.auc == pytest.approx(result.problems[0].ecdf(evaluations) @ widths)
