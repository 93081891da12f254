"""Curve fits to simulated data, without bounds, from a guess that is some way off.

A model has up to six parameters. Beyond that, further curves are fitted with a shared amplitude.
"""

import functools
import math

import numba
import numpy as np

from structopt.native.batch import Batch
from structopt.native.record import Matrix, Record, Vector, native_type
from structopt.problems.problem import Problem

# True parameters, and how far a guess is off: the deviation of its logarithm.
MODELS = {
    "decay": ([3, 0.8, 2, 6, 0.5], 0.8),
    "peaks": ([4, 0.6, 0.25, 3, 1.3, 0.3], 0.25),
    "dose": ([5, 0.7, 3, 1, 0.4], 0.9),
    "rational": ([1, 3, 0.8, 2, 0.6, 0.3], 0.8),
    "ringing": ([3, 7, 0.9, 1, 0.5], 0.3),
    "growth": ([6, 5, 3, 0.3], 1.2),
    "activation": ([50, 4, 0.5, 0.7], 0.8),
    "resonance": ([2, 1.1, 0.4, 0.5], 0.5),
    "network": ([2, 3, 2, 1.5, 4, 6], 0.6),
    "polynomial": ([1, 2, 3, 2, 1, 0.5], 1.0),
    "absolute-decay": ([3, 0.8, 2, 6, 0.5], 0.5),
    "minimax-polynomial": ([1, 2, 3, 2], 0.8),
}
TIMES = np.linspace(0.05, 2, 14)
ABSOLUTE, MINIMAX = 10, 11  # their data have no noise


@numba.njit(error_model="numpy")
def curve(model, p, t):
    if model in (0, ABSOLUTE):
        return p[0] * math.exp(-p[1] * t) + p[2] * math.exp(-p[3] * t) + p[4]
    if model == 1:
        first, second = ((t - p[1]) / p[2]) ** 2, ((t - p[4]) / p[5]) ** 2
        return p[0] * math.exp(-first) + p[3] * math.exp(-second)
    if model == 2:
        return p[0] / (1 + (p[1] / t) ** p[2]) + p[3] + p[4] * t
    if model == 3:
        return (p[0] + t * (p[2] + t * p[4])) / (1 + t * (p[1] + t * (p[3] + t * p[5])))
    if model == 4:
        return p[0] * math.exp(-p[2] * t) * math.cos(p[1] * t + p[3]) + p[4]
    if model == 5:
        return p[0] * math.exp(-p[1] * math.exp(-p[2] * t)) + p[3] * t
    if model == 6:
        return p[0] * t ** p[3] * math.exp(-p[1] / (t + p[2]))
    if model == 7:
        return p[0] / math.hypot(p[1] ** 2 - t * t, p[2] * t) + p[3]
    if model == 8:
        return p[0] * math.tanh(p[1] * t - p[2]) + p[3] * math.tanh(p[4] * t - p[5])
    return p[0] + t * (p[1] + t * (p[2] + t * (p[3] + t * (p[4] + t * p[5]))))


class Data(Record):
    model: int
    width: int  # of a curve's parameters
    truth: Matrix  # a row for each curve; parameters beyond the dimension stay at these
    guess: Vector
    sigma0: Vector
    observed: Matrix
    least: float  # the misfit at the optimum
    parameters: Vector


@numba.njit(error_model="numpy")
def misfit(model, width, truth, x, observed, p, keep):
    total = 0.0
    for row in range(len(truth)):
        for j in range(6):
            k = row * width + j
            p[j] = x[k] if j < width and k < len(x) else truth[row, j]
        gain = x[0] / truth[0, 0] if row else 1.0
        for i in range(len(TIMES)):
            miss = gain * curve(model, p, TIMES[i]) - observed[row, i]
            if len(keep):
                keep[row * len(TIMES) + i] = miss
            if model == MINIMAX:
                total = max(total, abs(miss))
            else:
                total += abs(miss) if model == ABSOLUTE else miss * miss
    return total


@functools.cache
def _objective():
    def evaluate(d, batch):
        for column in range(batch.first, batch.needed):
            x = batch.rows[column - batch.first]
            for i in range(len(x)):
                x[i] = d.guess[i] + d.sigma0[i] * x[i]
            total = misfit(d.model, d.width, d.truth, x, d.observed, d.parameters, x[:0])
            batch.values[column] = total / d.least - 1 if d.least else total
        batch.evaluated = batch.needed

    return numba.cfunc(numba.void(native_type(Data), native_type(Batch)))(evaluate)


@functools.cache
def simulate(name, n, instance):
    """The noise is orthogonal to the model's derivatives, so the true parameters fit best."""
    model, (usual, spread) = list(MODELS).index(name), MODELS[name]
    rng, width = np.random.default_rng([model, n, instance]), len(usual)
    truth = np.zeros((math.ceil(n / width), 6))
    truth[:, :width] = usual * np.exp(rng.normal(0, 0.1, (len(truth), width)))
    best, nothing = truth[:, :width].ravel()[:n], np.zeros((len(truth), len(TIMES)))

    def curves(x):
        values = np.zeros(nothing.size)
        misfit(model, width, truth, x, nothing, np.zeros(6), values)
        return values

    slopes = np.transpose([curves(best + h) - curves(best - h) for h in np.diag(1e-5 * best)])
    noise = rng.normal(0, 0.003 * curves(best).std() * (model < ABSOLUTE), nothing.size)
    basis = np.linalg.qr(slopes)[0]
    noise -= basis @ (basis.T @ noise)
    guess = best * np.exp(rng.normal(0, spread, n))
    return Data(
        model=model,
        width=width,
        truth=truth,
        guess=guess,
        sigma0=guess * rng.uniform(0.1, 0.5),
        observed=(curves(best) + noise).reshape(nothing.shape),
        least=noise @ noise,
        parameters=np.zeros(6),
    )


class Fit(Problem):
    """Its variables are the steps from the guess, in units of σ₀."""

    is_compiled, is_users = True, False

    def __init__(self, model, dimension):
        name = f"fit-{model}:d{dimension}"
        super().__init__(sum, x0=np.zeros(dimension), sigma0=1, optimum=0, name=name)
        self.model, self.seconds_per_evaluation = model, 1e-6

    def compiled(self, replicates):
        made = [simulate(self.model, self.dimension, r) for r in replicates]
        return _objective().address, made, [0.0] * len(made)
