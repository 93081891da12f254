"""Optuna's exports of studies with constraints."""

import math
from pathlib import Path

import numpy as np
import optuna
import pytest

import structopt
from structopt import InputError, ResultWarning

GRID = {"a": [0, 1, 2, 3], "b": [0, 1, 2]}
NAMED = pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="Optuna 4")


def study_of(constraints, *, named=False, direction="minimize"):
    """The value is a + b / 10. `constraints` has a and b, and gives None for no values."""

    def objective(trial):
        a, b = (trial.suggest_categorical(name, own) for name, own in GRID.items())
        if named:
            for name, value in (constraints(a, b) or {}).items():
                trial.set_constraint(name, value)
        return a + b / 10

    def of_trial(trial):
        return constraints(**trial.params)

    sampler = optuna.samplers.TPESampler(seed=0, constraints_func=None if named else of_trial)
    study = optuna.create_study(sampler=sampler, direction=direction)
    for a, b in np.ndindex(4, 3):
        study.enqueue_trial({"a": a, "b": b})
        trial = study.ask()
        try:
            study.tell(trial, objective(trial))
        except (ValueError, TypeError):
            assert not named  # a `constraints_func` has failed, or given NaN
    return study


def read(frame, **options):
    frame.to_csv("trials.csv", **options)
    [table] = structopt.read_tables("trials.csv", minimize=True)
    return table


def best(table):
    return table.rows[table.best]


pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Constraints should be")


@pytest.mark.parametrize(
    "constraints",
    [
        lambda a, b: [2 - a, 0.5 - b],
        lambda a, b: np.array([2 - a, 0.5 - b], np.float32),
        lambda a, b: (1e-12 * (a < 2), math.inf if b < 1 else -math.inf),
        lambda a, b: (a < 2 or b < 1,),
    ],
    ids=["several", "NumPy's", "tiny and infinite", "a truth value"],
)
@pytest.mark.parametrize("multi_index", [False, True])
def test_the_best_row_is_optunas_best_feasible_trial(constraints, multi_index):
    study = study_of(constraints)
    table = read(study.trials_dataframe(multi_index=multi_index))
    assert best(table) == study.best_params == {"a": 2, "b": 1}
    assert np.isfinite(table.scores).sum() == 4


@NAMED
@pytest.mark.parametrize("form", ["plain", "semicolons", "its own attribute"])
def test_named_constraints_hold_where_a_trial_did_not_set_them(form):
    study = study_of(
        lambda a, b: {"size": 1.5 - a} | {"Heat-2": 0.5} if b < 1 else {"size": 1.5 - a}, named=True
    )
    attrs = {"attrs": ("value", "params", "constraints")} if "own" in form else {}
    options = {"sep": ";", "decimal": ","} if form == "semicolons" else {}
    table = read(study.trials_dataframe(**attrs), **options)
    assert best(table) == study.best_params == {"a": 2, "b": 1}


@NAMED
def test_a_trial_that_set_no_constraint_is_feasible_as_in_optuna():
    study = study_of(lambda a, b: {"crashed": 1} if a < 1 else None, named=True)
    with pytest.warns(ResultWarning, match="taken as feasible: 9 trials, first in line 5"):
        assert best(read(study.trials_dataframe())) == study.best_params == {"a": 1, "b": 0}


def test_a_trial_whose_constraints_failed_is_not_the_best_and_an_empty_tuple_is_feasible():
    study = study_of(lambda a, b: [math.nan] if a == 0 else [1] if b == 0 else [])
    with pytest.warns(ResultWarning, match="taken as infeasible: 3 trials, first in line 2"):
        assert best(read(study.trials_dataframe())) == {"a": 1, "b": 1}


@pytest.mark.parametrize("attrs", [{}, {"attrs": ("params", "system_attrs", "value")}])
def test_without_a_feasible_trial_there_is_no_best(attrs):
    frame = study_of(lambda a, b: [7 if attrs else 10 - a]).trials_dataframe(**attrs)
    with pytest.raises(InputError, match=f"no feasible .* line {2 if attrs else 11}, .* of 7 "):
        read(frame, index=False)


def test_infeasible_rows_rank_last_in_effects_priors_comparisons_and_the_page():
    table = read(study_of(lambda a, b: [1 - b]).trials_dataframe())
    gains = dict(structopt.table_effects(table).effects)
    assert min(gains["b=1"], gains["b=2"]) > 0
    [block] = structopt.read_prior(table).blocks
    assert block.configurations[block.ranks.argmin()] == {"a": 0, "b": 1}
    [[[trace]]] = structopt.compare(table, ["random"], trials=60, repeats=1).traces.values()
    assert trace["best"] == trace["pick"]["score"] == 0.1
    assert "a=0,b=1, with the lowest feasible value, 0.1" in structopt.write_report(table, "a.html")


def test_the_way_into_the_feasible_region_is_not_taken_for_maximising():
    rows = [f"{k},{k if k < 30 else 90 - k},{k},[{29.5 - k}]" for k in range(45)]
    Path("t.csv").write_text("\n".join(["number,value,params_x,system_attrs_constraints", *rows]))
    assert best(*structopt.read_tables("t.csv")) == {"x": 44}


def test_a_users_attribute_is_pointed_out_and_an_unreadable_constraint_is_named():
    Path("t.csv").write_text("number,value,params_x,user_attrs_constraint\n0,1,1,[1]\n1,2,2,[oh]")
    with pytest.warns(ResultWarning, match="rename the column to constraints_3"):
        structopt.read_tables("t.csv", minimize=True)
    Path("t.csv").write_text(
        Path("t.csv").read_text().replace("user_attrs_constraint", "constraints_3")
    )
    with pytest.raises(InputError, match=r"line 3: the constraint '\[oh\]'"):
        structopt.read_tables("t.csv")


@pytest.mark.parametrize("cell", ["(0.5)", "(0,5)"])
def test_a_spreadsheets_negative_in_brackets_is_not_taken_for_a_tuple(cell):
    Path("t.csv").write_text(f"value;params_x;system_attrs_constraints:c\n1;1;{cell}\n2;2;0")
    with pytest.raises(InputError, match="line 2: the constraint"):
        structopt.read_tables("t.csv")


@pytest.mark.parametrize(
    "rename",
    [
        lambda name: name.replace("constraints", "constraints.max.load"),
        lambda name: name.replace("value", "loss"),
        lambda name: name.replace("value", "drag").replace("params_", ""),
        lambda name: name.replace("_", "."),
    ],
)
def test_constraints_count_among_renamed_columns(rename):
    table = read(study_of(lambda a, b: (2 - a,)).trials_dataframe().rename(columns=rename))
    assert table.score_of(table.best) == 2
