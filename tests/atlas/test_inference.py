import numpy as np
import pytest

import structopt
from structopt.atlas.choice import Situation, choose
from structopt.atlas.inference import Inference
from structopt.atlas.measurements import LEVELS, costs_of, diverse

SITUATION = Situation(3, 1000, is_bounded=True)


def inference(without=()):
    return Inference(SITUATION, 3000, choose(SITUATION).source, without)


def test_a_few_runs_predict_the_untried_configurations_of_functions_that_are_left_out():
    """A function that is much like the average has nothing to gain, so all 24 are judged."""
    whole, before, after = inference(), [], []
    for function in range(1, 25):
        model, problem, observed = inference((function,)), f"bbob:f{function}:d3", {}
        for k in diverse(model.goal, 8):
            made = structopt.evaluate(
                model.configurations[k], problem, 3, seed=3, algorithm="modern"
            )
            observed[k] = costs_of(made.problems[0].hits[:, LEVELS], 3000)
        truth = whole.goal[whole.problems.index(f"bbob-f{function}")]
        before.append(np.delete(model.goal.mean(axis=0) - truth, list(observed)).std())
        after.append(np.delete(model.belief(observed).mean - truth, list(observed)).std())
        assert f"bbob-f{function}" not in model.problems
    assert np.mean(after) < 0.85 * np.mean(before)


def test_enough_runs_override_the_atlas():
    model = inference()
    best, poor = np.argsort(model.goal.mean(axis=0))[[0, -10]]
    belief = model.belief({best: np.full((50, 5), 3.0), poor: np.full((50, 5), 2.5)})
    lead, deviation = belief.against(best)
    assert lead[poor] == pytest.approx(0.5, abs=0.05)
    assert deviation[poor] < 0.02
