from pathlib import Path

import pytest

from structopt.algorithms.space import Choice, Number
from structopt.errors import InputError
from structopt.scenarios.space import ScenarioSpace
from structopt.scenarios.space_files import read_space


def read(text):
    Path("p.txt").write_text(text, "utf-8")
    return read_space("p.txt")


def test_every_field_is_read():
    parameters, forbidden, default = read(
        """
        # name   switch    type   domain
        tabu.n   "--tabu " i,log  (1, 1e3)  | T %in% c("a b", "c") # (a comment) | more
        T        ""        c      ("a b" , c,"d,#|)", "")
        rate\t"-r="\tr\t(-1, 2)
        effort   "-e"      o      (2, 1)
        [global]
        digits = 2
        [forbidden]
        rate > 1 && effort == 1
        """
    )
    assert parameters == {
        "tabu.n": Number(1, 1000, True, switch="--tabu ", when='`T` %in% c("a b", "c")'),
        "T": Choice(("a b", "c", "d,#|)", ""), switch=""),
        "rate": Number(-1, 2, digits=2, switch="-r="),
        "effort": Choice(("2", "1"), ordered=True, switch="-e"),
    }
    assert [parameters[name].is_whole for name in ("tabu.n", "rate")] == [True, False]
    assert (forbidden, default) == (("rate > 1 && effort == 1",), None)


def test_a_dependent_range_is_at_its_widest_with_the_excess_forbidden():
    described = read(
        """
        elite "" i ("ants / 4", "min(ants, 30)")
        ants  "" i (6, 100) | colony == 1
        colony "" c (0, 1)
        """
    )
    space = ScenarioSpace(*described)
    assert (space["elite"].low, space["elite"].high) == (1, 30)
    allowed = [n for n in range(1, 31) if not space.is_forbidden({"ants": 10, "elite": n})]
    assert allowed == list(range(2, 11))
    assert dict(space.configuration({"colony": "0"})) == {"colony": "0"}


def test_what_irace_accepts_but_nobody_means_is_pointed_out(caplog):
    parameters = read('a "" c (x, y)\nb "" r (0.00004, 1) | a == "z"').parameters
    assert parameters["b"].low == 0
    assert "line 2: with digits = 4, the range is (0.0, 1.0)" in caplog.text
    assert 'a is never "z"' in caplog.text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('b-c "" i (1, 2)', "expected a parameter's name"),
        ("b --b i (1, 2)", "expected a switch"),
        ("b “--b” i (1, 2)", "plain double quotes"),
        ('b "" int (1, 2)', "expected one of the types"),
        ('b "" i 1, 2', "in parentheses"),
        ('b "" i (1, 2) a == "x"', r"or \| and a condition"),
        ('b "" c (1, 2) (a == "x")', r"or \| and a condition"),
        ('b "" i (1, 2) |', r"or \| and a condition"),
        ('b "" r (0,5, 1,5)', "a range is two numbers"),
        ('b "" i (2, 1)', "lower bound must be below"),
        ('b "" i (1, 2.5)', "needs whole bounds"),
        ('b "" r (0, Inf)', "finite"),
        ('b "" r,log (0, 1)', "must lie above 0"),
        ('b "" r,log (0.00001, 1)', "more decimals than digits = 4"),
        ('b "" c (x, x)', "listed twice"),
        ('b "" c (x,, y)', "commas between them"),
        ('b "" c ()', "commas between them"),
        ('b "" i (1, 2) | a == x', "no parameter 'x'; a value needs quotes"),
        ('b "" i (1, 2) | a = "x"', "write == to compare"),
        ('b "" i (1, 2) | b > 1', "depend on each other"),
        ('b "" i (1, "a")', "cannot depend on a"),
        ('a "" i (1, 2)', "declared twice"),
        ("[forbiden]", "the sections are"),
    ],
)
def test_a_mistake_is_named_with_its_line(line, cause):
    with pytest.raises(InputError, match=f"^p.txt, line 2: .*{cause}[^\n]*$"):
        read(f'a "" c (x, y)\n{line}\n')
