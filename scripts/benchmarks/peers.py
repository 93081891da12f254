"""modcma's C++ back end and pycma, set up as structopt is: box, start, σ₀, budget and target."""

import warnings

import ioh
import numpy as np
from benchmarks.timing import timed
from modcma import c_maes

with warnings.catch_warnings(action="ignore"):
    import cma

# The updates of a full matrix that spare modcma its eigendecomposition, and reach the same errors.
FAST_UPDATES = ("CHOLESKY", "MATRIX", "COVARIANCE_NO_EIGV")


def fast_modules(update="CHOLESKY"):
    """Default CMA-ES with reflection."""
    modules = c_maes.parameters.Modules()
    modules.matrix_adaptation = getattr(c_maes.options.MatrixAdaptationType, update)
    modules.bound_correction = c_maes.options.CorrectionMethod.MIRROR
    return modules


def nearest_modules(structure):
    modules, options = fast_modules(), c_maes.options
    modules.active, modules.elitist = structure.active, structure.elitist
    modules.orthogonal = structure.orthogonal
    modules.sequential_selection = structure.sequential
    modules.threshold_convergence = structure.threshold
    mirroring = "PAIRWISE" if structure.pairwise else "MIRRORED"  # it has no pairwise without it
    modules.mirrored = getattr(options.Mirror, mirroring if structure.mirrored else "NONE")
    modules.ssa = getattr(options.StepSizeAdaptation, "TPA" if structure.tpa else "CSA")
    weights = "EQUAL" if structure.weights == "equal" else "DEFAULT"
    modules.weights = getattr(options.RecombinationWeights, weights)
    sampler = structure.quasi_gaussian.upper().replace("OFF", "UNIFORM")
    modules.sampler = getattr(options.BaseSampler, sampler)
    restarts = structure.restarts.upper().replace("OFF", "STOP")
    modules.restart_strategy = getattr(options.RestartStrategy, restarts)
    return modules


def run_modcma(structure, function, dimension, budget, target, seed):
    c_maes.utils.set_seed(seed)
    settings = c_maes.parameters.Settings(
        dimension,
        nearest_modules(structure),
        target=target,
        budget=budget,
        sigma0=2.0,
        x0=np.random.default_rng(seed).uniform(-4, 4, dimension),
        lb=np.full(dimension, -5.0),
        ub=np.full(dimension, 5.0),
    )
    es = c_maes.ModularCMAES(c_maes.Parameters(settings))
    return timed(es.run, function)[0], es.p.stats.evaluations


def run_pycma(structure, function, dimension, budget, target, seed):
    options = {"maxfevals": budget, "ftarget": -np.inf if target is None else target, "seed": seed}
    options |= {"bounds": [-5, 5], "CMA_active": structure.active, "verbose": -9, "verb_log": 0}
    start = np.random.default_rng(seed).uniform(-4, 4, dimension)
    es = cma.CMAEvolutionStrategy(start, 2.0, options)
    return timed(es.optimize, function)[0], es.countevals


def seconds_per_evaluation(run, structure, function, dimension, runs, budget=None):
    """Time runs on ioh's BBOB problems. Making the problem is free, and a peer's optimiser too."""
    totals = np.zeros(2)
    for instance in range(1, runs + 1):
        problem = ioh.get_problem(function, instance, dimension)
        target = problem.optimum.y + 1e-8
        totals += run(structure, problem, dimension, budget or 1000 * dimension, target, instance)
    return totals[0] / totals[1]
