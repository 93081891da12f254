"""Files that Optuna, scikit-learn and R write, and the same files saved again."""

import csv
import io
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn.datasets import load_iris
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV
from sklearn.tree import DecisionTreeClassifier

import structopt
from structopt import notices

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def read(text, **options):
    """Return the table, and all that the user is told."""
    Path("t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    said = []
    with notices.shown_by(said.append):
        [table] = structopt.read_tables("t.csv", **options)
    return table, "\n".join(said)


def best(text, **options):
    table, _ = read(text, **options)
    return table.as_written.rows[table.best]


def run_study(direction="minimize", trials=16, sampler=optuna.samplers.RandomSampler):
    def objective(trial):
        value = (trial.suggest_float("learning-rate", 0, 1) - 0.3) ** 2
        value += 0.2 * (trial.suggest_categorical("Activation", ["ReLU", "tanh"]) == "tanh")
        if trial.suggest_categorical("decay", [False, True]):
            value += 0.1 * trial.suggest_int("steps", 1, 5)
        trial.set_user_attr("host", f"node {trial.number}")
        if trial.number == 3:
            raise ValueError
        if trial.number == 5:
            trial.report(sign * -1.0, 0)
            raise optuna.TrialPruned
        return sign * value

    sign = 1 if direction == "minimize" else -1
    study = optuna.create_study(direction=direction, sampler=sampler(seed=0))
    study.optimize(objective, n_trials=trials, catch=ValueError)
    study.ask()
    return study


def run_search(kind=GridSearchCV, **options):
    grid = [
        {"criterion": ["gini"], "max_depth": [-1, None, 1, 3]},
        {"criterion": ["entropy"], "max_depth": [None, 1, 3], "min_samples_leaf": [1, 30]},
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a depth of -1 is to fail
        search = kind(DecisionTreeClassifier(random_state=0), grid, cv=2, **options)
        search.fit(*load_iris(return_X_y=True))
    return pd.DataFrame(search.cv_results_), search.best_params_


@pytest.fixture(scope="module")
def of_optuna():
    study = run_study()
    return study.trials_dataframe().to_csv(), study.best_params


@pytest.fixture(scope="module")
def of_scikit_learn():
    frame, winner = run_search(return_train_score=True)
    return frame.to_csv(), winner


def run_r(write):
    program = f"""
        d <- expand.grid(Depth=1:3, kernel=c("RBF", "linear"), gamma=c(0.1, 1.5))
        d$gamma[d$kernel == "linear"] <- NA
        d <- unique(d)
        d$Accuracy <- 0.9 - abs(d$Depth - 2) / 7 - ifelse(is.na(d$gamma), 0.2, d$gamma / 10)
        d$Accuracy[1] <- NA
        d$AccuracySD <- seq_len(nrow(d)) / 100
        d$elapsed <- sqrt(seq_len(nrow(d)))
        {write}
    """
    done = subprocess.run(["Rscript", "-e", program], capture_output=True, text=True, check=True)
    return done.stdout, {"Depth": 2, "gamma": 0.1, "kernel": "RBF"}


@pytest.fixture(scope="module")
def of_r():
    return run_r("write.csv(d)")


def test_optunas_trials(of_optuna):
    table, said = read(of_optuna[0])
    assert table.rows[table.best] == of_optuna[1]
    assert len(table) == 16
    for words in [
        "The score is value, and lower is better",
        "Parameters: Activation, decay, learning-rate, steps.",
        "Left aside: number, datetime_start, datetime_complete, duration, user_attrs_host, state.",
        "Pruned, and counted as failed: 1 trial",
        "Without a score, and so failed: 1 row, first in line 5",
        "does not say whether the study minimised or maximised",
    ]:
        assert words in said


@pytest.mark.parametrize("multi_index", [False, True])
@pytest.mark.parametrize("index", [False, True])
def test_optunas_other_forms(multi_index, index):
    study = run_study()
    frame = study.trials_dataframe(multi_index=multi_index)
    assert best(frame.to_csv(index=index)) == study.best_params


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_studys_direction_shows_in_its_course(direction):
    study = run_study(direction, 60, optuna.samplers.TPESampler)
    table, said = read(study.trials_dataframe().sort_values("duration").to_csv())
    assert table.rows[table.best] == study.best_params
    assert "since the later trials are" in said


def test_a_studys_direction_comes_from_the_user_or_the_metrics_name():
    study = run_study("maximize")
    text = study.trials_dataframe().to_csv()
    assert f"(line {study.best_trial.number + 2}), with {study.best_value:.6g}" in read(text)[1]
    assert best(text, maximize=True) == study.best_params
    study.set_metric_names(["accuracy"])
    assert best(study.trials_dataframe().to_csv()) == study.best_params


@pytest.mark.parametrize(("name", "slope", "flag"), [("accuracy", -1, "min"), ("loss", 1, "max")])
def test_a_course_against_the_name_is_warned_of(name, slope, flag):
    def export(slope):
        rows = (f"{k},{slope * k + k % 3},{k},COMPLETE\n" for k in range(20))
        return f"number,value_{name},params_x,state\n" + "".join(rows)

    assert (
        f"With --{flag}imize ({flag}imize=True in Python) the best is x=" in read(export(slope))[1]
    )
    assert "later trials" not in read(export(-slope))[1]
    assert "later trials" not in read(export(slope), maximize=True)[1]


def test_one_of_several_objectives():
    study = optuna.create_study(directions=["minimize", "minimize"])
    for x in (1, 2, 3):
        study.enqueue_trial({"x": x})
    study.optimize(lambda trial: (x := trial.suggest_int("x", 1, 3), -x), n_trials=3)
    text = study.trials_dataframe().to_csv()
    assert "also has values_1" in read(text)[1]
    assert (best(text), best(text, score="values_1")) == ({"x": 1}, {"x": 3})


def test_scikit_learns_results(of_scikit_learn):
    table, said = read(of_scikit_learn[0])
    assert table.as_written.rows[table.best] == of_scikit_learn[1]
    assert table.options["max_depth"] == (-1, 1, 3, "None")
    assert "The score is mean_test_score, and higher is better" in said
    assert "split0_test_score" in said.partition("Left aside")[2]


def test_scikit_learns_other_searches():
    frame, winner = run_search(HalvingGridSearchCV, random_state=0)
    assert best(frame.to_csv()) == winner
    frame, winner = run_search(scoring=["accuracy", "neg_log_loss"], refit="neg_log_loss")
    assert best(frame.to_csv(index=False), score="neg_log_loss") == winner
    assert not read(frame.to_csv(), score="mean_fit_time")[0].origin.maximize


@pytest.mark.parametrize(
    "grid",
    [
        {"max_features": [1, 1.0, "sqrt"], "max_depth": [2, None]},
        {"max_features": [1, 0.5, 1.0]},
        {"max_features": [0.25, 1.0], "max_depth": np.arange(1, 3)},
        [{"class_weight": [None, {0: 1, 1: 2.5, 2: 1}]}, {"max_features": [1.0, 1, None]}],
    ],
    ids=range(4),
)
@pytest.mark.parametrize("way", ["as it is", "by a German Excel"])
def test_every_row_can_be_handed_back_to_scikit_learn(grid, way):
    search = GridSearchCV(DecisionTreeClassifier(random_state=0), grid, cv=2)
    results = search.fit(*load_iris(return_X_y=True)).cv_results_
    table, _ = read(AGAIN[way](list(csv.reader(io.StringIO(pd.DataFrame(results).to_csv())))))
    written = table.as_written
    assert len(table) == len(results["params"])
    for params, score in zip(results["params"], results["mean_test_score"], strict=True):
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in sorted(params.items())}
        row = written.row_of(plain)
        assert repr(written.rows[row]) == repr(plain)
        assert table.score_of(row) == pytest.approx(score)
    assert written.row_of(written.rows[table.best]) == table.row_of(table.rows[table.best])
    assert written.rows[table.best] == search.best_params_
    structopt.write_report(written, "page.html")


@pytest.mark.parametrize("retype", [str.upper, lambda head: head.replace("_", " ").title()])
def test_values_are_found_in_params_under_a_retyped_header(retype):
    grid = {"max_features": [1, 1.0], "max_depth": [2, None]}
    search = GridSearchCV(DecisionTreeClassifier(random_state=0), grid, cv=2)
    results = pd.DataFrame(search.fit(*load_iris(return_X_y=True)).cv_results_)
    table, _ = read(results.rename(columns=retype).to_csv())
    assert len(table) == 4
    expected = {retype(name): value for name, value in search.best_params_.items()}
    assert repr(table.as_written.rows[table.best]) == repr(expected)


def test_only_literals_are_taken_from_params():
    values = ["open('made', 'w')", "<function f at 0x1>", "Step(kw={'a': None})", "True", "'None'"]
    values += ["None", "(1, 2)", "1"]
    rows = [[v.strip("'"), f"{{'a': {v}}}", k / 9] for k, v in enumerate(values)]
    table, _ = read(saved([["param_a", "params", "mean_test_score"], *rows]))
    found = [table.as_written.rows[row]["a"] for row in np.argsort(-table.scores)]
    assert repr(found) == repr([*values[:3], True, "None", None, (1, 2), 1])
    assert not Path("made").exists()


def test_1_and_its_float_without_params():
    rows = "1,x,0.5\n1.0,x,0.9\n2,x,0.6\n1,y,0.4\n"
    assert repr(best("param_a,param_b,mean_test_score\n" + rows)["a"]) == "1.0"
    table, said = read("a,b,score\n" + rows)
    assert table.options["a"] == (1, 2)
    assert "Lines 2 and 3 have a=1 and 1.0, which are read as one value" in said
    for header in "a,b,score", "param_a,param_b,mean_test_score":
        table, _ = read(header + "\n1,x,0.5\n1.0,y,0.9\n2,x,0.6\n2.0,y,0.4\n3,x,0.1\n")
        assert table.options["a"] == (1, 2, 3)


@needs_r
@pytest.mark.parametrize(
    "write",
    [
        "write.csv2(d)",
        "write.table(d)",
        "write.table(d, quote=FALSE)",
        "write.table(d, row.names=FALSE)",
        'write.table(d, dec=",")',
        'write.table(d, sep=",")',
        'write.table(d, sep=",", quote=FALSE)',
        'rownames(d) <- paste("model", seq_len(nrow(d))); write.table(d, sep=";", quote=FALSE)',
        'write.csv(d, row.names=FALSE, na="", quote=FALSE)',
        'rownames(d) <- paste("model", seq_len(nrow(d))); write.csv(d)',
        "f <- tempfile(); write.csv(d, f); write.csv(read.csv(f))",
    ],
)
def test_rs_tables(write):
    text, winner = run_r(write)
    assert best(text) == winner


def saved(rows, encoding="utf-8", **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue().encode(encoding)


def with_commas(rows):
    return [[re.sub(r"^(-?\d+)\.(\d)", r"\1,\2", cell) for cell in row] for row in rows]


AGAIN = {
    "as it is": saved,
    "by Excel": lambda rows: saved(
        [[cell.upper() if cell in ("True", "False") else cell for cell in row] for row in rows],
        "utf-8-sig",
    ),
    "by a German Excel": lambda rows: saved(with_commas(rows), "cp1252", delimiter=";"),
    "as Unicode text": lambda rows: saved(rows, "utf-16", delimiter="\t"),
    "with its columns moved": lambda rows: saved([row[::-1] for row in rows]),
    "sorted": lambda rows: saved([rows[0], *rows[:0:-1]]),
    "with a title and a footer": lambda rows: saved([["Results"], [], *rows, [], ["By me"]]),
    "by pandas": lambda rows: pd.read_csv(io.BytesIO(saved(rows))).to_csv(),
}


@pytest.mark.parametrize("way", AGAIN)
@pytest.mark.parametrize("name", ["optuna", "scikit_learn", pytest.param("r", marks=needs_r)])
def test_saved_again_it_names_the_same_row(name, way, request):
    text, winner = request.getfixturevalue(f"of_{name}")
    assert best(AGAIN[way](list(csv.reader(io.StringIO(text))))) == pytest.approx(winner)


def test_reports_and_compare(cli, of_optuna, of_scikit_learn):
    Path("trials.csv").write_text(of_optuna[0])
    Path("cv.csv").write_text(of_scikit_learn[0])
    assert "with the lowest value" in cli("report", "trials.csv").out
    assert "high learning-rate" in Path("report.html").read_text()
    assert "with the highest mean_test_score, 0.9" in cli("report", "cv.csv").out
    assert "These 2 tables" in cli("report", ".").out
    assert "compare needs a full grid" in cli("compare", "trials.csv").err
