import pytest

from structopt.algorithms.space import Choice, Number
from structopt.scenarios.switches import switches


@pytest.mark.parametrize(
    ("switch", "value", "arguments"),
    [
        ("--rate  ", 0.1 + 0.2, ["--rate", "0.3"]),
        ("--rate=", 1e-7, ["--rate=0.0000001"]),
        ("-r", 2.0, ["-r2"]),
        ("", 100000, ["100000"]),
        ("--", "very low", ["--very", "low"]),
        ("--name ", "'very low'", ["--name", "very low"]),
        ("", "", []),
        ("--name=", "$HOME*", ["--name=$HOME*"]),
        (None, "it's low", ["--p", "it's low"]),
        (None, 2.0, ["--p", "2.0"]),
    ],
)
def test_a_value_follows_its_switch(switch, value, arguments):
    is_text = isinstance(value, str)
    parameter = Choice([value], switch=switch) if is_text else Number(0, 1e6, switch=switch)
    assert switches({"p": parameter}, {"p": value}) == arguments


def test_the_order_is_the_spaces_and_the_missing_are_left_out():
    parameters = dict.fromkeys("abc", Number(0, 9))
    assert switches(parameters, {"c": 1, "a": 2}) == ["--a", "2", "--c", "1"]
