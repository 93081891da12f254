"""Tables with gaps, failures, repeats, further columns, and labels in any script."""

import itertools
import json
import math
import re
from pathlib import Path

import numpy as np
import optuna
import pytest

import structopt
from structopt import InputError, notices

GRID = """\
Activation,depth,score
ReLU,1,0.4
ReLU,2,0.1
tanh,1,0.3
tanh,2,0.2
"""
CONDITIONAL = """\
optimiser,momentum,depth,loss
Adam,,1,0.3
Adam,,2,0.25
SGD,0.5,1,0.5
SGD,0.5,2,0.4
SGD,0.9,1,NA
SGD,0.9,2,0.2
"""
QUICK = ["--sampler", "random,surrogate", "--trials", 24, "--repeats", 2, "--workers", 1]


def read(content, **options):
    """Return the table, and all that the user is told."""
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    said = []
    with notices.shown_by(said.append):
        [table] = structopt.read_tables("t.csv", **options)
    return table, "\n".join(said)


def best(content, **options):
    table, _ = read(content, **options)
    return table.label(table.best)


@pytest.mark.parametrize("cell", ["", "NA", "nan", "NaN", "#N/A", "None"])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_row_without_a_score_ranks_last(cell, maximize):
    table, said = read(GRID.replace("0.1", cell).replace("0.4", "inf"), maximize=maximize)
    assert table.label(int(np.argsort(table.scores)[-1])) == "Activation=ReLU,depth=2"
    assert math.isnan(table.score_of(1))
    assert "failed: 1 row, first in line 3" in said


def test_a_table_in_which_most_have_failed():
    assert best("depth,score\n1,\n2,\n3,0.5\n4,\n5,\n") == "depth=3"


def test_a_repeated_combination_has_its_mean():
    table, said = read(GRID + "relu,2,0.5\ntanh,2,NA\n")
    assert table.scores.tolist() == [0.4, 0.3, 0.3, 0.2]
    assert "line 6 of line 3" in said


def test_some_of_the_combinations():
    table, said = read(GRID.replace("ReLU,2,0.1\n", ""))
    assert (len(table), table.is_full, table.label(2)) == (3, False, "Activation=tanh,depth=2")
    assert table.row_of({"activation": "tanh", "depth": 1}) == 1
    assert "3 of the 4 combinations" in said
    with pytest.raises(InputError, match="needs a full grid"):
        structopt.path_to_winner(table)


@pytest.mark.parametrize("blank", ["", "NA"])
def test_a_blank_does_not_apply(blank):
    table, _ = read(CONDITIONAL.replace(",,", f",{blank},"))
    assert table.options["momentum"] == (0.5, 0.9)
    assert table.rows[0] == {"depth": 1, "optimiser": "adam"}


def test_labels_are_shown_as_spelt_and_matched_in_any_case(cli):
    table, said = read(GRID.replace("tanh", "Tanh"))
    assert (table.options["activation"], said) == (("relu", "tanh"), "")
    assert table.as_written.rows[table.best] == {"Activation": "ReLU", "depth": 2}
    assert "Activation=ReLU,depth=2" in cli("report", "t.csv", "--tables", "out").out
    for file in ["report.html", *Path("out").glob("*.json")]:
        page = Path(file).read_text().partition("<script>")[0]
        assert "=relu" not in page
        assert "=tanh" not in page


@pytest.mark.parametrize(
    ("heads", "score", "winner"),
    [
        ("Accuracy,Kappa,AccuracySD", "Accuracy", 3),
        ("RMSE,Rsquared,RMSESD", "RMSE", 0),
        ("fold1_auc,mean.auc,time (s)", "mean.auc", 3),
        ("train_loss,val_loss,seconds", "val_loss", 0),
        ("seed,yield,elapsed", "yield", 0),
    ],
)
def test_the_score_and_its_direction_are_found_among_other_columns(heads, score, winner):
    rows = [f"{k + 1},{k // 2},{k % 2},0.{k + 1},0.{k + 2},0.{9 - k}\n" for k in range(4)]
    table, said = read(f"id,a,b,{heads}\n" + "".join(rows))
    assert (table.origin.score, list(table.options), table.best) == (score, ["a", "b"], winner)
    assert f"The score is {score}" in said
    assert "Left aside: id, " in said


HIGHER = """logLik,log_likelihood,Log-Likelihood,loglik,val_accuracy,top-1-accuracy,top1_acc,\
neg_log_loss,neg_mean_squared_error,neg_brier_score,1-error,-loss,recall@10,précision,\
success_rate,true_negative_accuracy,Accuracy (1-error)"""
LOWER = """1-accuracy,1 - auc,1 − AUC,(1-accuracy),1-(accuracy),100-acc,val_1-f1,X1.accuracy,\
one_minus_auc,oneMinusAUC,-accuracy,neg_accuracy,1/throughput,error_rate,accuracy_loss,nll,\
neg_log_likelihood,negLogLik,negloglik,-logLik,-2logLik,-2 log L,error (1-accuracy),\
false_neg_error"""


@pytest.mark.parametrize("name", [*HIGHER.split(","), *LOWER.split(",")])
def test_a_scores_name_gives_its_direction(name):
    is_higher = name in HIGHER.split(",")
    for text in (
        f"k,{name}\n1,0.3\n2,0.1\n3,NA\n",
        f"params_k,value_{name}\n1,0.3\n2,0.1\n3,\n",
    ):
        table, said = read(text)
        assert (table.origin.maximize, "by its name" in said) == (is_higher, True)
    table, said = read(f"k,{name}\n1,0.3\n2,0.1\n")
    assert (table.origin.maximize, "With --maximize" in said) == (False, is_higher)


@pytest.mark.parametrize("name", ["yield", "1_recall", "accuracy_drop"])
def test_a_name_that_says_nothing_gets_a_hint(name):
    assert "lower is better, by default (--maximize" in read(f"k,{name}\n1,3\n2,1\n3,NA\n")[1]


@pytest.mark.parametrize("rows", ["1,0,3\n2,0,1\n", "a,1,250.5\nb,2,100.0\n"])
def test_numbers_split_by_a_comma_are_not_taken_for_row_names(rows):
    with pytest.raises(InputError):
        read("k,loss\n" + rows)


@pytest.mark.parametrize(
    ("file", "encoding", "delimiter"),
    [("t.txt", "utf-16", "\t"), ("t.dat", "utf-8", " "), ("results", "utf-8", ";")],
)
def test_a_table_is_known_by_its_content(cli, file, encoding, delimiter):
    Path(file).write_text(GRID.replace(",", delimiter), encoding)
    assert "Activation=ReLU,depth=2" in cli("report", file).out
    assert structopt.read_prior(file).blocks
    Path(file).write_text("Some notes.\nNo table is in them.\n", encoding)
    assert cli("report", file).is_refusal("journal")


def test_so_is_one_whose_cells_span_lines(cli):
    Path("t.txt").write_text('k\tloss\tnote\n1\t0.5\t"a\nb\nc"\n2\t0.1\t"a\nb\nc"\n', "utf-16")
    assert "k=2" in cli("report", "t.txt", "--score", "loss").out


def test_pages_leave_out_what_a_table_of_scores_lacks(cli):
    rows = itertools.product(range(3), range(3), range(2))
    read("a,b,c,score\n" + "".join(f"{a},{b},{c},{6 * a + 2 * b + c + 1}\n" for a, b, c in rows))
    cli("report", "t.csv", "--tables", "out")
    page = Path("report.html").read_text().partition("<script>")[0]
    assert not re.search(r">(ERT|against default|none|[-.\d]+e-\d+)<", page)
    assert "against default" in json.loads(Path("out/winners.json").read_text())[0]
    said = cli("compare", "t.csv", *QUICK, "--out", "kept").out
    cli("report", "kept")
    assert "ES runs" not in said + Path("report.html").read_text()
    assert cli("compare", "t.csv", "--sampler", "irase").is_refusal("mean 'irace'", "smac")


def test_the_user_has_the_last_word():
    text = "a,b,loss,accuracy\n1,5,0.3,0.6\n2,7,0.1,0.7\n3,7,0.2,0.9\n"
    assert best(text) == "a=3,b=7"
    assert best(text, minimize=True) == "a=1,b=5"
    assert best(text, score="loss", parameters="a") == "a=2"
    with pytest.raises(InputError, match="not both"):
        read(text, maximize=True, minimize=True)
    with pytest.raises(InputError, match="taken for the score"):
        read(text, parameters=["accuracy"])


def test_a_plain_grid_is_minimised_whatever_its_score_is_called():
    table, said = read(GRID.replace("score", "accuracy"))
    assert table.scores.tolist() == [0.4, 0.1, 0.3, 0.2]
    assert "With --maximize (maximize=True in Python) the best is Activation=ReLU,depth=1" in said


@pytest.mark.parametrize("footer", ["Total,,0.01", "Mean,1.5,0.01\nMeasured in March,,"])
def test_totals_and_remarks_below_are_no_configurations(footer):
    table, said = read("depth,width,score\n1,1,3\n1,2,2\n2,1,1\n2,2,4\n" + footer)
    assert table.scores.tolist() == [3, 2, 1, 4]
    assert "From line 6 on" in said


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (GRID + "tahn,3,0.5\n", "Only line 6 has Activation='tahn'; is it a slip for 'tanh'?"),
        (GRID.replace("ReLU,2", ",2").replace("tanh,2", ",2"), "merged cells"),
        (GRID.replace("tanh,2", "ｔａｎｈ.,2"), "is it a slip for"),
        (GRID.replace("tanh,2", "tanh,2-Mar"), "is it a slip for a number"),
        (GRID.replace("ReLU", "????"), "an encoding that lacks its letters"),
        ("a;score\nx;1,250\ny;1,125\n", "1,250 is read as a decimal mark"),
    ],
    ids=range(6),
)
def test_what_may_be_a_slip_is_pointed_out(content, words):
    assert words in read(content)[1]


LABELS = [
    ("cp1251", "быстрый", "медленный"),
    ("cp1251", "да", "нет"),
    ("gbk", "快速", "慢速"),
    ("gbk", "高", "低"),
    ("cp932", "アダム", "勾配降下"),
    ("cp932", "表", "ソート"),
    ("cp949", "빠름", "느림"),
    ("cp950", "線性", "樹"),
    ("cp1250", "mały", "duży"),
    ("cp1253", "αργό", "γρήγορο"),
    ("cp1252", "5 µm", "größe"),
]


@pytest.mark.parametrize(("encoding", "first", "second"), LABELS)
def test_a_code_page_is_read_right_or_named_as_the_cause(encoding, first, second):
    content = GRID.replace("ReLU", first).replace("tanh", second).encode(encoding)
    winner = f"Activation={first},depth=2"
    try:
        table, said = read(content)
        assert table.label(table.best) == winner
    except InputError as error:
        said = str(error)
    assert "--encoding" in said
    assert best(content, encoding=encoding) == winner


def test_a_wrong_encoding_is_refused(cli):
    Path("t.csv").write_bytes(GRID.replace("tanh", "нет").encode("cp1251"))
    assert cli("report", "t.csv", "--encoding", "utf-8").is_refusal("line 4", "utf-8")
    assert cli("compare", "t.csv", "--encoding", "russian").is_refusal("unknown encoding")
    assert cli("report", "t.csv", "--encoding", "cp1251").status == 0


def test_effects_come_from_the_rows_that_there_are():
    rows = list(itertools.product("AB", "XY", range(4)))[1:]
    lines = [f"{u},{v},{u == 'B'},{w},{10 * (v == 'Y') + w}\n" for u, v, w in rows]
    table, _ = read("u,v,twin,w,score\n" + "".join(lines))
    effects, pairs, notes = structopt.table_effects(table)
    assert min(effects, key=lambda effect: effect.gain).option == "v=Y"
    assert [effect.option for effect in effects] == ["v=Y", "w=1", "w=2", "w=3"]
    assert "cannot tell these apart: twin=True, u=B" in notes[1]
    assert not pairs
    assert "Interactions need a full grid" in notes[-1]


def test_interactions_come_from_a_table_with_gaps_that_is_long_enough():
    rows = list(itertools.product((0, 1), repeat=6))[3:]
    lines = [",".join(map(str, [*row, 1 - row[1] * row[4]])) + "\n" for row in rows]
    table, _ = read("a,b,c,d,e,f,score\n" + "".join(lines))
    [only] = structopt.table_effects(table).interactions
    assert only[:2] == ("b=1", "e=1")


def test_a_blank_that_nothing_explains_is_an_option(cli):
    table, _ = read("limit,b,score\n,x,1\n,y,2\n5,x,3\n5,y,4\n9,x,5\n9,y,6\n")
    assert dict(structopt.table_effects(table).effects)["no limit"] == pytest.approx(40)
    assert cli("compare", "t.csv", *QUICK).status == 0


def test_compare_searches_blanks_and_failures(cli):
    read(CONDITIONAL)
    result = cli("compare", "t.csv", *QUICK, "--json").json
    assert [each["best_found"] for each in result["configurators"]] == [1, 1]
    single = structopt.compare("t.csv", ["random"], trials=1, repeats=40)
    assert set(single.ranks("random").ravel()) == {1, 2, 3, 4, 5, 6}
    json.dumps(single.summary(), allow_nan=False)


def test_compare_names_what_a_table_lacks(cli):
    read(GRID.replace("ReLU,2,0.1\n", ""))
    outcome = cli("compare", "t.csv")
    assert outcome.status == 2
    assert "needs a full grid" in outcome.err
    assert "Activation=ReLU,depth=2" in outcome.err


def test_a_table_with_gaps_is_a_prior():
    def objective(trial):
        if trial.suggest_categorical("optimiser", ["Adam", "SGD"]) == "SGD":
            trial.suggest_float("momentum", 0, 1)
        return trial.suggest_int("depth", 1, 4)

    read(CONDITIONAL)
    sampler = structopt.SurrogateSampler(seed=0, prior=structopt.read_prior("t.csv"))
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=1)
    assert study.trials[0].params == {"optimiser": "SGD", "momentum": 0.9, "depth": 2}


@pytest.mark.parametrize("content", [GRID, CONDITIONAL])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_reports_table_reads_back(content, maximize):
    table, _ = read(content, maximize=maximize)
    answer = structopt.write_report(table, "page.html", tables="out")
    assert f"{table.score_of(table.best):g}." in answer
    again, _ = read(Path("out/table.csv").read_bytes())
    assert (again.rows, again.scores.tolist()) == (table.rows, table.scores.tolist())
