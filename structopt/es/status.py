"""Why a run, or one restart of it, has ended."""

from enum import IntEnum


class Status(IntEnum):
    RUNNING = 0
    NEEDS_ROOM = 1  # a restart waits for Python to allocate a larger population
    TARGET = 2
    BUDGET = 3
    # From here the search has converged.
    TOL_FUN = 4
    TOL_X = 5
    EQUAL_FUN_VAL_HIST = 6
    EQUAL_FUN_VALS = 7
    NO_EFFECT_AXIS = 8
    NO_EFFECT_COORD = 9
    # From here it has degenerated.
    MAX_ITER = 10
    TOL_UP_X = 11
    TOL_UP_SIGMA = 12
    STAGNATION = 13
    CONDITION_COV = 14
    # Set from Python.
    CALLBACK = 15
    RETURNED = 16
    # It would count as converged, if the steps had shrunk.
    FLAT = 17
    COARSE = 18
    FAILED = 19


MESSAGES = {
    Status.RUNNING: "still running",
    Status.TARGET: "reached the target",
    Status.BUDGET: "spent the budget",
    Status.TOL_FUN: "converged: the values no longer differ (TolFun)",
    Status.TOL_X: "converged: the steps have become tiny (TolX)",
    Status.EQUAL_FUN_VAL_HIST: "converged: the best value stays the same (EqualFunValHist)",
    Status.EQUAL_FUN_VALS: "converged: the function is flat here (EqualFunVals)",
    Status.NO_EFFECT_AXIS: "converged: a step along an axis changes nothing (NoEffectAxis)",
    Status.NO_EFFECT_COORD: "converged: a step in one variable changes nothing (NoEffectCoord)",
    Status.MAX_ITER: "stopped: too many generations (MaxIter)",
    Status.TOL_UP_X: "stopped: the steps keep growing; is there a minimum? (TolUpX)",
    Status.TOL_UP_SIGMA: "stopped: the step size grows as the covariance shrinks (TolUpSigma)",
    Status.STAGNATION: "stopped: no progress for many generations (Stagnation)",
    Status.CONDITION_COV: "stopped: the covariance matrix is nearly singular (ConditionCov)",
    Status.CALLBACK: "stopped by the callback",
    Status.RETURNED: "the optimiser ended by its own criteria",
    Status.FAILED: "stopped: every call failed",
    Status.FLAT: "stopped: the function is flat here, so this need not be a minimum (Plateau)",
    Status.COARSE: "stopped: the bounds are so wide that smaller steps are lost in rounding; "
    "narrow them, or give x0 and sigma0 (Resolution)",
}
