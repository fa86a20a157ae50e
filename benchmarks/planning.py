"""What the benchmarks of the planning tools share."""

from functools import cache
from pathlib import Path

from arterial import Network, read_network
from benchmarks.harness import DATA


def tntp_file(name: str, kind: str) -> Path:
    for path in (DATA / "tntp" / name).glob(f"*_{kind}.tntp"):
        return path
    raise SystemExit(f"{name} is not here: point ARTERIAL_DATA at the networks (see docs/contributing.md)")


@cache
def tntp(name: str) -> Network:
    return read_network(tntp_file(name, "net"))
