"""The one place that starts Ray.

Left to itself, Ray asks cloud metadata addresses where it runs, even with usage statistics off, finds
its own address by way of a public DNS server, and listens on the LAN. Here it does none of these.
Ray reads part of its settings on import, so import it, and the other modules of this package, only
inside `ray_session`.
"""

import ipaddress
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from arterial.core.errors import ArterialError, InputError

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_DEDUP_LOGS": "0",
}
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_QUICK_TO_MISS_A_NODE = {"RAY_health_check_period_ms": "1000", "RAY_health_check_failure_threshold": "3"}
_LONGEST_TEMPORARY_FOLDER = 20  # Ray adds some 85 bytes, and a socket's path holds 107


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@contextmanager
def ray_session(address: str | None = None) -> Iterator[None]:
    """Join the cluster at `address`, or else run a private Ray on loopback that leaves nothing behind."""
    with ExitStack() as stack:
        variables = _variables_for(address or "127.0.0.1:0")
        if address is None:
            variables |= stack.enter_context(_private_home())
        stack.enter_context(_environment(variables))
        imported = sys.modules.get("ray._private.ray_constants")
        if address is None and imported and imported.ENABLE_RAY_CLUSTER:
            raise ArterialError("Ray was imported before Arterial could keep it on loopback")
        import ray

        stack.enter_context(_leaving_no_process(ray.shutdown))
        terminate = signal.getsignal(signal.SIGTERM)
        try:
            ray.init(address=address or "local", include_dashboard=False, logging_level=logging.ERROR)
        except (ConnectionError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
            attempt = f"join Ray at {address}" if address else "start Ray"
            raise ArterialError(f"cannot {attempt}: {error}") from None
        signal.signal(signal.SIGTERM, terminate)  # Ray puts its own handler there
        yield


@contextmanager
def ray_node(address: str, *, head: bool) -> Iterator[subprocess.Popen[str]]:
    """Run a node of the cluster whose head is at `address`. Yields its process once it has joined."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdigit():
        raise InputError(f"a Ray address is HOST:PORT, not {address!r}")
    if not os.environ.get("RAY_AUTH_TOKEN"):
        raise InputError("set RAY_AUTH_TOKEN to one secret on all nodes: whoever can reach Ray can run code")
    command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--block", "--disable-usage-stats"]
    command += ["--head", f"--port={port}", "--include-dashboard=false"] if head else [f"--address={address}"]
    command += [
        f"--node-ip-address={_own_address_toward(host, int(port))}",
        "--dashboard-agent-listen-port=0",
    ]
    command += ["--min-worker-port=0", "--max-worker-port=0"]
    with _private_home() as home, _leaving_no_process(lambda: None):
        variables = (
            _QUICK_TO_MISS_A_NODE | os.environ | _variables_for(address) | home | {"RAY_AUTH_MODE": "token"}
        )
        log = Path(home["HOME"]) / "node.log"
        with log.open("w") as file:
            process = subprocess.Popen(command, env=variables, stdout=file, stderr=file, text=True)
        while "Ray runtime started" not in log.read_text():
            if process.poll() is not None:
                raise ArterialError(f"the Ray node did not start: {log.read_text().strip().splitlines()[-1]}")
            time.sleep(0.1)
        yield process


def _variables_for(address: str) -> dict[str, str]:
    return _QUIET | (_LOOPBACK_ONLY if is_loopback(address.rpartition(":")[0]) else {})


def _own_address_toward(host: str, port: int) -> str:
    """Connecting a datagram socket sends nothing; it only chooses a route."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((host, port))
            return probe.getsockname()[0]
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot find {host}:{port}: {error}") from None


@contextmanager
def _private_home() -> Iterator[dict[str, str]]:
    """A temporary home folder for Ray's own processes, as the variables that lead there."""
    parent = None if len(tempfile.gettempdir()) <= _LONGEST_TEMPORARY_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="ray", dir=parent, ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")  # its presence stops the metadata probe
        token = Path(home, ".ray", "auth_token")
        token.parent.mkdir(0o700)
        token.touch(0o600)
        token.write_text(secrets.token_hex(32))
        yield {
            "HOME": home,
            "RAY_TMPDIR": home,
            # What Python and numba keep in the real home stays in reach.
            "PYTHONUSERBASE": os.environ.get("PYTHONUSERBASE", str(Path.home() / ".local")),
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        }


@contextmanager
def _leaving_no_process(stop: Callable[[], object]) -> Iterator[None]:
    """Ends the processes started inside. Ray's agents and workers would outlive it by some seconds."""
    earlier = set(psutil.Process().children(recursive=True))
    try:
        yield
    finally:
        interrupts = signal.SIGINT, signal.SIGTERM
        handlers = {number: signal.signal(number, signal.SIG_IGN) for number in interrupts}
        started = set(psutil.Process().children(recursive=True)) - earlier
        stop()
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(started, timeout=3)
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
