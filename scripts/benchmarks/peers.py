"""modcma's C++ back end and pycma, set up as structopt is: box, start, σ₀, budget and target."""

import warnings

import ioh
import numpy as np
from benchmarks.timing import timed
from modcma import c_maes

with warnings.catch_warnings(action="ignore"):
    import cma


def nearest_modules(structure):
    modules, options = c_maes.parameters.Modules(), c_maes.options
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
    modules.bound_correction = options.CorrectionMethod.MIRROR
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


def seconds_per_evaluation(run, structure, function, dimension, runs):
    """Time a peer's runs on ioh's BBOB problems. Making the problem and the optimiser is free."""
    totals = np.zeros(2)
    for instance in range(1, runs + 1):
        problem = ioh.get_problem(function, instance, dimension)
        target = problem.optimum.y + 1e-8
        totals += run(structure, problem, dimension, 1000 * dimension, target, instance)
    return totals[0] / totals[1]
