import pickle

import numpy as np
import pytest

from structopt.algorithms.expressions import Expression
from structopt.algorithms.space import Choice, Number
from structopt.errors import InputError

VALUES = {"kind": "as", "level": "2", "n": 7, "x": 0.25, "on": True, "limit": None, "T": 3.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2 ** -1", 0.5),
        ("1 + n %% 4 * 2", 7),
        ("2 * n %/% 2", 6),
        ("2 * n // 2", 7),
        ("-n % 4", 1),
        ("1 / 0", np.inf),
        ("0 / 0", None),
        ("(-8) ^ x", None),
        ("round(2.5) + round(x, digits = 1)", 2.2),
        ("max(c(1, n), 3L) - min(x, 0x10)", 6.75),
        ("as.integer(level) + 1", 3),
        ("as.numeric(kind)", None),
        ("level %in% c(1, 2, 3)", True),
        ("level %in% 3:1", True),
        ("n %in% c(-1:3, 7)", True),
        ("x %in% 0:1", False),
        ("level == 2.0", True),
        ("level < 10", False),
        ("'100000' == 100000", False),
        ("!n == 8 & kind == 'as'", True),
        ("n == 7 | n == 8 & kind == 'other'", True),
        ("on == T && on == 'TRUE' && on", True),
        ("T > 2 and T == 3", True),
        ('`kind` != "a\\"s" # a comment', True),
        ("kind in ('as',) and n not in [1, 2] and x in {0.25}", True),
        ("not 1 < n <= 6", True),
        ("limit is None and limit in (None, 5) and n is not None", True),
        ("limit > 3", None),
        ("absent == None", None),
        ("absent != 1", None),
        ("!(absent == 1)", None),
        ("absent == 1 | n == 7", True),
        ("absent == 1 & n == 8", False),
        ("absent == 1 & n == 7", None),
        ("!(absent %in% c(1))", True),
        ("is.na(absent) & !is.na(limit)", True),
    ],
)
def test_it_means_what_it_says(text, value):
    expression = Expression(text)
    assert expression.value(VALUES) == value
    assert expression.holds(VALUES) is bool(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "at its end: expected a name"),
        ("a = 1", "character 3: write == to compare"),
        ("a == 'b", "character 6: this quote is never closed"),
        ("a == “b”", "plain quote"),
        ("(a == 1", "expected ')'"),
        ("a 1", "character 3: expected an operator"),
        ("a %o% b", "expected an operator"),
        ("a == c(1, 2)", "can only follow %in%"),
        ("system('date')", "'system' is not supported"),
        ("__import__('os').getpid()", "cannot read"),
        ("abs(1, 2)", "does not take 2 arguments"),
        ("max(a, na.rm = TRUE)", "does not take na.rm="),
        ("(" * 5000 + "a" + ")" * 5000, "too deeply nested"),
        ("!" * 5000 + "a", "too deeply nested"),
        ("1" + "+1" * 5000, "too deeply nested"),
        ("1<(" * 25 + "a" + ")<2" * 25, "too large"),
        ("a" * 300_000, "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_in_one_line(text, cause):
    with pytest.raises(InputError) as caught:
        Expression(text)
    assert cause in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_long_list_of_alternatives_is_not_nested():
    expression = Expression(" | ".join(f"n == {number}" for number in range(2000)))
    assert [expression.holds({"n": n}) for n in (1999, 2000)] == [True, False]


def test_any_names_and_values_can_be_spelled():
    values = {"a b": 'q"\\\n', "in": None, "T": True, "x`": -1e-7, "2opt": np.int64(3), "c": 0.1}
    expression = Expression.of(values)
    assert expression.names == tuple(values)
    assert expression.holds(values)
    assert not any(expression.holds(values | {name: "other"}) for name in values)
    assert Expression.of({}).holds({})


def test_it_survives_pickling():
    expression = Expression("a > 1")
    copy = pickle.loads(pickle.dumps(expression))
    assert {copy} == {expression}
    assert copy.holds({"a": 2})


def test_r_gets_its_own_spelling_and_names():
    expression = Expression("not 1 < min(a, 2) <= 3 or b in (None, True)")
    assert expression.as_r({"a": "p1"}) == (
        '(!((1 < pmin(p1, 2)) & (pmin(p1, 2) <= 3))) | (b %in% c("None", TRUE))'
    )


@pytest.mark.parametrize(
    ("text", "mistake"),
    [
        ("effort == 'low' and size in (5, 10) and rate > 2 and as.numeric(size) > 7", None),
        ("efort == 'low'", "did you mean 'effort'"),
        ("effort in ('low', 'hihg')", 'effort is never "hihg"'),
        ("'Low' != effort", 'effort is never "Low"'),
        ("effort > 'low'", "by the alphabet"),
        ("size > 7", "as.numeric(size)"),
        ("size == 100000", 'write "100000" in quotes'),
    ],
)
def test_comparisons_that_cannot_be_meant_are_found(text, mistake):
    space = {
        "effort": Choice(["low", "medium", "high"]),
        "size": Choice(["5", "10", "100000"]),
        "rate": Number(0, 5),
    }
    found = Expression(text).mistakes(space)
    assert [mistake in line for line in found] == ([True] if mistake else [])
