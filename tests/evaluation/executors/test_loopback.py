"""What a local run connects to and listens on, by a trace of all its processes' system calls."""

import ipaddress
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, need

import structopt


@pytest.mark.parametrize("executor", [[], ["--ray", "local"]], ids=["threads", "ray"])
def test_a_local_run_stays_on_loopback(executor):
    structopt.evaluate("default", "bbob:f1:d2", runs=1)  # compiling under a trace is slow
    trace = [need(shutil.which("strace"), "strace"), "-f", "--seccomp-bpf", "-o", "trace"]
    trace += ["-e", "trace=connect,bind,sendto,sendmsg,sendmmsg,execve", "-s", "0"]
    tune = ["tune", "bbob:f1:d2", "--trials", "12", "--runs", "4", *executor]
    subprocess.run([*trace, *COMMAND, *tune], check=True, capture_output=True, timeout=400)
    calls = Path("trace").read_text()
    found = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls)
    addresses = {ipaddress.ip_address(text.removeprefix("::ffff:")) for text in found}
    assert "execve" in calls
    assert bool(addresses) or not executor
    assert [address for address in addresses if not address.is_loopback] == []
