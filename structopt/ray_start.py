"""Starting a Ray that stays on this machine, or joining a cluster."""

import contextlib
import functools
import importlib.util
import ipaddress
import logging
import os
import platform
import secrets
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from structopt.cores import thread_limits
from structopt.errors import InputError, RunError, quoted
from structopt.files import SCRATCH
from structopt.redaction import redact

_QUIET = {
    # No usage reports, nor the one report that says they are off.
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled:",
    # Under `uv run`, Ray would relaunch each worker through uv.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # What a newer Ray does anyway; an older one would announce the change at each start.
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# Despite its name, this stops Ray on Linux too from finding and listening on the outside address.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_USERS_HOME = "STRUCTOPT_USERS_HOME"
_CONNECT_SECONDS = 5


def check_installed() -> None:
    """Ray is a dependency only where it has a wheel: these are the markers in pyproject.toml."""
    if importlib.util.find_spec("ray") is not None:
        return
    if system := _system_without_wheel():
        reason = f"it had no wheel for {system} when this structopt was released"
    else:
        reason = 'pip install "ray[default]" adds it'
    raise InputError(
        f"this needs Ray, which is not installed: {reason}. "
        "Without Ray, workers=N (--workers N) runs on this machine"
    )


def _system_without_wheel() -> str | None:
    if sys.version_info >= (3, 15):
        return "Python {}.{}".format(*sys.version_info)
    systems = {("darwin", "x86_64"): "Intel macOS", ("win32", "ARM64"): "Windows on ARM"}
    return systems.get((sys.platform, platform.machine()))


@contextlib.contextmanager
def environment(**variables: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def quiet_settings(*, loopback: bool) -> Iterator[None]:
    """Import Ray under settings that keep it from contacting anything it was not told to."""
    check_installed()
    with environment(**_QUIET, **(_LOOPBACK if loopback else {})):
        from ray._private import ray_constants

        # Ray reads these once, and the user's program may have imported it already.
        before = ray_constants.ENABLE_RAY_CLUSTER, ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV
        ray_constants.ENABLE_RAY_CLUSTER &= not loopback
        ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
        try:
            yield
        finally:
            ray_constants.ENABLE_RAY_CLUSTER, ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = before


@contextlib.contextmanager
def offline_home() -> Iterator[str]:
    """Yield a HOME for Ray's processes. Only this file there stops their cloud metadata queries."""
    with tempfile.TemporaryDirectory(prefix="structopt-ray-", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        yield home


def _home_variable() -> str:
    """Return the one by which Ray expands "~"."""
    return "USERPROFILE" if sys.platform == "win32" else "HOME"


def restore_home() -> None:
    """On a worker: a local Ray has started it in the stand-in."""
    if home := os.environ.get(_USERS_HOME):
        os.environ[_home_variable()] = home


@contextlib.contextmanager
def own_token() -> Iterator[str]:
    """Use a fresh token: Ray would remember one whose file has gone with the stand-in HOME."""
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    def read_environment() -> None:
        AuthenticationTokenLoader.instance().reset_cache()
        Config.initialize("")

    token = secrets.token_hex(32)
    mode = os.environ.get("RAY_AUTH_MODE", "token")  # an older Ray would let anybody in
    try:
        with environment(RAY_AUTH_TOKEN=token, RAY_AUTH_MODE=mode):
            read_environment()
            yield token
    finally:
        read_environment()


@contextlib.contextmanager
def free_ports() -> Iterator[None]:
    """Let the system choose the agent's port, the only fixed one: `ray.init` has no argument."""
    from ray._private import parameter

    fixed = parameter.RayParams
    parameter.RayParams = functools.partial(fixed, dashboard_agent_listen_port=0)
    try:
        yield
    finally:
        parameter.RayParams = fixed


def is_running() -> bool:
    ray = sys.modules.get("ray")
    return ray is not None and bool(ray.is_initialized())


@contextlib.contextmanager
def local_ray(workers: int, threads_each: int = 1) -> Iterator[None]:
    threads = thread_limits(threads_each)
    with quiet_settings(loopback=True), offline_home() as home, own_token():
        import ray

        try:
            # Ray's end kills calls before they can clear up, so their folders go with this one.
            scratch = {SCRATCH: os.environ.get(SCRATCH) or home}
            homes = {_home_variable(): home, _USERS_HOME: os.path.expanduser("~")}
            with environment(**homes, **scratch, **threads), free_ports():
                _init(address="local", num_cpus=workers, include_dashboard=False)
            yield
        finally:
            ray.shutdown()


@contextlib.contextmanager
def joined_ray(address: str) -> Iterator[None]:
    target = os.environ.get("RAY_ADDRESS", "auto") if address == "auto" else address
    host = None if target == "auto" else check_reachable(target)
    with quiet_settings(loopback=host is not None and is_loopback(host)):
        import ray

        try:
            if host is not None and "://" not in target:
                _check_is_ray(target)
            _init(address=target, **_ship_package())
        except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
            ray.shutdown()
            reason = redact(" ".join(str(error).split()))
            raise RunError(
                f"could not join the Ray cluster at {redact(target)}: {reason}"
            ) from None
        try:
            yield
        finally:
            ray.shutdown()


def _init(**options: Any) -> None:
    import ray

    with contextlib.redirect_stdout(sys.stderr):
        ray.init(logging_level=logging.ERROR, **options)


def _ship_package() -> dict[str, Any]:
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:  # a job's workers get what the job was given
        return {}
    return {"runtime_env": {"py_modules": [str(Path(__file__).parent)]}}


def _check_is_ray(address: str) -> None:
    """Ask once: `ray.init` would retry for many minutes at a port where something else listens."""
    import grpc

    with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
        try:
            channel.unary_unary("/ray.rpc.NodeInfoGcsService/GetClusterId")(
                b"", timeout=_CONNECT_SECONDS
            )
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.UNAUTHENTICATED and not os.environ.get(
                "RAY_USE_TLS"
            ):
                raise ConnectionError(
                    "no Ray head answers there; its port is usually 6379"
                ) from None


def split_address(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port or {"http": 80, "https": 443}.get(parts.scheme)
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(
            f"{quoted(redact(address))} is no Ray address; give local, auto or HOST:PORT"
        )
    return host, port


def check_reachable(address: str) -> str:
    """Return the address's host, once something is seen to listen there."""
    host, port = split_address(address)
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise RunError(f"cannot reach Ray at {redact(address)}: {error}") from None
    return host


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
