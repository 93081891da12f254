"""The surrogate sampler with a prior, in plain Optuna."""

import dataclasses
import pickle

import numpy as np
import optuna
import pytest
from helpers import made_up_table
from optuna.distributions import CategoricalDistribution, FloatDistribution
from scipy import optimize

from structopt import InputError, Prior, ResultWarning, SurrogateSampler, Table
from structopt.samplers.encoding import Encoding
from structopt.samplers.gaussian_process import Kernel, Posterior, Trend, fit_kernel
from structopt.samplers.prior import as_prior
from structopt.samplers.prior_guide import Guidance, Guide
from structopt.tables.table import ranks_among

TABLES = [made_up_table(seed) for seed in range(6)]


def akin(table, seed=0):
    """Return another task with much the same order."""
    scores = table.scores * made_up_table(100 + seed).scores ** 0.3
    return dataclasses.replace(table, name=f"like {table.name}", scores=scores)


def search(table, prior, trials, seed=0, options=None):
    def look_up(trial):
        allowed = (table.options | (options or {})).items()
        return table.scores[table.row_of({k: trial.suggest_categorical(k, o) for k, o in allowed})]

    study = optuna.create_study(sampler=SurrogateSampler(seed, prior=prior))
    study.optimize(look_up, trials)
    return study


def typical_rank(prior_for, trials):
    ranks = [ranks_among(t.scores, search(t, prior_for(t), trials).best_value) for t in TABLES]
    return np.exp(np.log(ranks).mean())


def points(study):
    return [tuple(trial.params.items()) for trial in study.trials]


def test_the_posterior_with_a_trend_is_the_textbook_one():
    rng = np.random.default_rng(0)
    x, candidates, y = rng.random((12, 4)), rng.random((9, 4)), rng.random(12)
    centre, spreads = np.array([0.4, 0.6]), np.array([0.7, 1.2])
    kernel = Kernel(np.array([1, 2, 0.5, 0.5]), 1.3, 0.01, 0.1, Trend(centre, spreads))
    posterior = Posterior(kernel, x[:8], np.ones(8), candidates, 4)
    for point in x[8:]:
        posterior.append(point, 1.0)

    def covariance(a, b):
        near = 1.3 * np.exp(-(((a[:, None] - b) * kernel.scales) ** 2).sum(axis=2))
        return near + 1 + (a[:, 2:] - centre) @ np.diag(spreads**2) @ (b[:, 2:] - centre).T

    cross = covariance(x, candidates)
    solved = np.linalg.solve(covariance(x, x) + 0.11 * np.eye(12), cross)
    means = (candidates[:, 2] - 0.4) / 2 + (y - (x[:, 2] - 0.4) / 2) @ solved
    variances = covariance(candidates, candidates).diagonal() - (cross * solved).sum(axis=0)
    assert posterior.means(y) == pytest.approx(means)
    assert posterior.deviations() ** 2 == pytest.approx(variances)


def test_the_gradient_of_the_fit_covers_the_trend(monkeypatch):
    rng, errors, minimize = np.random.default_rng(0), [], optimize.minimize

    def checking(loss, start, **options):
        at = rng.normal(0, 0.5, len(start))
        errors.append(optimize.check_grad(lambda p: loss(p)[0], lambda p: loss(p)[1], at))
        return minimize(loss, start, **options)

    monkeypatch.setattr(optimize, "minimize", checking)
    fit_kernel(rng.random((20, 6)), np.array([0, 0, 1]), rng.normal(size=20), rng.random(20))
    assert errors[0] < 1e-3


def test_the_first_trials_hold_the_best_of_each_task():
    first = search(TABLES[0], TABLES[1:], 12).trials
    assert all(table.rows[table.best] in [t.params for t in first] for table in TABLES[1:])


def test_a_prior_that_fits_helps_and_the_study_finds_the_task_that_does():
    alone = typical_rank(lambda table: None, 18)
    assert typical_rank(lambda table: [akin(each) for each in TABLES], 18) < min(1.5, alone / 2)


def test_the_study_overrides_a_prior_that_misleads():
    def reversed_prior(table):
        return Prior(table.rows, -akin(table).scores)

    assert typical_rank(reversed_prior, 12) > 500
    assert typical_rank(reversed_prior, 48) < 2


def test_a_prior_of_a_few_configurations_speaks_for_the_others_too():
    table, rng = TABLES[0], np.random.default_rng(0)
    scores = np.where(rng.random((2, len(table))) < 0.15, [table.scores, -table.scores], np.nan)
    encoding = Encoding({k: CategoricalDistribution(o) for k, o in table.options.items()})
    everywhere = np.array([encoding.point(row) for row in table.rows])
    guide = Guide(Guidance(Prior(table.rows, scores)), encoding, {})
    guesses = guide._task_scores(everywhere)
    unseen = np.isnan(scores).all(axis=0)
    likeness = np.corrcoef(np.log(table.scores[unseen]), guesses[unseen].T)[0, 1:]
    assert likeness[0] > 0.8
    assert likeness[1] < -0.8


def test_in_a_narrower_space_the_prior_is_read_at_the_fixed_values():
    table = TABLES[0]
    other = next(option for option in "abc" if option != table.rows[table.best]["u"])
    options = {"u": (other,), "v": ("a", "c")}
    inside = [k for k, row in enumerate(table.rows) if row["u"] == other and row["v"] != "b"]
    study = search(table, table, 12, options=options)
    assert {trial.value for trial in study.trials} >= set(np.sort(table.scores[inside])[:11])


def test_numbers_and_conditions_come_exactly_as_the_earlier_study_had_them():
    def objective(trial):
        rate = trial.suggest_float("rate", 1e-4, 1, log=True)
        extra = trial.suggest_int("depth", 1, 9) if trial.suggest_categorical("deep", [0, 1]) else 5
        return -((np.log10(rate) + 2) ** 2) - (extra - 7) ** 2 / 4

    earlier = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))
    earlier.optimize(objective, 40)
    study = optuna.create_study(direction="maximize", sampler=SurrogateSampler(0, prior=earlier))
    study.optimize(objective, 30)
    best = sorted(earlier.trials, key=lambda trial: -trial.value)[:12]
    assert [trial.params for trial in study.trials[:12]] == [trial.params for trial in best]
    assert len(set(points(study))) == 30
    assert study.best_value >= earlier.best_value


def test_a_parameter_that_the_prior_lacks_is_searched_all_the_same():
    prior = Prior([{"x": k / 10} for k in range(11)], [abs(k - 3) for k in range(11)])
    study = optuna.create_study(sampler=SurrogateSampler(0, prior=prior))
    study.optimize(lambda t: sum((t.suggest_float(k, 0, 1) - 0.3) ** 2 for k in "xy"), 36)
    assert study.trials[0].params["x"] == 0.3
    assert len({trial.params["y"] for trial in study.trials[:12]}) == 12
    assert study.best_value < 0.005


def test_values_beyond_the_range_inform_but_are_never_proposed():
    prior = Prior([{"x": x} for x in (-3, -1, 0, 2.0, 5, "auto")], [0, 1, 2, 3, 4, 5])
    study = optuna.create_study(sampler=SurrogateSampler(0, prior=prior))
    study.optimize(lambda trial: trial.suggest_float("x", 0.5, 4, log=True), 16)
    assert all(0.5 <= trial.params["x"] <= 4 for trial in study.trials)
    guide = Guide(Guidance(prior), Encoding({"x": FloatDistribution(0.5, 4)}), {})
    low, high = guide.features(np.array([[0.0], [1.0]]))[:, 0]
    assert low < high


def test_a_table_may_spell_names_and_values_its_own_way():
    table = Table("t", {"use_it": ("false", "true"), "kind": ("adam", "sgd")}, np.r_[3, 2, 1, 0.0])
    study = optuna.create_study(sampler=SurrogateSampler(0, prior=table))
    options = {"Use It": [False, True], "kind": ["Adam", "SGD"]}
    study.optimize(lambda t: len([t.suggest_categorical(*each) for each in options.items()]), 4)
    order = [(True, "SGD"), (True, "Adam"), (False, "SGD"), (False, "Adam")]
    assert [tuple(trial.params.values()) for trial in study.trials] == order


def test_a_prior_of_other_parameters_is_named_as_useless():
    with pytest.warns(ResultWarning, match="varies none of the parameters u, v"):
        study = search(TABLES[0], Prior([{"a": 1}, {"a": 2}], [1, 2]), 16)
    assert points(study)[:12] == points(search(TABLES[0], None, 12))


def test_a_pickle_keeps_the_prior_and_goes_on_alike():
    whole = search(TABLES[0], TABLES[1:], 30)
    unused = pickle.dumps(SurrogateSampler(0, prior=TABLES[1:]))
    assert pickle.dumps(whole.sampler) == unused
    for stop in (5, 17):
        study = optuna.create_study(sampler=pickle.loads(unused))
        study.add_trials(whole.trials[:stop])
        assert study.ask(whole.trials[0].distributions).params == whole.trials[stop].params


def test_the_digest_stands_for_the_order_alone():
    rows, scores = TABLES[0].rows, TABLES[0].scores
    prior = Prior(rows, scores)
    assert prior.digest == Prior(rows, np.log(scores), tasks=["other"]).digest
    assert prior.digest == Prior.from_json(prior.to_json()).digest
    assert prior.digest != Prior(rows, -scores).digest
    assert prior.digest != Prior(rows, scores, default={"u": "a"}).digest


def test_each_source_counts_alike():
    [block] = as_prior([TABLES[:4], TABLES[4]]).blocks
    assert block.weights == pytest.approx([1 / 8] * 4 + [1 / 2])


def test_a_capped_score_does_not_pass_for_a_full_one():
    study, space = optuna.create_study(), {"x": FloatDistribution(0, 9)}
    for x, (value, capped) in enumerate(
        [(1, False), (1.1, True), (2, False), (3, False), (4, False)]
    ):
        fields = {"params": {"x": x}, "distributions": space, "user_attrs": {"capped": capped}}
        study.add_trial(optuna.trial.create_trial(value=value, **fields))
    assert as_prior(study).blocks[0].ranks.tolist() == [[1, 3.5, 2, 3.5, 5]]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Prior(["10000000000"], [1]), "must map"),
        (lambda: Prior([{"a": 1}, {"a": 2}], [1, 2, 3]), "that shape"),
        (lambda: Prior([{"a": 1}, {"a": 2}], ["x", "y"]), "must be numbers"),
        (lambda: Prior([{"a": 1}, {"a": 2}], [1, np.nan]), "different scores"),
        (lambda: SurrogateSampler(prior=optuna.create_study(study_name="new")), "'new' needs two"),
        (lambda: SurrogateSampler(prior=optuna.create_study(directions=["minimize"] * 2)), "sever"),
        (lambda: SurrogateSampler(prior="atlas"), r"structopt.read_prior\('atlas'\)"),
        (lambda: SurrogateSampler(prior=3), "a study, a table"),
    ],
)
def test_a_bad_prior_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize(
    "attributes", [{"constraints": [-1, 0.5]}, {"constraints:cost": 2.0}, {"constraints": None}]
)
def test_a_studys_infeasible_trials_rank_last(attributes):
    study, space = optuna.create_study(), {"x": optuna.distributions.IntDistribution(0, 9)}
    for x in range(10):
        own = attributes if x < 3 else {"constraints": [0.0]}
        study.add_trial(
            optuna.trial.create_trial(
                params={"x": x}, distributions=space, value=x, system_attrs=own
            )
        )
    new = optuna.create_study(sampler=SurrogateSampler(seed=0, prior=study))
    assert new.ask(space).params["x"] in (3, 4)
