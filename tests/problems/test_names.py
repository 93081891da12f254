import pytest

from structopt import Problem
from structopt.problems.names import named_apart


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("a b a a", "a b a#2 a#3"),
        ("a a a#2", "a a#3 a#2"),
        ("a#2 a a a#2", "a#2 a a#3 a#2#2"),
    ],
)
def test_a_repeated_name_gets_a_number_that_no_other_has(given, expected):
    problems = [Problem(sum, [(0, 1)], name=name) for name in given.split()]
    apart = named_apart(problems, lambda problem, name: problem.replace(name=name))
    assert [problem.name for problem in apart] == expected.split()
