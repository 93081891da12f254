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
from unittest import mock

import postgres
import pytest
from cluster_python import ClusterPython
from helpers import free_port, history, in_process_of_its_own, load, program, wait_until

import structopt
from structopt import ray_start
from structopt.cluster.submit import Cluster, JobLog
from structopt.evaluation.executors.ray_executor import RayExecutor
from structopt.native.cache import cache_folder

PROBLEM = """
import os, pathlib, sys, time
import structopt
from shape import valley

if os.environ.get("NODE") and pathlib.Path({visits!r}).with_name("odd").exists():
    os.write(1, b"Latin-1 caf\\xe9, UTF-8 caf\\xc3\\xa9\\n")
    os.write(2, b"\\xff\\x00 and half a character \\xe2\\x82")

def f(x):
    visits, node = pathlib.Path({visits!r}), os.environ.get("NODE")
    if sys.argv[0].endswith("default_worker.py"):
        if (visits.parent / "odd").exists() and not list(visits.iterdir()):
            os.write(1, b"worker \\xfe\\n")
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
    def __init__(self, cluster, port, python):
        self.python, self.second = python, None
        self.cluster, self.url = cluster, f"http://127.0.0.1:{port}"

    def add(self, name, **options):
        # Whatever a node starts inherits its name.
        with (
            ray_start.environment(NODE=name),
            ray_start.free_ports(),
            mock.patch("sys.executable", str(self.python.executable)),
        ):
            return self.cluster.add_node(num_cpus=1, object_store_memory=10**8, **options)


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    structopt.evaluate("default", structopt.Problem(sum, [(0, 1)], optimum=0), 1)  # compile once
    settings = {"STRUCTOPT_CACHE": str(cache_folder().parent)}
    python = ClusterPython(tmp_path_factory.mktemp("python"))
    settings |= python.environment
    with (
        ray_start.offline_home() as home,
        ray_start.environment(HOME=home, **settings),
        ray_start.quiet_settings(loopback=True),
        ray_start.own_token(),
    ):
        import ray.cluster_utils

        cluster, port = ray.cluster_utils.Cluster(), free_port()
        try:
            made = Nodes(cluster, port, python)
            made.add("head", include_dashboard=True, dashboard_port=port)
            made.second = made.add("second")
            yield made
        finally:
            cluster.shutdown()


@pytest.fixture(scope="module")
def separate_nodes(nodes):
    """Nodes on one machine share a folder, where each would redo the other's installation."""
    nodes.cluster.remove_node(nodes.second)
    nodes.add("second", runtime_env_dir_name="second_resources")
    return nodes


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


def test_a_log_is_shown_while_the_job_runs_whatever_its_bytes(nodes, folder):
    Path("talk.py").write_text(
        "import os, time\n"
        "os.write(1, b'\\xff first\\n\\xc3')\n"
        f"while not os.path.exists({str(folder / 'seen')!r}):\n"
        "    time.sleep(0.05)\n"
        "os.write(1, b'\\xa9 last')\n"
    )
    cluster, lines = Cluster(nodes.url), []
    job_id = cluster._client.submit_job(entrypoint=f"python {folder / 'talk.py'}")
    with ThreadPoolExecutor(1) as pool:
        status = pool.submit(cluster.follow, job_id, lines.append)
        try:
            wait_until(lambda: "\\xff first" in lines or status.done(), 90)
        finally:
            Path("seen").touch()
    assert status.result() == 0
    assert [line for line in lines if line.endswith(("first", "last"))] == ["\\xff first", "é last"]


def test_a_failed_job_passes_on_its_status_and_the_users_error(nodes, visits):
    write_study(trials=12, problem="broken")
    Path("odd").touch()
    failed = in_process_of_its_own("submit", "code/study.toml", "--address", nodes.url)
    assert failed.status == 1
    assert "ZeroDivisionError" in failed.out


def test_a_cluster_installs_what_it_lacks_and_data_and_odd_bytes_travel(separate_nodes, visits):
    nodes = separate_nodes
    Path("odd").touch()
    Path("code/weight.toml").write_text("weight = 25")
    Path("code/factor.lock").write_text("2")
    Path("code/.private").touch()
    Path("code/shape.py").write_text(
        "import pathlib, tomllib\n"
        "read = lambda name: pathlib.Path(__file__).with_name(name).read_text()\n"
        "weight = tomllib.loads(read('weight.toml'))['weight'] * int(read('factor.lock'))\n"
        "valley = lambda x: x[0] ** 2 + weight * x[1] ** 2\n"
    )
    with nodes.python.without("lazy-loader"), nodes.python.without("cloudpickle", instead="1.0"):
        done = in_process_of_its_own("submit", "code/study.toml", "--address", nodes.url)
    assert done.status == 0, done.out + done.err
    assert re.search(r"cloudpickle==\S+ \(it has 1.0\), lazy-loader==\S+ \(it has none", done.err)
    assert "does not get .private (hidden)." in done.err
    assert done.out.count("Latin-1 caf\\xe9, UTF-8 café\n") == 1
    assert "half a character \\xe2\\x82" in done.out
    assert done.out.count("Winner: ") == 1
    assert history(load("code/study.journal")) == history(local_result().study)


# It leaves its node, its instance and its own path, and waits until both nodes have had a run.
VISIT = """
import os, pathlib, time

def cost(x, instance):
    visits = pathlib.Path({visits!r})
    with (visits / os.environ.get("NODE", "home")).open("a") as log:
        print(instance, __file__, sep="\\n", file=log)
    deadline = time.monotonic() + 120
    while len(list(visits.iterdir())) < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
    weight = pathlib.Path(__file__).with_name("weight").read_text()
    assert weight == pathlib.Path("code/weight").read_text()
    return x * int(weight) + int(pathlib.Path(instance).read_text())

def run(configuration, instance, seed):
    return cost(configuration["x"], instance)
"""


@pytest.mark.parametrize("file", ["scenario.txt", "scenario.toml"])
def test_a_scenario_runs_on_both_nodes_and_home_repeats_no_run(separate_nodes, visits, file):
    names = {"a b.txt", "it's.txt", 'say "no".txt'}
    Path("the data").mkdir()
    for number, name in enumerate(sorted(names)):
        Path("the data", name).write_text(str(number))
    code = VISIT.format(visits=str(visits))
    program("code/target-runner", code + "print(cost(float(sys.argv[-1]), sys.argv[4]))")
    files = {
        "visit.py": code,
        "weight": "3",
        "parameters.txt": 'x "--x " r (0, 1)',
        "scenario.txt": f'trainInstancesDir = "{Path("the data").absolute()}"\nmaxExperiments = 20',
        "scenario.toml": 'target = "visit.py:run"\nspace = "parameters.txt"\nmax_runs = 20\n'
        'train = "../the data"\ntest = "../the data"\nvalidation_runs = 3',
    }
    for name, text in files.items():
        Path("code", name).write_text(text)

    done = in_process_of_its_own("submit", f"code/{file}", "--address", separate_nodes.url)
    assert done.status == 0, done.out + done.err
    seen = {log.name: list(map(Path, log.read_text().splitlines())) for log in visits.iterdir()}
    assert seen.keys() == {"head", "second"}
    for node, own in (("head", "runtime_resources"), ("second", "second_resources")):
        assert all(own in path.parts for path in seen[node])
    instances = [path.name for paths in seen.values() for path in paths[::2]]
    assert set(instances) == names

    home = structopt.configure(f"code/{file}")
    assert (home.runs, home.bad_runs, home.reused_runs) == (20, 0, len(instances))
    assert not (visits / "home").exists()


def test_a_job_gets_its_driver_and_writes_to_postgresql(separate_nodes, visits):
    nodes = separate_nodes
    with postgres.server() as url, nodes.python.without("psycopg"):
        command = ["submit", "code/study.toml", "--address", nodes.url, "--storage", url]
        done = in_process_of_its_own(*command)
        assert done.status == 0, done.out + done.err
        assert history(load(url)) == history(local_result().study)
    assert "install psycopg[binary]==" in done.err
    assert postgres.PASSWORD not in repr(done)
    assert not Path("code/study.journal").exists()


def test_rays_own_command_submits_a_study_too(nodes, visits):
    Path("odd").touch()
    ray = [Path(sys.executable).with_name("ray"), "job", "submit", "--address", nodes.url]
    job = [
        "--no-wait",
        "--submission-id",
        "by-ray",
        "--working-dir",
        "code",
        "--",
        "structopt",
        "tune",
        "study.toml",
    ]
    subprocess.run([*ray, *job], capture_output=True, check=True)
    fetched = in_process_of_its_own("fetch", "by-ray", "--address", nodes.url)
    assert fetched.status == 0, fetched.out + fetched.err
    log = JobLog(Cluster(nodes.url)._client, "by-ray").read()
    assert b"caf\xe9" in log
    assert b"structopt fetch by-ray" in log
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
