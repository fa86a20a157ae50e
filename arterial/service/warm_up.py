"""Runs every kernel once, so that no user's request waits for one to be compiled or loaded."""

import os
import subprocess
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from arterial.core.errors import ArterialError
from arterial.core.network import Network
from arterial.core.places import End
from arterial.core.traffic import Traffic
from arterial.core.versions import Version
from arterial.formats.messages import to_json
from arterial.formats.traffic import TrafficReader
from arterial.planner import Planner
from arterial.router import Router
from arterial.streams.store import Store


def warm_up(planner: Planner, reader: TrafficReader, version: Version) -> None:
    """What a replica needs, on its own network, whose indexes are built on the way."""
    network = planner.network
    ends = network.node_ids[[0, -1]].tolist()
    for point in [] if network.coordinates is None else network.coordinates[network.tail[:1]].tolist():
        ends.append(point)
    for origin in ends:
        with suppress(ArterialError):
            planner.route(version, origin, ends[-1])
    with suppress(ArterialError):
        planner.matrix(version, ends, ends, None)
        planner.queries.durations(version, ends, ends)
    reader.read(to_json([{"from": ends[0], "to": ends[1], "speed_kmh": 1}, {"link": 0, "closed": True}]))


def compile_kernels() -> None:
    """Fill the cache on disk before the actors start, or each would compile for itself."""
    router = _small_router()
    ends: list[End] = [0, (0.005, 0)]
    router.route(*ends)
    router.matrix(ends, ends)
    router.durations(ends, ends)
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder), "", durable=False)) as store:
        store.records_for(Traffic(np.zeros(1, np.uint32), 0).latest, np.zeros(1, np.int32))


def compile_the_rest_meanwhile() -> None:
    """Departure times, trees and alternatives would double the first start, so they follow it."""
    quiet = subprocess.DEVNULL
    subprocess.Popen(
        [sys.executable, "-m", __name__], stdout=quiet, stderr=quiet
    )  # ends with the Ray session


def _compile_the_rest() -> None:
    router = _small_router({"from": 0, "to": 1, "time": ["08:00", "20:00"], "travel_time": [60, 70]})
    noon = 43_200
    router.route(0, 3, alternatives=1)
    router.route(0, 3, depart_at=noon)
    router.matrix([0], [3] * 9, depart_at=noon)
    router.tree_to(3, noon, noon)


def _small_router(profiles: object = None) -> Router:
    """A square with two ways from node 0 to node 3."""
    corners = np.array([[0, 0], [0.01, 0], [0, 0.01], [0.01, 0.01]])
    links = [0, 0, 1, 2, 3], [1, 2, 3, 3, 0], [60] * 5
    network = Network.from_arrays(*links, length=[900] * 5, coordinates=corners, geographic=True)
    router = Router(network, 2, profiles=profiles)
    router.update([{"from": 0, "to": 1, "speed_kmh": 54}, {"link": 1, "travel_time": 61}])
    return router


if __name__ == "__main__":
    os.nice(19)
    _compile_the_rest()
