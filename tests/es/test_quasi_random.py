import numpy as np
import pytest
from scipy.stats import qmc

from structopt.es.quasi_random import direction_numbers


@pytest.mark.parametrize("dimension", [1, 2, 7, 1000])
def test_direction_numbers_are_scipys(dimension):
    theirs = qmc.Sobol(dimension, scramble=False, bits=40)._sv.astype(np.int64)
    np.testing.assert_array_equal(direction_numbers(dimension, 40), theirs, strict=True)
