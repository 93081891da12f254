"""A real Ray, started on loopback by the product's own code."""

import os
import threading

import numba
import pytest
from helpers import ALGORITHMS, configurations, history, load, only, small_study

import structopt
from structopt.evaluation.executors.ray_executor import RayExecutor

HOME = os.path.expanduser("~")


@pytest.fixture(scope="module")
def ray():
    structopt.evaluate("default", "bbob:f1:d2", runs=1, ray="local")  # so that ours is a second
    with RayExecutor("local", 2) as executor:
        yield executor


def test_it_leaves_the_usual_agent_port_to_others(ray):
    from ray._private import ray_constants, worker

    usual = ray_constants.DEFAULT_DASHBOARD_AGENT_LISTEN_PORT
    assert worker._global_node.dashboard_agent_listen_port not in (0, usual)


def test_it_refuses_a_caller_without_its_token(ray):
    import grpc
    from ray._private import worker

    address, direct = worker._global_node.gcs_address, [("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(address, direct) as channel, pytest.raises(grpc.RpcError) as refusal:
        channel.unary_unary("/ray.rpc.NodeInfoGcsService/GetAllNodeInfo")(b"", timeout=30)
    assert refusal.value.code() == grpc.StatusCode.UNAUTHENTICATED
    assert "token" in refusal.value.details().lower()


def test_one_seed_gives_one_study_on_one_thread_two_threads_and_ray(ray):
    one, two, on_ray = (
        small_study("bbob:f10,15:d3", runs=8, budget=3000, validation_runs=8, workers=workers)
        for workers in (1, 2, ray)
    )
    assert history(one.study) == history(two.study) == history(on_ray.study)
    assert one.validation == two.validation == on_ray.validation


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_the_same_runs_on_threads_and_on_ray(ray, algorithm):
    for configuration in configurations(algorithm, 3):
        one, two, on_ray = (
            structopt.evaluate(configuration, "bbob:f15:d3", 4, 300, workers=w, algorithm=algorithm)
            for w in (1, 2, ray)
        )
        assert one.errors.tolist() == two.errors.tolist() == on_ray.errors.tolist()


def test_a_sweep_is_the_same_on_ray(ray):
    options = {"runs": 3, "restrict": only("active", "tpa", "restarts")}
    [here], [there] = (
        structopt.sweep("bbob:f8:d2", f"{w == 1}", workers=w, **options) for w in (1, ray)
    )
    assert here.scores.tolist() == there.scores.tolist()


def test_workers_get_code_that_they_cannot_import(ray, folder, cli):
    (folder / "shapes_nearby.py").write_text("def bowl(x):\n    return float(x @ x)\n")
    (folder / "mine.py").write_text(
        "import os, pathlib, shapes_nearby\n"
        "def f(x):\n"
        f"    visit = pathlib.Path({str(folder)!r}, f'worker-{{os.getpid()}}')\n"
        "    visit.write_text(os.environ['HOME'])\n"
        "    return shapes_nearby.bowl(x)\n"
    )
    command = ["evaluate", "default", "mine.py:f", "--bounds", "-1:2x2", "--optimum", 0, "--json"]
    on_ray = cli(*command, "--ray", "local").json
    visitors = list(folder.glob("worker-*"))
    assert folder / f"worker-{os.getpid()}" not in visitors
    assert {file.read_text() for file in visitors} == {HOME}
    assert on_ray == cli(*command).json


def test_closures_numba_functions_and_suites_travel(ray):
    import cocoex
    import ioh

    centre = 0.25
    problems = [
        structopt.Problem(lambda x: abs(x - centre).sum(), [(0, 1)] * 2, optimum=0),
        structopt.Problem(numba.njit(lambda x: ((x - centre) ** 2).sum()), [(0, 1)] * 2, optimum=0),
        ioh.get_problem(8, 2, 2),
        cocoex.BareProblem("bbob", 8, 2, 2),
        cocoex.Suite("bbob", "", "dimensions:2")[3],
    ]
    here, there = (structopt.evaluate("default", problems, 4, workers=w) for w in (1, ray))
    assert here.evaluations.tolist() == there.evaluations.tolist()


def test_a_users_exception_comes_back_as_it_is_and_finished_trials_are_kept(ray, folder):
    class Diverged(ArithmeticError):
        pass

    def fragile(x):
        if (folder / "break").exists():
            raise Diverged("the model blew up")
        return float(x @ x)

    def after_a_batch(progress):
        if progress.finished == 12:
            (folder / "break").touch()

    problem = structopt.Problem(fragile, [(-1, 1)] * 2, optimum=0)
    with pytest.raises(Diverged, match=r"blew up\nat the point x = \[.*\]\non a Ray worker"):
        small_study(problem, workers=ray, storage="kept.journal", progress=after_a_batch)
    assert len(load("kept.journal").trials) >= 12


def test_a_function_that_cannot_travel_is_named(ray):
    lock = threading.Lock()
    problem = structopt.Problem(lambda x: lock and 0.0, [(0, 1)], optimum=0, name="locked")
    with pytest.raises(structopt.InputError, match="locked cannot be sent to the workers"):
        structopt.evaluate("default", problem, workers=ray)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("import only_late; return only_late.VALUE", 0, ""),
        ("import nowhere_at_all", 1, "import it at the top"),
        ("import pickle; pickle.dumps(f)", 1, "cannot hand your functions on"),
        ("import sys; sys.exit()", 1, "called sys.exit(None)"),
    ],
)
def test_a_program_on_a_worker_works_or_says_why_not(ray, folder, cli, body, status, words):
    (folder / "only_late.py").write_text("VALUE = 0\n")
    (folder / "mine.py").write_text(f"def f(x):\n    {body}\n")
    quick = ("--bounds", "0:1", "--optimum", 0, "--runs", 1, "--ray", "local")
    outcome = cli("evaluate", "default", "mine.py:f", *quick)
    assert outcome.status == status
    assert words in outcome.err


def test_a_small_limit_on_time_still_gives_an_answer(ray):
    result = small_study(workers=ray, trials=None, max_time=0.001, validation_runs=4)
    assert (result.trials, result.validation.runs) == (1, 4)
