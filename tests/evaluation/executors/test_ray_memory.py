"""A real Ray whose memory limit is so low that it kills whatever runs for a moment."""

import sys
import time

import pytest
from helpers import small_study

import structopt
from structopt import ray_start
from structopt.evaluation.executors.ray_executor import RayExecutor

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Ray watches memory on Linux only")


@pytest.fixture(scope="module")
def ray():
    limit = {"RAY_memory_usage_threshold": "0.0001", "RAY_min_memory_free_bytes": "-1"}
    with ray_start.environment(**limit), RayExecutor("local", 1) as executor:
        yield executor


@pytest.fixture
def problem():
    def endless_on_a_worker(x):
        while sys.argv[0].endswith("default_worker.py"):
            time.sleep(0.1)
        return float(x @ x)

    return structopt.Problem(endless_on_a_worker, [(-1, 1)], optimum=0)


def test_a_study_gives_up_and_names_the_cause(ray, problem):
    with pytest.raises(structopt.RunError, match=r"3 times because .* out of memory"):
        small_study(problem, workers=ray, trials=1, runs=1)


def test_so_does_an_evaluation_on_a_ray_that_is_already_connected(ray, problem):
    with pytest.raises(structopt.RunError, match=r"3 times because .* out of memory"):
        structopt.evaluate("default", problem, runs=1, ray="auto")
