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
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from arterial.core.errors import ArterialError

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_DEDUP_LOGS": "0",
}
_LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_LONGEST_TEMPORARY_FOLDER = 20  # Ray adds some 85 bytes, and a socket's path holds 107


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def private_environment(home: Path) -> dict[str, str]:
    """The variables for Ray's own processes on this machine. Prepares `home` as their home folder."""
    (home / "ray_bootstrap_config.yaml").write_text("{}")  # its presence is what stops the metadata probe
    (home / ".ray").mkdir(0o700)
    (home / ".ray" / "auth_token").touch(0o600)
    (home / ".ray" / "auth_token").write_text(secrets.token_hex(32))
    return {
        **_QUIET,
        **_LOOPBACK_ONLY,
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        # What Python and numba keep in the real home stays in reach.
        "PYTHONUSERBASE": os.environ.get("PYTHONUSERBASE", str(Path.home() / ".local")),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }


@contextmanager
def ray_session(address: str | None = None) -> Iterator[None]:
    """Join the cluster at `address`, or else run a private Ray on loopback that leaves nothing behind."""
    with ExitStack() as stack:
        if address is None:
            short = len(tempfile.gettempdir()) <= _LONGEST_TEMPORARY_FOLDER
            home = stack.enter_context(
                tempfile.TemporaryDirectory(None, "ray", None if short else "/tmp", True)
            )
            stack.enter_context(_environment(private_environment(Path(home))))
        else:
            is_local = is_loopback(address.rpartition(":")[0])
            stack.enter_context(_environment(_QUIET | (_LOOPBACK_ONLY if is_local else {})))
        imported = sys.modules.get("ray._private.ray_constants")
        if address is None and imported and imported.ENABLE_RAY_CLUSTER:
            raise ArterialError("Ray was imported before Arterial could keep it on loopback")
        import ray

        stack.callback(_stop_ray, set(psutil.Process().children(recursive=True)))
        terminate = signal.getsignal(signal.SIGTERM)
        try:
            ray.init(address=address or "local", include_dashboard=False, logging_level=logging.ERROR)
        except (ConnectionError, ValueError, RuntimeError, ray.exceptions.RayError) as error:
            raise ArterialError(
                f"cannot {f'join Ray at {address}' if address else 'start Ray'}: {error}"
            ) from None
        signal.signal(signal.SIGTERM, terminate)  # Ray puts its own handler there
        yield


def _stop_ray(not_ours: set[psutil.Process]) -> None:
    """Ray's agents and workers would outlive `shutdown` by some seconds."""
    import ray

    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    started = set(psutil.Process().children(recursive=True)) - not_ours
    ray.shutdown()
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
