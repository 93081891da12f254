import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from structopt.calling.programs.answers import NoAnswerError, read_answer


@pytest.mark.parametrize(
    ("output", "value"),
    [
        ("3", 3),
        ("  1.0D-3\r\n", 1e-3),
        ("-0.25d+02", -25),
        ("1.0-100", 1e-100),
        (" f = -.5+101", -0.5e101),
        ("1.5Q0", 1.5),
        ("-Infinity", -math.inf),
        ("1.#INF00", math.inf),
        ("NaN", math.nan),
        ("f = -nan(ind)", math.nan),
        ("step 1\nf: -1.#IND", math.nan),
        ("solver 2.1.0\nstep 1 of 2\n0.5\ndone in 3 s", 0.5),
        ("step 1 residual 7\nobjective=2.5E+00\nINFO finished\n********", 2.5),
        ("f = 4\nended 2024-01-02 12:30:01 on node7, x86-64", 4),
        ("the drag is 12.5 N", 12.5),
        ("The result is 12.", 12),
        ('{"steps": 3, "loss": 1e-05}', 1e-5),
        ("\x1b[32m−2\x1b[0m", -2),
        ("10%\r100%\r7", 7),
    ],
)
def test_the_answer_is_found(output, value):
    assert read_answer(output) == pytest.approx(value, rel=1e-15, abs=0, nan_ok=True)


@given(st.floats(allow_nan=False))
def test_no_digit_is_lost(value):
    for text in (repr(value), f"f={value:.16E}".replace("E", "D")):
        assert read_answer(text) == value


@pytest.mark.parametrize(
    ("output", "complaint"),
    [
        ("", "no number"),
        ("information: nano", "no number"),
        ("f = 2\ndone in 3 s", "pattern="),
        ("step 3\nf = ********", "asterisks"),
        ("step 3\n1,5", "comma"),
    ],
)
def test_a_doubtful_answer_is_not_guessed(output, complaint):
    with pytest.raises(NoAnswerError, match=complaint):
        read_answer(output)


@pytest.mark.parametrize("pattern", ["drag", "^drag =", r"drag = (\S+) N$"])
def test_a_pattern_takes_its_last_match(pattern):
    output = "drag = 9 N\r\ndrag = -1.0D-3 N\r\nlift = 4\r\n17\r\n"
    assert read_answer(output, re.compile(pattern, re.MULTILINE)) == -1e-3
    with pytest.raises(NoAnswerError, match="no number at the last match"):
        read_answer(output + "drag = **** N", re.compile(pattern, re.MULTILINE))


@pytest.mark.parametrize(
    ("pattern", "output", "value"),
    [
        (r"loss = ([\d.]+)", "loss = 4.2e-05", 4.2e-5),
        (r"loss = ([\d.]+)", "loss = 4.2D-05", 4.2e-5),
        (r"loss = (\d+)", "loss = 4.2-105", 4.2e-105),
        (r"loss = ([\d.e]+)", "loss = 4.2e+05s", 4.2e5),
        (r"loss.*?([\d.]+)", "loss = -3.2", -3.2),
        (r"loss.*(\d+)$", "loss = 13.25e-05", 13.25e-5),
        (r"loss = [\d.]+", "loss = 4.2e-05", 4.2e-5),
        (r"loss\D*([\d.]+)", "loss = - 3.2", -3.2),
        (r"loss = (.*)", "loss = - 3.2", -3.2),
        (r"loss =[ -]*", "loss = - 3.2", -3.2),
        ("loss", "loss: –3.2", -3.2),
        ("loss =", "loss = - 3.2", -3.2),
        (None, "loss = - 3.2", -3.2),
        # These marks are no part of the number.
        (r"loss - (\S+)", "loss - 3.2", 3.2),
        (r"loss-([\d.]+)\.pt", "loss-3.2.pt", 3.2),
        (r"loss\.+(\S+)", "loss.....3.2", 3.2),
        (r"^([\d.]+),", "1.5,2.5", 1.5),
        (r"^\d+,(\d+)", "7,250", 250),
        (r"step \d+\s+(\S+)", "step 10 123.5", 123.5),
        (None, "12:00 - INFO - 3.2", 3.2),
    ],
)
def test_part_of_a_number_gives_the_whole(pattern, output, value):
    assert read_answer(output, pattern and re.compile(pattern)) == value


@pytest.mark.parametrize("pattern", [r"loss\D*([\d.]+)", r"loss.*?([\d.]+)$", "loss =?"])
@pytest.mark.parametrize(
    "number",
    ["= 1,234.5", "= 4,2", "= 1.234,5", "= 12 345.5", "= 1'234", "= 4.2 E-05", "= 4.2x10^5", "- 3"],
)
def test_a_number_that_may_go_on_is_refused(pattern, number):
    with pytest.raises(NoAnswerError):
        read_answer(f"loss {number}", re.compile(pattern))


@pytest.mark.parametrize(
    ("pattern", "output", "value"),
    [
        (r"loss = ([\d.]+)", "loss = 9.0\nloss = -0.5", -0.5),
        (r"loss = ([\d.]+)", "loss = -3.5", -3.5),
        (r"loss = ([\d.]+)", "loss = 9.0\nloss = nan", math.nan),
        (r"t=[\d.]+ loss=([\d.]+)", "t=0.5 loss=3\nt=1e-05 loss=2", 2),
        (r"a=\d+\.\d+ loss=([\d.]+)", "a=0.5 loss=3\na=-0.5 loss=2", 2),
        (r"loss=([\d.]+) step=[0-9.]+ s", "loss=3 step=0.5 s\nloss=2 step=nan s", 2),
        (r"loss=(?P<f>\d+\.\d+),", "loss=9.0,\nloss=  2e-3,", 2e-3),
        (r"(?m)^([\d.]+)$", "9.0\n-0.5\ndone", -0.5),
        (r"loss = ([\d.]+) \(test\)", "loss = 2 (test)\nloss = -1 (train)", 2),
        ("loss =", "loss = 4.2*^-5", 4.2e-5),
        (None, "4.2`*^-5", 4.2e-5),
        ("INFO -", "INFO - 0.25", 0.25),
        (None, "Results:\n - 0.25", 0.25),
        ("loss =", "loss = 12 100 iterations", 12),
    ],
)
def test_the_last_answer_is_read_whole(pattern, output, value):
    found = read_answer(output, pattern and re.compile(pattern))
    assert found == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize("last", ["******", "diverged", "", "-1,5", "12 100 J"])
def test_an_earlier_answer_does_not_stand_in(last):
    with pytest.raises(NoAnswerError):
        read_answer(f"loss = 9.0\nloss = {last}", re.compile(r"loss = ([\d.]+)"))
