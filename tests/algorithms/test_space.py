import numpy as np
import pytest
from helpers import small_study

import structopt


def with_options(options):
    class Sampling(structopt.Algorithm):
        name = "sampling"
        space = {"layers": structopt.Choice(options), "share": structopt.Number(0.1, 1.0)}
        default = {"layers": options[0], "share": 0.5}

        def minimize(self, function, domain, configuration, seed):
            rng = np.random.default_rng(seed)
            while True:
                function(configuration["share"] * rng.uniform(domain.lower, domain.upper))

    return Sampling()


@pytest.mark.parametrize(
    "options", [["64", "64,32", "64, 32, 16"], ["a,share=1", "b=2,c=3"], [",", " ", ""], ["m", "M"]]
)
def test_every_option_is_read_back_from_a_study(options):
    algorithm = with_options(options)
    for option in options:
        configuration = algorithm.configuration({"layers": option, "share": 0.25})
        assert configuration["layers"] == option
        assert algorithm.configuration(str(configuration)) == configuration
    given = {"algorithm": algorithm, "budget": 5, "storage": "s.journal", "validation_runs": 2}
    small_study(**given, trials=4)
    resumed = small_study(**given, trials=8)
    assert resumed.reused_trials == 4
    assert dict(resumed.best.structure) == resumed.study.best_params


def test_a_restriction_can_list_options_with_commas():
    algorithm = with_options(["8", "64,32", "16", "4,4"])
    result = small_study(algorithm=algorithm, budget=5, trials=2, restrict={"layers": "64,32,16"})
    assert result.study.trials[0].distributions["layers"].choices == ("64,32", "16")
