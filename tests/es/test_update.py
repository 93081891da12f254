import itertools

import numpy as np
import pytest
from oracle import Oracle

from structopt import ModularCMAES, Structure

SELECTING = ("active", "elitist", "mirrored", "sequential", "tpa", "pairwise")


def rotated_ellipsoid(n):
    rotation = np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]
    return lambda x: float(np.logspace(0, 2, n) @ (rotation @ (x - 3)) ** 2)


@pytest.mark.parametrize("n", [2, 3, 5, 11])
@pytest.mark.parametrize("weights", ["log", "equal"])
def test_every_kind_of_selection_updates_as_the_formulas_say(n, weights):
    f, population = rotated_ellipsoid(n), 4 + int(3 * np.log(n))
    for switches in itertools.product([False, True], repeat=len(SELECTING)):
        structure = Structure(**dict(zip(SELECTING, switches, strict=True)), weights=weights)
        es = ModularCMAES(structure=structure, x0=np.zeros(n), sigma0=2)
        oracle = Oracle(structure, np.zeros(n), 2.0, population)
        for generation in range(12):
            points = []
            while es.result.nit == generation:
                points += list(asked := es.ask())
                es.tell(asked, [f(x) for x in asked])
            oracle.update(points, [f(x) for x in points])
            if structure.tpa:
                np.testing.assert_allclose(probes := es.ask(), oracle.probes, atol=1e-9)
                es.tell(probes, [f(x) for x in probes])
                oracle.probed(*map(f, probes))
            deviations = oracle.sigma * np.sqrt(oracle.covariance.diagonal())
            np.testing.assert_allclose(es.mean, oracle.mean, atol=1e-9, err_msg=str(structure))
            np.testing.assert_allclose(es.deviations, deviations, 1e-8, err_msg=str(structure))
