import subprocess
import sys

import pytest

import structopt
from structopt import memory

_UNDER_3_GB = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
from structopt.cli.main import run
sys.exit(run(sys.argv[1:]))
"""


def test_a_population_that_cannot_fit_is_refused_with_the_limit():
    command = ["minimize", "bbob:f1:d1000", "--population", "100000"]
    ended = subprocess.run(
        [sys.executable, "-c", _UNDER_3_GB, *command], capture_output=True, text=True
    )
    assert ended.returncode == 2
    assert "100,000 in 1000-D needs about 11.2 GB" in ended.stderr
    assert "a limit of 3.0 GB" in ended.stderr


@pytest.mark.parametrize(
    "make",
    [
        lambda box: structopt.ModularCMAES(box, population=20_000),
        lambda box: structopt.minimize(pytest.fail, box, parents=10_000),
    ],
)
def test_a_containers_limit_counts(make, folder, monkeypatch):
    (folder / "memory.max").write_text("500000000\n")
    (folder / "unlimited").write_text("max\n")
    monkeypatch.setattr(memory, "_CONTAINERS", [folder / "unlimited", folder / "memory.max"])
    with pytest.raises(structopt.InputError, match=r"20,000 in 400-D .* limit of 0\.5 GB"):
        make([(0, 1)] * 400)
