"""Runs every kernel once, so that no user's request waits for one to be compiled or loaded."""

from contextlib import suppress

import numpy as np

from arterial.core.errors import ArterialError
from arterial.core.network import Network
from arterial.core.places import End
from arterial.core.versions import Version
from arterial.formats.messages import to_json
from arterial.formats.traffic import TrafficReader
from arterial.planner import Planner
from arterial.router import Router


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
    points = np.array([[0, 0], [0.01, 0], [0, 0.01]])
    network = Network.from_arrays(
        [0, 1, 2], [1, 2, 0], [1, 1, 1], length=[9, 9, 9], coordinates=points, geographic=True
    )
    router = Router(network, 2)
    router.update([{"from": 0, "to": 1, "speed_kmh": 1}, {"link": 0, "travel_time": 1}])
    ends: list[End] = [0, (0.005, 0)]
    router.route(*ends)
    router.matrix(ends, ends)
    router.durations(ends, ends)
