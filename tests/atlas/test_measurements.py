import numpy as np
import pytest

import structopt
from structopt.algorithms.built_in import find_algorithm
from structopt.atlas import measurements
from structopt.atlas.measurements import LEVELS, costs_of, diverse, load_atlas, save_atlases
from structopt.es.revision import revision_of

KINDS = ("plain", "integers", "constraints", "noise")


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_of_this_engine_and_of_the_modern_space(kind):
    atlas, modern = load_atlas(kind), find_algorithm("modern")
    assert atlas.revision == revision_of(kind in ("constraints", "noise"))
    assert len(set(map(modern.configuration, atlas.configurations))) == len(atlas.configurations)
    assert set(atlas.configurations) <= set(load_atlas().configurations)


def test_it_is_small_and_covers_every_dimension():
    assert measurements.FILE.stat().st_size < 1_000_000
    assert load_atlas().runs[:, 0].all()


@pytest.mark.parametrize("structure", ["10000000001", "10000000001,surrogate=quadratic"])
@pytest.mark.parametrize("function", [2, 8, 14])
def test_its_costs_are_those_of_fresh_runs(structure, function):
    atlas = load_atlas()
    [runs] = structopt.evaluate(
        structure, f"bbob:f{function}:d3", seed=5, algorithm="modern"
    ).problems
    cell = atlas.problems.index(f"bbob-f{function}"), atlas.configurations.index(structure)
    fresh = costs_of(runs.hits[:, LEVELS], 3000).mean()
    assert atlas.scores(3, 3000)[cell] == pytest.approx(fresh, abs=0.15)


def test_a_function_is_left_out_wherever_it_occurs():
    atlas = load_atlas()
    gone = set(np.array(atlas.problems)[~atlas.unrelated_to([1])])
    assert gone == {"bbob-f1", "wall-f1", "mixture-f1-f13", "mixture-f1-f19"}
    assert len(atlas.scores(5, 5000, without=[1])) == len(atlas.problems) - 4


def test_a_miss_and_a_late_hit_cost_ten_budgets():
    assert costs_of(np.array([10, 100, 101, 0]), 100).tolist() == [1, 2, 3, 3]


def test_saving_keeps_it_whole(folder):
    save_atlases({"plain": load_atlas()}, folder / "atlas.npz")
    again = load_atlas("plain", folder / "atlas.npz")
    np.testing.assert_equal(vars(again), vars(load_atlas()))


def test_a_diverse_list_takes_a_specialist_before_a_twin_and_never_an_unmeasured_one():
    scores = np.array([[1, 1.01, 3, 0], [1, 1.01, 3, 0], [3, 3.01, 1, np.nan]])
    assert diverse(scores, 9) == [0, 2, 1]
