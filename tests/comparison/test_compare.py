import dataclasses
from pathlib import Path

import numpy as np
import optuna
import pytest
from helpers import made_up_table, only
from scipy import stats

import structopt
from structopt.algorithms.task import derive_seed
from structopt.comparison.arenas import ReplayArena
from structopt.comparison.contest import find_contestant
from structopt.comparison.result import Comparison, standings
from structopt.report.comparison_page import pair_sheet

TABLES = [made_up_table(seed) for seed in range(8)]


def without_times(comparison):
    return [
        [{**t, "seconds": 0} for own in rows for t in own] for rows in comparison.traces.values()
    ]


def test_random_search_has_the_rank_that_theory_gives_it():
    [table] = TABLES[:1]
    comparison = structopt.compare(table, "random", trials=24, repeats=150)
    expected = np.sum((1 - np.arange(len(table)) / len(table)) ** 24)
    assert comparison.ranks("random").mean() == pytest.approx(expected, rel=0.25)
    scores = np.sort(table.scores)[comparison.ranks("random").astype(int) - 1]
    assert comparison.regrets("random") == pytest.approx(scores / table.scores.min() - 1)
    assert (comparison.ranks("random", 6) >= comparison.ranks("random", 12)).all()


def test_the_better_configurator_is_found_significantly_better():
    comparison = structopt.compare(TABLES, ["random", "surrogate"], trials=60, repeats=2)
    assert comparison.standings().verdict() == "surrogate is best: significantly ahead of random."
    assert comparison.table_ii()["surrogate"][3] > comparison.table_ii()["random"][17]


def test_processes_and_a_resume_change_nothing():
    options = {
        "sources": TABLES[:2],
        "samplers": ["ga", "optuna.samplers:TPESampler"],
        "trials": 20,
    }
    structopt.compare(**options, repeats=2, out="out")
    with open("out/searches.jsonl", "a") as log:
        log.write('{"half a li')
    done = []
    resumed = structopt.compare(
        **options, repeats=3, out="out", workers=2, progress=lambda *p: done.append(p)
    )
    assert done == [(9, 12), (10, 12), (11, 12), (12, 12)]
    assert without_times(resumed) == without_times(structopt.compare(**options, repeats=3))
    assert Comparison.load("out").summary() == resumed.summary()


def test_a_replay_is_judged_on_runs_that_the_search_never_saw():
    [table] = structopt.sweep("bbob:f1:d2", "out", runs=8, restrict=only("active"))
    marked = dataclasses.replace(table.outcomes, evaluations=np.tile(2 ** np.arange(8), (2, 1)))
    arena = ReplayArena(dataclasses.replace(table, outcomes=marked), 32)
    for seed in range(5):
        arena.prepare(seed)
        seen = set(arena.outcomes([0], range(96))[0].evaluations.tolist())
        assert len(seen) == 4
        assert 4 * arena.judge(0).score == 255 - sum(seen)


def test_a_live_search_is_tunes_search(cli):
    command = ["compare", "bbob:f8:d2", "--sampler", "ga,ga+race", "--trials", 36, "--repeats", 2]
    rows = cli(*command, "--out", "out", "--workers", 1, "--json").json["configurators"]
    runs = {row["name"]: row["search_runs"] for row in rows}
    assert runs["ga+race"] < 0.6 * runs["ga"]
    seed = derive_seed(derive_seed(0, "repeat 0"), "bbob:f8:d2") % 2**32
    for name, [[trace, _]] in Comparison.load("out").traces.items():
        tuned = structopt.tune("bbob:f8:d2", trials=36, seed=seed, race="+" in name, storage=None)
        assert trace["steps"][-1]["structure"] == str(tuned.best.structure)
        assert (trace["pick"]["runs"], trace["pick"]["score"]) == (
            tuned.search_runs,
            tuned.validation.ert,
        )


def test_smac_goes_on_when_the_first_trial_is_the_best():
    study = optuna.create_study(sampler=find_contestant("smac").configurator.sampler(0))
    for _ in range(2):
        for trial in [study.ask(structopt.SEARCH_SPACE) for _ in range(12)]:
            study.tell(trial, trial.number)
    assert study.sampler._smac.runhistory.finished == 24


def test_smac_takes_part():
    table = made_up_table(0)
    [[trace]] = structopt.compare(table, "smac", trials=24, repeats=1).traces["smac"]
    assert trace["pick"]["runs"] >= 23  # only our random first trial can be repeated
    assert trace["pick"]["rank"] < len(table) / 10


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("t.csv --race", ["racing needs single runs"]),
        ("t.csv --noisy", ["cannot be replayed"]),
        ("t.csv bbob:f1:d2", ["not on both"]),
        ("t.csv --sampler ga,tp", ["'tp'", "did you mean 'tpe'"]),
        ("t.csv --repeats 0", ["repeats"]),
        ("t.csv --score los", ["did you mean 'loss'"]),
        ("gone.csv", ["gone.csv"]),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, words):
    Path("t.csv").write_text("a,loss\n1,2\n2,3\n")
    assert cli("compare", *arguments.split(), "--out", "out").is_refusal(*words)
    assert not Path("out").exists()


def test_configurators_that_all_find_the_best_tie(cli):
    Path("t.csv").write_text("a,loss\n1,0\n2,3\n")
    result = cli("compare", "t.csv", "--trials", 20, "--repeats", 2, "--workers", 1, "--json").json
    assert {(row["mean_rank"], row["regret"]) for row in result["configurators"]} == {(2.5, 0)}
    assert result["friedman_p"] == 1


def test_the_statistics_are_demsars():
    losses = dict(
        zip(
            "abcd", np.random.default_rng(0).normal([[0], [0.3], [1], [2]], 1, (4, 14)), strict=True
        )
    )
    tests = standings(losses)
    assert tests.critical_difference == pytest.approx(1.25, abs=0.005)  # his example: 4 on 14
    squares = sum(rank**2 for rank in tests.mean_ranks.values())
    assert tests.friedman_p == pytest.approx(stats.chi2.sf(12 * 14 / 20 * (squares - 25), 3))
    plain = [stats.wilcoxon(losses[p.ahead], losses[p.behind]).pvalue for p in tests.pairs]
    assert min(pair.p for pair in tests.pairs) == pytest.approx(6 * min(plain))
    assert all(pair.p >= own for pair, own in zip(tests.pairs, plain, strict=True))


@pytest.mark.parametrize(
    ("losses", "verdict"),
    [
        ({"ga": [1, 1], "tpe": [1, 1 + 1e-15]}, "ga and tpe are level."),
        ({"ga": [1, 2], "tpe": [2, 1]}, "ga and tpe are level."),
        (
            {"x": [3], "ga": [1], "tpe": [1]},
            "ga and tpe are level, and not significantly ahead of x.",
        ),
        (
            {"x": [3] * 9, "ga": [1] * 9, "tpe": [1] * 9},
            "ga and tpe are level, and significantly ahead of x.",
        ),
    ],
)
def test_nobody_leads_in_a_tie(losses, verdict):
    found = standings({name: np.array(own, float) for name, own in losses.items()})
    assert found.verdict() == verdict
    assert pair_sheet(found).shown.rows[0][0] == "ga level with tpe"
