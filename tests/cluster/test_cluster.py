"""A real two-node cluster on loopback, its Jobs API, and the loss of its parts."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest
from helpers import free_port, history, in_process_of_its_own, load, wait_until

import structopt
from structopt.evaluation.executors import ray_start
from structopt.evaluation.executors.ray_executor import RayExecutor
from structopt.native.cache import cache_folder

PROBLEM = """
import os, pathlib, sys, time
import structopt
from shape import valley

def f(x):
    visits, node = pathlib.Path({visits!r}), os.environ.get("NODE")
    if sys.argv[0].endswith("default_worker.py"):
        (visits / f"{{node}}-{{os.getpid()}}").touch()
        # Or else the first worker could do all of a small study before a second has started.
        while (visits.parent / "meet").exists() and len(list(visits.iterdir())) < 2:
            time.sleep(0.05)
        while (visits.parent / "hold").exists():
            time.sleep(0.05)
    return valley(x)

problem = structopt.Problem(f, [(-2, 3)] * 2, optimum=0, precision=1e-3)
broken = structopt.Problem(lambda x: 1 / (not os.environ.get("NODE")), [(0, 1)], optimum=0)
"""


class Nodes:
    def __init__(self, cluster, port):
        self.cluster, self.url = cluster, f"http://127.0.0.1:{port}"

    def add(self, name, **options):
        # Whatever a node starts inherits its name.
        with ray_start.environment(NODE=name), ray_start.free_ports():
            return self.cluster.add_node(num_cpus=1, object_store_memory=10**8, **options)


@pytest.fixture(scope="module")
def nodes():
    structopt.evaluate("default", structopt.Problem(sum, [(0, 1)], optimum=0), 1)  # compile once
    settings = {"STRUCTOPT_CACHE": str(cache_folder().parent)}
    settings["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with (
        ray_start.offline_home() as home,
        ray_start.environment(HOME=home, **settings),
        ray_start.quiet_settings(loopback=True),
        ray_start.own_token(),
    ):
        import ray.cluster_utils

        cluster, port = ray.cluster_utils.Cluster(), free_port()
        try:
            made = Nodes(cluster, port)
            made.add("head", include_dashboard=True, dashboard_port=port)
            made.add("second")
            yield made
        finally:
            cluster.shutdown()


@pytest.fixture
def visits(folder):
    (folder / "visits").mkdir()
    (folder / "code").mkdir()
    (folder / "code/shape.py").write_text("valley = lambda x: x[0] ** 2 + 50 * x[1] ** 2\n")
    (folder / "code/mine.py").write_text(PROBLEM.format(visits=str(folder / "visits")))
    write_study(trials=12)
    return folder / "visits"


def write_study(trials, problem="problem"):
    Path("code/study.toml").write_text(
        f'problem = "mine.py:{problem}"\ntrials = {trials}\nruns = 4\nbudget = 400\n'
        "validation_runs = 4\n"
    )


def local_result(**options):
    return structopt.tune("code/study.toml", storage=None, **options)


def test_a_job_uses_both_nodes_comes_back_and_resumes(nodes, visits):
    Path("meet").touch()
    first = in_process_of_its_own("submit", "code/study.toml", "--address", nodes.url)
    assert first.status == 0, first.out + first.err
    assert "Winner: " in first.out
    assert "structopt-journal" not in first.out
    assert {file.name.split("-")[0] for file in visits.iterdir()} == {"head", "second"}
    assert history(load("code/study.journal")) == history(local_result().study)

    write_study(trials=18)
    detached = in_process_of_its_own(
        "submit", "code/study.toml", "--address", nodes.url, "--detach"
    )
    fetched = in_process_of_its_own(*detached.out.partition("To follow it: structopt ")[2].split())
    assert fetched.status == 0, fetched.out + fetched.err
    study, local = load("code/study.journal"), local_result().study
    assert history(study) == history(local)
    assert study.user_attrs["validation"] == local.user_attrs["validation"]
    assert (
        os.environ["RAY_AUTH_TOKEN"]
        not in repr([first, detached, fetched]) + Path("code/study.journal").read_text()
    )


def test_a_failed_job_passes_on_its_status_and_the_users_error(nodes, visits):
    write_study(trials=12, problem="broken")
    failed = in_process_of_its_own("submit", "code/study.toml", "--address", nodes.url)
    assert failed.status == 1
    assert "ZeroDivisionError" in failed.out


def test_rays_own_command_submits_a_study_too(nodes, visits):
    ray = [Path(sys.executable).with_name("ray"), "job", "submit", "--address", nodes.url]
    job = ["--working-dir", "code", "--", "structopt", "tune", "study.toml"]
    log = subprocess.run([*ray, *job], capture_output=True, text=True, check=True).stdout
    job_id = re.search(r"structopt fetch (\S+)", log)[1]
    assert in_process_of_its_own("fetch", job_id, "--address", nodes.url).status == 0
    assert history(load("structopt.journal")) == history(local_result().study)


def test_a_node_that_joins_is_used_and_the_loss_of_a_worker_and_a_node_changes_nothing(
    nodes, visits
):
    def held():
        return {int(file.name.split("-")[1]) for file in visits.glob("late-*")}

    def pause(progress):
        if progress.finished == 12:
            begun.set()
            grown.wait()

    begun, grown, options = Event(), Event(), {"trials": 48, "validation_runs": 0}
    with RayExecutor(nodes.cluster.address, 1) as executor, ThreadPoolExecutor(1) as driver:
        running = driver.submit(local_result, workers=executor, progress=pause, **options)
        try:
            wait_until(lambda: begun.is_set() or running.done())
            late = nodes.add("late")
            Path("hold").touch()  # all workers then stay busy, and each kill hits a chunk
            grown.set()
            wait_until(lambda: held() or running.done())
            [worker] = held()
            os.kill(worker, signal.SIGKILL)
            wait_until(lambda: held() - {worker} or running.done())
            assert not running.done()
            nodes.cluster.remove_node(late, allow_graceful=False)
            Path("hold").unlink()
            survived = running.result(180)
        finally:
            grown.set()
            executor.cancelled.set()
            Path("hold").unlink(missing_ok=True)
    assert history(survived.study) == history(local_result(**options).study)


def test_a_wrong_port_of_the_cluster_is_named(nodes, visits):
    head, dashboard = nodes.cluster.address, nodes.url.removeprefix("http://")
    for command in (["submit", "--address", head], ["tune", "--ray", dashboard]):
        failed = in_process_of_its_own(*command, "code/study.toml")
        assert (failed.status, failed.err.count("\n")) == (1, 1), failed
        assert re.search("usually (port )?(8265|6379)", failed.err)
    assert not Path("code/study.journal").exists()


@pytest.mark.parametrize("listens", [False, True], ids=["closed", "silent"])
@pytest.mark.parametrize("command", [["submit", "--address"], ["tune", "--ray"]], ids=str)
def test_an_address_without_ray_fails_with_one_line(visits, command, listens):
    address = ("127.0.0.1", free_port())
    with socket.create_server(address) if listens else contextlib.nullcontext():
        failed = in_process_of_its_own(*command, f"127.0.0.1:{address[1]}", "code/study.toml")
    assert (failed.status, failed.err.count("\n")) == (1, 1), failed
    assert f"127.0.0.1:{address[1]}" in failed.err
