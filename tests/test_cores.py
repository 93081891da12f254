import os
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

from structopt import Command, Problem, cores

V2 = "0::/pod/job", "1 1 0:1 / {} rw shared:9 - cgroup2 cgroup2 rw"
V1 = "2:cpu,cpuacct:/docker/a/job", "1 1 0:1 /docker/a {} rw - cgroup cgroup rw,cpu,cpuacct"
PERIOD = {"cpu.cfs_period_us": "100000\n", "job/cpu.cfs_period_us": "100000\n"}


@pytest.fixture
def host(monkeypatch, folder):
    """It has 64 cores."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(cores, "_PROCESS", folder)
    for name in [name for name in os.environ if name.endswith("_THREADS")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("system", "files", "count"),
    [
        (V2, {}, 64),
        (V2, {"cpu.max": "200000 100000\n"}, 2),
        (V2, {"pod/cpu.max": "250000 100000\n", "pod/job/cpu.max": "max 100000\n"}, 3),
        (V2, {"cpu.max": "800000 100000\n", "pod/job/cpu.max": "10000 100000\n"}, 1),
        (V1, PERIOD | {"cpu.cfs_quota_us": "200000\n", "job/cpu.cfs_quota_us": "-1\n"}, 2),
        (V1, PERIOD | {"cpu.cfs_quota_us": "-1\n", "job/cpu.cfs_quota_us": "400000\n"}, 4),
    ],
)
def test_the_least_quota_above_the_process_counts(host, folder, system, files, count):
    Path("cgroup").write_text(system[0])
    Path("mountinfo").write_text(system[1].format(folder / "groups"))
    for name, text in files.items():
        Path("groups", name).parent.mkdir(parents=True, exist_ok=True)
        Path("groups", name).write_text(text)
    assert cores.available_cores() == count


def value(fun, workers):
    with Problem(fun, [(0, 1)]).open_calls(workers) as calls:
        return dict(calls(np.zeros((1, 1))))[0].value


def test_workers_and_programs_share_the_cores(host):
    assert value(lambda x: max(p["num_threads"] for p in threadpoolctl.threadpool_info()), 64) == 1
    assert value(Command(["sh", "-c", "echo $OMP_NUM_THREADS", "{0}"]), 8) == 8


def test_the_users_own_limit_stands(host, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert value(Command(["sh", "-c", "echo $OMP_NUM_THREADS$MKL_NUM_THREADS", "{0}"]), 8) == 3
