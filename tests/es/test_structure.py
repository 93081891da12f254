import pytest

import structopt
from structopt import InputError, Structure


def test_there_are_4608_structures_and_each_code_reads_back():
    structures = Structure.all()
    assert len(set(structures)) == 4608
    assert all(Structure.parse(str(structure)) == structure for structure in structures)


def test_digits_are_in_the_papers_order():
    assert str(Structure(elitist=True, mirrored=True, pairwise=True)) == "01100001000"
    assert Structure.parse("00110000011") == Structure(
        mirrored=True, orthogonal=True, quasi_gaussian="sobol", restarts="ipop"
    )
    assert {name: d.choices for name, d in structopt.SEARCH_SPACE.items()} == {
        **dict.fromkeys(["active", "elitist", "mirrored", "orthogonal"], (False, True)),
        **dict.fromkeys(["sequential", "threshold", "tpa", "pairwise"], (False, True)),
        "weights": ("log", "equal"),
        "quasi_gaussian": ("off", "sobol", "halton"),
        "restarts": ("off", "ipop", "bipop"),
    }


def test_a_structure_in_words():
    assert Structure().describe() == "default CMA-ES"
    assert Structure.parse("10000000122").describe() == (
        "CMA-ES with active update, equal weights, Halton sampling and BIPOP restarts"
    )


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("0011000001", "must be 11 digits"),
        ("00110000O11", "must be 11 digits"),
        ("20000000000", r"digit 1 \(active\).*0 to 1"),
        ("00000000003", r"digit 11 \(restarts\).*0 to 2"),
        (110000011, "is text"),
    ],
)
def test_a_wrong_code_is_named(code, message):
    with pytest.raises(InputError, match=message):
        Structure.parse(code)


def test_a_wrong_option_is_named():
    with pytest.raises(InputError, match="restarts cannot be 'often'; choose from off, ipop"):
        Structure(restarts="often")
