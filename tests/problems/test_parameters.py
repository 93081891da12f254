"""Functions, flags and values that do not fit the variables."""

import functools

import pytest
from scipy.optimize import NonlinearConstraint

import structopt
from structopt.errors import InputError

NAMED, PLAIN = {"a": (0, 4), "n": (1, 9)}, [(0, 4), (1, 9)]


def named(a, n):
    return a + n


@pytest.mark.parametrize(
    ("fun", "bounds", "options", "words"),
    [
        (lambda x: 0, NAMED, {}, r"function .* as keywords \(a, n\)"),
        (named, PLAIN, {}, r"named\(a, n\) .* as one array"),
        (lambda x, *, data: 0, PLAIN, {}, "'data'"),
        (lambda a, n, data: 0, NAMED, {}, "'data'"),
        (named, NAMED, {"constraints": lambda a: a}, "constraint .* as keywords"),
        (lambda x, d: 0, PLAIN, {"args": (1,), "constraints": lambda x, d: 0}, "no args"),
        (named, NAMED, {"constraints": NonlinearConstraint(named, 0, 1)}, "SciPy's forms"),
        (named, NAMED, {"integrality": [1]}, r"no positions.*\['n'\]"),
        (sum, PLAIN, {"log_scale": [0]}, r"no positions.*\['x1'\]"),
    ],
)
def test_a_misfit_is_refused_before_any_call(fun, bounds, options, words):
    with pytest.raises(InputError, match=words):
        structopt.Problem(fun, bounds, **options)


def test_a_wrapper_is_judged_by_its_own_parameters():
    wrapper = functools.wraps(named)(lambda x: named(*x))
    assert structopt.minimize(wrapper, PLAIN, budget=12).nfev == 12


def test_tell_speaks_of_its_own_values():
    es = structopt.ModularCMAES(PLAIN)
    with pytest.raises(InputError, match="tell needs 6 real numbers"):
        es.tell(es.ask(), [1, 2])
