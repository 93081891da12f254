"""The search for the best step, on noisy curves whose peaks are known."""

import math

import numpy as np
import pytest

from structopt.analysis.assessment.step_size import Estimate, find_optimum

# Each peaks at 1, with a rate of 1.
CURVES = {
    "parabola": lambda x: 2 * x - x**2,
    "cliff": lambda x: max(x**0.3 * (1 + (1 - x**10) * 0.03), -20),
}


@pytest.mark.parametrize(("curve", "noise"), [("parabola", 0.02), ("cliff", 0.08)])
def test_it_finds_the_peak_and_its_intervals_hold_it(curve, noise):
    rng, errors, covered = np.random.default_rng(0), [], []
    for best in np.geomspace(0.1, 10, 60):

        def rate_at(step, _, best=best):
            return CURVES[curve](step / best) + noise * rng.standard_normal()

        log_step, rate = find_optimum(rate_at, 10)
        errors.append([log_step.value - math.log(best), rate.value - 1])
        covered.append(np.abs(errors[-1]) < [log_step.margin, rate.margin])
    assert np.abs(np.mean(errors, axis=0)).max() < 0.03
    assert np.mean(covered, axis=0).min() >= 0.8


@pytest.mark.parametrize("rate", [math.log, lambda step: -step, lambda step: 0.0])
def test_it_ends_on_a_curve_without_a_peak(rate):
    log_step, _ = find_optimum(lambda step, _: rate(step), 3)
    assert 0.01 < math.exp(log_step.value) < 40


def test_a_ratios_interval_holds_the_true_ratio():
    samples = np.random.default_rng(0).normal([[2], [8]], [[0.2], [1]], (1000, 2, 10))
    ratios = [Estimate.of_mean(above).over(Estimate.of_mean(below)) for above, below in samples]
    assert 0.93 < np.mean([abs(ratio.value - 0.25) < ratio.margin for ratio in ratios]) < 0.99
