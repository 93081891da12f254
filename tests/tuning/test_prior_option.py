"""`prior` in `tune`, its flag, study files, jobs and `compare`."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from helpers import history, load, made_up_table, only, small_study

import structopt
from structopt import InputError
from structopt.algorithms.built_in import find_algorithm
from structopt.atlas.measurements import load_atlas
from structopt.cluster.staging import STUDY_FILE, stage
from structopt.tables.prior import bbob_functions, with_prior_read
from structopt.tuning.plan import merged_options, read_request
from structopt.tuning.prior import _place_and_study, modern_prior

FREE = only("active", "elitist", "mirrored", "tpa", "restarts")
TEXTS = [
    "10000000001,surrogate=quadratic,surrogate_memory=3.0",
    "01100000000,population_factor=0.7",
    "00000110002,threshold_size=0.1",
    *(f"{k:08b}000" for k in range(0, 256, 15)),
]
MODERN = modern_prior(TEXTS, [np.arange(len(TEXTS))])
QUICK = ["--sampler", "surrogate", "--runs", 2, "--budget", 200, "--validation-runs", 0]


def guided(prior, **options):
    return small_study(sampler="surrogate", prior=prior, **options)


def structures(tuning):
    return [trial.user_attrs["structure"] for trial in tuning.study.trials]


def test_every_form_of_an_earlier_study_is_the_same_prior():
    earlier = small_study("bbob:f2:d2", sampler="random", storage="old#1.journal", name="a # b")
    forms = [earlier, earlier.study, "old#1.journal", Path("old#1.journal"), "old#1.journal#a # b"]
    studies = [guided(form, trials=3) for form in forms]
    assert len({each.study.study_name for each in studies}) == 1
    assert all(history(each.study) == history(studies[0].study) for each in studies)
    assert structures(studies[0])[0] == str(earlier.best.structure)


def test_a_sweep_is_a_prior_in_every_form_and_for_a_larger_space():
    [table] = structopt.sweep("bbob:f2:d2", "sweeps", runs=2, budget=600, restrict=FREE)
    forms = [table, "sweeps", next(Path("sweeps").glob("*.npz")), structopt.read_prior("sweeps")]
    assert len({guided(form, trials=1).study.study_name for form in forms}) == 1
    wider = guided("sweeps", algorithm="modern", trials=30)
    modern = find_algorithm("modern")
    texts = [modern.shortest_text(modern.configuration(each)) for each in structures(wider)]
    scores = {table.label(row): score for row, score in enumerate(table.scores)}
    assert [scores[text] for text in texts[:12]] == sorted(table.scores)[:12]
    assert len(set(texts)) == 30
    assert any("," in text for text in texts[12:])


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({"algorithm": "modern"}, TEXTS[:3]),
        ({"algorithm": "modern", "restrict": {"population_factor": (1, 2)}}, TEXTS[:1]),
        ({"algorithm": "extended"}, ["01100000000,population_factor=0.7"]),
        ({"algorithm": "modular"}, ["10000000001"]),
        ({"restrict": {"restarts": "off,bipop", "active": True}}, []),
    ],
)
def test_a_modern_prior_serves_each_nested_space(options, first):
    tuning = guided(MODERN, **options)
    algorithm = find_algorithm(options.get("algorithm", "modular"))
    assert {str(algorithm.configuration(text)) for text in first} <= set(structures(tuning)[:12])
    assert len(set(structures(tuning))) == 24


@pytest.mark.parametrize("options", [{"race": True, "runs": 6}, {"algorithm": "modern"}], ids=str)
def test_a_resumed_study_equals_an_unbroken_one(options):
    whole = guided(MODERN, trials=30, start=["default"], **options)
    for trials in (1, 7, 17, 30):
        parts = guided(MODERN, trials=trials, start=["default"], storage="s.journal", **options)
    assert parts.reused_trials == 17
    assert history(parts.study) == history(whole.study)


def test_the_content_of_a_prior_belongs_to_the_study_and_only_when_set():
    other = modern_prior(TEXTS, [-np.arange(len(TEXTS))])
    options = {"trials": 2, "storage": "s.journal"}
    studies = [guided(prior, **options).study for prior in (None, [], MODERN, other)]
    assert len({study.study_name for study in studies}) == 3
    assert "prior" not in studies[0].user_attrs["settings"]
    guided(MODERN, name="with", **options)
    guided(None, name="without", **options)
    cases = [("with", other, "another prior"), ("with", None, "a prior")]
    for name, prior, words in [*cases, ("without", MODERN, "no prior")]:
        with pytest.raises(InputError, match=f"which has {words}"):
            guided(prior, name=name, **options)


def test_a_sampler_with_its_own_prior_is_known_by_it_too():
    samplers = [structopt.SurrogateSampler(0, prior=prior) for prior in (None, MODERN)]
    assert len({small_study(sampler=each, trials=1).study.study_name for each in samplers}) == 2


def test_a_study_does_not_join_the_prior_that_is_its_own_storage(cli):
    small_study("bbob:f2:d2", storage="structopt.journal")
    command = ["tune", "bbob:f1:d2", *QUICK, "--prior", "structopt.journal", "--json", "--trials"]
    assert cli(*command, 5).json["reused_trials"] == 0
    assert cli(*command, 8).json["reused_trials"] == 5


def test_a_study_file_and_its_job_make_the_same_study(folder, monkeypatch):
    small_study("bbob:f2:d2", storage="in/old.db", name="a/../b")
    Path("in/t.csv").write_text("Active,tpa,score\n0,0,3\n0,1,2\n1,0,1\n1,1,4\n")
    lines = [
        'problem = "bbob:f1:d2"',
        'sampler = "surrogate"',
        'prior = ["old.db#a/../b", "t.csv"]',
    ]
    Path("in/s.toml").write_text("\n".join(lines))
    options = with_prior_read(merged_options("in/s.toml", {}))
    [plan] = read_request(options).plans
    assert plan.configurator.prior.tasks == ["a/../b", "t"]
    Path("job").mkdir()
    stage(options, Path("job"))
    Path("in").rename("gone")
    monkeypatch.chdir("job")
    structopt.tune(STUDY_FILE, trials=2, validation_runs=0)
    assert load("structopt-job.journal").study_name == plan.name


def test_a_password_may_hold_the_mark():
    url = "postgresql://me:a#b@127.0.0.1/db"
    assert _place_and_study(url) == (url, None)
    assert _place_and_study(f"{url}#my#study") == (url, "my#study")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--prior", "atlas"], ["prior needs", "surrogate", "ga"]),
        (["--prior", "atlas", "--sampler", "tpe"], ["prior needs", "tpe"]),
        ([*QUICK, "--prior", "atlsa"], ["'atlsa'", "neither atlas"]),
        ([*QUICK, "--prior", ""], ["neither atlas"]),
        ([*QUICK, "--prior", "no.csv"], ["no.csv"]),
        ([*QUICK, "--prior", "old.journal#frist"], ["no study 'frist'", "'first'"]),
        ([*QUICK, "--prior", "t.csv"], ["'t' has no parameter of modular", "depth"]),
        ([*QUICK, "--prior", "t.prior"], ["cannot read the prior"]),
        ([*QUICK, "--prior", "atlas", "--algorithm", "classic"], ["not for classic"]),
    ],
)
def test_a_bad_prior_is_refused_before_anything_is_written(cli, flags, words):
    small_study(trials=2, storage="old.journal", name="first")
    for name in ("t.csv", "t.prior"):
        Path(name).write_text("depth,score\n1,0.5\n2,0.7\n")
    assert cli("tune", "bbob:f1:d2", *flags).is_refusal(*words)
    assert not Path("structopt.journal").exists()


def test_compare_keeps_a_function_out_of_its_own_prior():
    names = ["bbob:f1:d2", "bbob:f1:d3", "bbob:f2:d2"]
    tables = [dataclasses.replace(made_up_table(0), name=name) for name in names]
    tables[2] = dataclasses.replace(tables[2], scores=-tables[2].scores)
    options = {"trials": 1, "repeats": 1, "out": "out"}
    result = structopt.compare(tables, ["surrogate", "surrogate+prior"], prior=tables, **options)
    assert result.ranks("surrogate+prior").ravel().tolist() == [729] * 3
    again = structopt.compare(tables, "surrogate+prior", prior=made_up_table(0), **options)
    assert again.reused_searches == 0
    assert again.ranks("surrogate+prior").ravel().tolist() == [1, 1, 729]


def test_compare_races_with_a_prior_on_a_live_problem(cli):
    small_study("bbob:f2:d2", storage="old.journal")
    flags = ["--trials", 14, "--repeats", 1, "--runs", 4, "--budget", 200, "--workers", 1, "--json"]
    flags += ["--sampler", "surrogate+race+prior", "--prior", "old.journal"]
    [row] = cli("compare", "bbob:f1:d2", *flags).json["configurators"]
    assert row["name"] == "surrogate+prior+race"
    assert cli("compare", "bbob:f2:d3", *flags).is_refusal("no task beside bbob:f2:d3")


@pytest.mark.parametrize(
    ("sampler", "prior", "words"),
    [
        ("surrogate+prior", None, "needs a prior"),
        ("surrogate", MODERN, "name that among"),
        ("ga+prior", MODERN, "the sampler is ga"),
        ("surrogate+prior", MODERN, "no parameter of table 0"),
    ],
)
def test_compare_refuses_a_prior_that_nobody_can_use(sampler, prior, words):
    with pytest.raises(InputError, match=words):
        structopt.compare(made_up_table(0), sampler, prior=prior)


def test_the_functions_of_a_class_are_read_from_its_name():
    assert bbob_functions("bbob:f1,10-12:d2,5 ga 1f2e3d") == {1, 10, 11, 12}
    assert bbob_functions("mine.py:f10") == set()


def test_the_atlas_opens_with_its_own_configurations_for_the_problem_s_size():
    atlas, modern = load_atlas(), find_algorithm("modern")
    options = {"problem": "bbob:f1:d5", "algorithm": "modern", "runs": 2, "trials": 14}
    tuning = guided("Atlas", **options)
    assert set(structures(tuning)[:12]) <= {
        str(modern.configuration(t)) for t in atlas.configurations
    }
    same = structopt.read_prior("atlas", dimension=5, budget=400)
    assert tuning.study.user_attrs["settings"]["prior"] == same.digest
    assert same.digest != structopt.read_prior("atlas", dimension=5).digest


def test_a_function_can_be_left_out_of_the_atlas():
    whole, less = (structopt.read_prior("atlas", dimension=5, without=f) for f in ([], [10]))
    left_out = len(load_atlas().problems) - len(load_atlas().scores(5, 5000, without=[10]))
    assert len(whole.tasks) - len(less.tasks) == left_out > 0


def test_one_function_to_leave_out_needs_no_list():
    one, listed = (structopt.read_prior("atlas", dimension=5, without=f) for f in (10, [10]))
    assert repr(one) == repr(listed) != repr(structopt.read_prior("atlas", dimension=5))
