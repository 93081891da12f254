"""Calls that are written by analogy with other libraries, or with our other functions."""

from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from helpers import history, small_study, sphere

import structopt
from structopt import InputError

BOX = [(-1, 2)] * 2


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("popsize", "population"),
        ("CMA_mu", "parents"),
        ("maxfevals", "budget"),
        ("rng", "seed"),
        ("budgte", "budget"),
        ("maxiter", None),
        ("disp", None),
        ("tolx", None),
    ],
)
def test_minimize_suggests_the_same_meaning_or_nothing(theirs, ours):
    with pytest.raises(InputError) as caught:
        structopt.minimize(sphere, BOX, **{theirs: 5})
    assert str(caught.value).endswith(f"(did you mean {ours!r}?)" if ours else repr(theirs))


@pytest.mark.parametrize(
    ("theirs", "ours"), [("maxiter", None), ("popsize", None), ("maxfev", "budget")]
)
def test_so_do_flags_and_study_files(cli, theirs, ours):
    Path("s.toml").write_text(f'problem = "bbob:f1:d2"\n{theirs} = 5\n')
    for outcome in (cli("tune", "s.toml"), cli("tune", "bbob:f1:d2", f"--{theirs}", 5)):
        assert outcome.is_refusal(theirs, ours or "")
        assert ("(" in outcome.err) == bool(ours)


@pytest.mark.parametrize(
    "bounds", [BOX, np.array(BOX), scipy.optimize.Bounds([-1, -1], [2, 2]), "-1:2x2"]
)
def test_tune_takes_bounds_where_minimize_does(bounds):
    quick = {"trials": 2, "runs": 3, "budget": 400, "validation_runs": 0, "storage": None}
    by_position = structopt.tune(sphere, bounds, optimum=0, **quick)
    by_name = small_study(sphere, bounds=BOX, optimum=0, trials=2)
    assert history(by_position.study) == history(by_name.study)


def test_other_analogies_are_shown_the_right_call():
    with pytest.raises(InputError, match=r"tune\(fun, bounds=\.\.\., sampler="):
        structopt.tune(sphere, BOX, bounds=BOX)
    with pytest.raises(InputError, match=r"structopt.Problem\(function, bounds\)"):
        structopt.evaluate(sphere, BOX)
