"""A call that gets an earlier call's engine cannot tell."""

import gc
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import structopt
from structopt.errors import InputError
from structopt.es.engine import Engine
from structopt.es.modular import ModularEngine
from structopt.solving import spare_engines
from structopt.solving.spare_engines import forget_engines

BOX = [(-5, 5)] * 3
CONFIGURATIONS = [
    {},
    {"structure": "11111111122"},
    {"structure": "10000000011", "population": 9, "boundary": "clip"},
    {"structure": "auto"},
    {"structure": "10000000001,learning_rate=adaptive,boundary=transform", "algorithm": "modern"},
    {"structure": "mirrored-sequential", "algorithm": "one-parent"},
    {"structure": "row-3", "algorithm": "classic"},
]
CALLS = [
    {"bounds": BOX, "budget": 700},
    {"bounds": [(0, 1), (-3, 9), (2, 3)], "budget": 333, "x0": [0.5, 0, 2]},
    {"x0": [1, 2, 3], "sigma0": [1, 0.1, 5], "budget": 500, "target": 1e-2},
    {"bounds": [(1, 1), *BOX], "budget": 200},
    {"bounds": [*BOX, (2, 2)], "budget": 200},
    {"bounds": BOX, "budget": 900, "callback": lambda result: result.nit == 4},
]


def valley(x):
    return abs(x[0]) + x.dot(x)


def run(function=valley, **arguments):
    """Return all that a caller sees."""
    points = []
    result = structopt.minimize(lambda x: points.append(x) or function(x), **arguments)
    return np.array(points).tobytes(), {**result, "x": result.x.tobytes()}


@pytest.fixture
def engines_made(monkeypatch):
    made, make = [], Engine.__init__
    monkeypatch.setattr(Engine, "__init__", lambda *given: made.append(1) or make(*given))
    forget_engines()
    return made


@pytest.mark.parametrize("configuration", CONFIGURATIONS, ids=str)
def test_a_call_does_not_depend_on_those_before(configuration, engines_made):
    expected = []
    for call in CALLS:
        with pytest.MonkeyPatch.context() as patch:  # as an engine that allocates when it starts
            patch.setattr(spare_engines, "_MOST_BYTES", 0)
            patch.setattr(ModularEngine, "prepare", lambda engine: None)
            expected.append(run(**call, **configuration))
    engines_made.clear()
    spoilers = [lambda x: math.nan, lambda x: -1e300 * float(x[0]), lambda x: 0.0]
    for number, call in enumerate(CALLS):
        run(spoilers[number % 3], **call | {"seed": 5}, **configuration)
        assert run(**call, **configuration) == expected[number], call
    assert len(engines_made) <= 4  # two sizes, and "auto" may choose twice for each


def test_what_a_caller_keeps_stays_as_it_was():
    points, so_far = [], []
    result = structopt.minimize(
        lambda x: points.append(x) or valley(x), BOX, budget=70, callback=so_far.append
    )
    kept = [result.x, *points, *(each.x for each in so_far)]
    before = np.array(kept)
    run(bounds=[(7, 8)] * 3, budget=70, seed=1)
    assert np.array_equal(kept, before)


def test_a_function_may_call_minimize_itself():
    call = {"bounds": BOX, "budget": 30}
    expected, inner = run(**call), []
    assert run(lambda x: inner.append(run(**call)) or valley(x), **call) == expected
    assert inner == [expected] * 30


def test_threads_do_not_share_an_engine():
    def solve(seed):
        return run(bounds=[(-1 - seed, 5)] * 3, budget=300, seed=seed)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, range(60))) == list(map(solve, range(60)))


def test_a_call_after_an_exception_is_as_any_other():
    expected, values = run(bounds=BOX, budget=100), iter(range(17))
    with pytest.raises(StopIteration):
        run(lambda x: next(values), bounds=BOX, budget=100)
    assert run(bounds=BOX, budget=100) == expected


@pytest.mark.parametrize(
    ("good", "bad"), [({"parents": 1}, {"parents": True}), ({"population": 8}, {"population": [8]})]
)
def test_options_are_checked_every_time(good, bad):
    run(bounds=BOX, budget=20, **good)
    with pytest.raises(InputError, match="must be a whole number"):
        run(bounds=BOX, budget=20, **bad)


def test_large_runs_leave_no_memory_behind():
    def large_runs():
        flat = {"fun": lambda x: np.zeros(len(x)), "vectorized": True}
        assert structopt.minimize(
            **flat, bounds=BOX, structure="00000000001", budget=10**5
        ).restarts
        structopt.minimize(valley, [(-5, 5)] * 200, budget=20)

    large_runs()
    forget_engines()
    tracemalloc.start()
    try:
        large_runs()
        gc.collect()
        kept, most = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 150_000 < 1_000_000 < most
