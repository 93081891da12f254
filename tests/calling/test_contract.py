"""What the driver relies on, for every kind of workers."""

import contextlib
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from structopt import Problem, ray_start
from structopt.calling.workers import open_workers
from structopt.solving.checkpoint import open_checkpoint
from structopt.solving.request import read_request

KINDS = ["here", "vectorized", "guarded", "pool", "map", "threads", "ray", "checkpoint"]


def square(x):
    if (x < 0).any():
        raise ZeroDivisionError(f"at {x.min()}")
    return x[..., 0] ** 2


@pytest.fixture(scope="module")
def ray():
    with ray_start.environment(RAY_TMPDIR="/tmp"), ray_start.local_ray(2):
        yield


@pytest.fixture(params=KINDS)
def opened(request):
    kind = request.param
    with contextlib.ExitStack() as stack:
        threads = stack.enter_context(ThreadPoolExecutor(2))
        given = {"pool": 2, "checkpoint": 2, "map": map, "threads": threads.map, "ray": "ray"}
        if kind == "ray":
            request.getfixturevalue("ray")

        def open_them(**options):
            options |= {"vectorized": kind == "vectorized", "constraints": lambda x: x - 1}
            problem = Problem(
                square, [(-9, 99)], timeout=60 if kind == "guarded" else None, **options
            )
            workers = stack.enter_context(open_workers(problem, given.get(kind)))
            if kind != "checkpoint":
                return workers
            arguments = dict.fromkeys(["budget", "target", "seed"]) | {"checkpoint": "run.log"}
            run = read_request(
                problem, arguments | {"algorithm": "modular", "structure": "default"}, {}
            )
            return stack.enter_context(open_checkpoint(run, workers))

        yield open_them


def submit(workers, xs):
    for number, x in xs.items():
        workers.submit(number, np.array([x], float))


def values(workers):
    return sorted((number, answer.value) for number, answer in workers.completed())


def test_each_call_is_answered_once_under_its_number(opened):
    workers = opened()
    assert values(workers) == []
    submit(workers, {3: 2, 4: 2, 9: 5})
    assert values(workers) == [(3, 4), (4, 4), (9, 25)]
    submit(workers, {10: 3})
    assert [answer.constraints for _, answer in workers.completed()] == [(2,)]


def test_a_call_can_be_submitted_while_others_are_out(opened):
    workers, found = opened(), {}
    submit(workers, {1: 1, 2: 2, 3: 3})
    for number, answer in workers.completed():
        found[number] = answer.value
        if (following := len(found) + 3) <= 12:
            submit(workers, {following: following})
    assert found == {number: number**2 for number in range(1, 13)}


def test_closing_abandons_the_rest(opened):
    workers = opened()
    submit(workers, dict.fromkeys(range(1, 9), 2))
    with contextlib.closing(workers.completed()) as completed:
        assert next(completed)[1].value == 4
        submit(workers, {9: 2})
    submit(workers, {10: 3})
    assert values(workers) == [(10, 9)]


def test_the_first_error_in_order_is_raised_and_ends_the_others(opened):
    workers = opened()
    submit(workers, {1: 1, 2: -5, 3: -1, 4: 2})
    with pytest.raises(ZeroDivisionError, match="at -5"):
        values(workers)
    submit(workers, {5: 3})
    assert values(workers) == [(5, 9)]


def test_a_failed_call_is_an_answer_on_request(opened):
    workers = opened(on_error="worst")
    submit(workers, {1: -1, 2: 2})
    answers = dict(workers.completed())
    assert math.isnan(answers[1].value)
    assert "ZeroDivisionError" in answers[1].error
    assert (answers[2].value, answers[2].error) == (4, None)
