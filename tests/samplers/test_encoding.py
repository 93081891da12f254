import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution

from structopt.samplers.encoding import Encoding


def test_a_condition_that_later_trials_disprove_leaves_no_mark_on_the_candidates():
    encoding = Encoding({"kind": CategoricalDistribution("ab"), "size": IntDistribution(1, 2)})

    def candidates_after(*tried):
        points = np.array([encoding.point(params) for params in tried])
        encoding.learn_conditions(points)
        found = encoding.candidates(points, np.random.default_rng(0))
        return {tuple(encoding.params(point).values()) for point in found}

    tried = {"kind": "a"}, {"kind": "b", "size": 1}
    assert candidates_after(*tried) == {("a",), ("b", 1), ("b", 2)}
    everything = {("a", 1), ("a", 2), ("b", 1), ("b", 2)}
    assert candidates_after(*tried, {"kind": "a", "size": 2}) == everything
