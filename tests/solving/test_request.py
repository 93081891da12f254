"""Every face of a run reads its arguments alike."""

import inspect

import numpy as np
import pytest
from scipy.optimize import minimize as scipy_minimize

import structopt
from structopt.options.declared import FUNCTION_OPTIONS, SETTINGS
from structopt.solving.request import USUAL_OPTIONS

BOX = [(-5, 5)] * 2
FACES = {
    "minimize": lambda structure, **o: structopt.minimize(np.sum, BOX, structure, budget=9, **o),
    "ModularCMAES": lambda structure, **o: (
        structopt.ModularCMAES(BOX, structure, budget=9, **o).result
    ),
    "scipy_method": lambda structure, **o: scipy_minimize(
        np.sum,
        [0, 0],
        method=structopt.scipy_method,
        bounds=BOX,
        options={"structure": structure, "budget": 9, **o},
    ),
}


def defaults(function):
    return {name: p.default for name, p in inspect.signature(function).parameters.items()}


def test_the_signatures_have_each_declared_keyword_with_one_default():
    declared = {option.name for option in FUNCTION_OPTIONS}
    of_problem = defaults(structopt.Problem)
    assert declared <= of_problem.keys()
    assert declared - defaults(structopt.minimize).keys() == {"optimum"}
    for face in (structopt.minimize, structopt.ModularCMAES):
        shared = defaults(face).items() & of_problem.items()
        assert {name for name, _ in shared} == defaults(face).keys() & of_problem.keys()
    assert all(option.default in (None, of_problem[option.name]) for option in SETTINGS)
    assert USUAL_OPTIONS.items() <= defaults(structopt.ModularCMAES).items()


@pytest.mark.parametrize("face", FACES.values(), ids=FACES)
def test_an_option_at_its_default_leaves_the_choice_to_auto(face):
    assert face("auto", **USUAL_OPTIONS).structure == face("auto").structure


@pytest.mark.parametrize(
    ("structure", "options"),
    [
        ("auto", {"boundary": "clip"}),
        ("auto", {"step_size": "rank-tpa"}),
        ("default", {"algorithm": "modern", "boundary": "clip"}),
        ("default", {"algorithm": "extended", "population": 9}),
        ("default", {"noisy": "perhaps"}),
        ("default", {"seed": -1}),
    ],
)
def test_a_mistake_gets_one_answer(structure, options):
    messages = set()
    for face in FACES.values():
        with pytest.raises(structopt.InputError) as refusal:
            face(structure, **options)
        messages.add(str(refusal.value))
    assert len(messages) == 1


@pytest.mark.parametrize("algorithm", ["modular", "classic", "pycma"])
def test_every_result_counts_its_failures(algorithm):
    assert FACES["minimize"]("default", algorithm=algorithm).failures == 0
