"""The cores, GPUs and memory of a run, on a real Ray that is told it has a GPU."""

import os
import sys
from pathlib import Path

import pytest
from helpers import small_study

import structopt
from structopt import ray_start
from structopt.evaluation.executors.needs import Needs
from structopt.options.declared import Options


@pytest.fixture(scope="module")
def ray():
    with (
        ray_start.environment(RAY_OVERRIDE_RESOURCES='{"GPU": 1}'),
        ray_start.local_ray(2),
    ):
        yield sys.modules["ray"]


def test_a_run_gets_what_it_asks_for(ray, folder):
    def fun(x):
        if sys.argv[0].endswith("default_worker.py"):
            given = sys.modules["ray"].get_runtime_context().get_assigned_resources()
            (folder / "given").write_text(f"{given['CPU']} {given['GPU']} {given['memory']}")
            assert os.environ["CUDA_VISIBLE_DEVICES"]
        return x @ x

    needs = {"cores_per_run": 2, "gpus_per_run": 0.5, "memory_per_run": "10 MB"}
    problem = structopt.Problem(fun, [(-1, 1)], optimum=0)
    small_study(problem, trials=1, runs=1, budget=10, ray="auto", **needs)
    assert list(map(float, Path("given").read_text().split())) == [2, 0.5, 1e7]


@pytest.mark.parametrize(
    ("key", "shown"),
    [
        ("cores_per_run = 3", "(3 cores)"),
        ("gpus_per_run = 2", "2 GPUs)"),
        ('memory_per_run = "900TB"', "GB)"),
    ],
)
def test_a_request_that_no_node_can_meet_is_reported(ray, cli, folder, key, shown):
    Path("s.toml").write_text(f'problem = "bbob:f1:d2"\n{key}\n')
    outcome = cli("tune", "s.toml", "--ray", "auto")
    assert outcome.status == 1
    assert f"{shown}. The nodes have: 2 cores, 1 GPU, " in outcome.err
    assert os.listdir() == ["s.toml"]


def test_a_node_that_the_autoscaler_may_add_is_waited_for_aloud(ray, caplog):
    from ray.core.generated.autoscaler_pb2 import ClusterConfig

    from structopt.evaluation.executors.ray_executor import RayExecutor

    config = ClusterConfig(node_group_configs=[{"resources": {"CPU": 64}, "max_count": 1}])
    report = ray._private.worker.global_worker.gcs_client.report_cluster_config
    report(config.SerializeToString())
    try:
        with RayExecutor("auto", 1, Needs(cores=64)) as executor:
            assert executor.workers == 1
        assert "Waiting for a node to join" in caplog.text
        with pytest.raises(structopt.RunError, match="65 cores"):
            RayExecutor("auto", 1, Needs(cores=65))
    finally:
        report(ClusterConfig(node_group_configs=[{"max_count": 0}]).SerializeToString())


def test_the_scarcest_resource_decides_how_many_runs_a_node_holds():
    node = {"CPU": 16, "GPU": 1, "memory": 8e9}
    requests = [Needs(), Needs(3), Needs(gpus=0.1), Needs(2, 0.25, 3 * 10**9), Needs(gpus=2)]
    assert [needs.runs_on(node) for needs in requests] == [16, 5, 10, 2, 0]


@pytest.mark.parametrize(("text", "size"), [("4GB", 4e9), ("1.5 GiB", 1.5 * 2**30), (2e9, 2e9)])
def test_memory_has_units(text, size):
    assert Options({"memory_per_run": text}).memory_per_run == size


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["--gpus-per-run", 1], "--ray local"),
        (["--gpus-per-run", 1.5, "--ray", "local"], "a share of one"),
        (["--memory-per-run", 4, "--ray", "local"], "4GB"),
    ],
)
def test_a_request_that_cannot_work_is_refused(cli, flags, word):
    assert cli("tune", "bbob:f1:d2", *flags).is_refusal(word)
