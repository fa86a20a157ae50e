"""`demo`: the service under made-up traffic, and one route through it."""

import math
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from arterial.actors.settings import Settings
from arterial.cli import options as o
from arterial.client import Client, ServiceError, connect
from arterial.core.city import generate_city
from arterial.core.errors import InputError, NoRoute
from arterial.core.ids import Id
from arterial.core.network import Network
from arterial.core.routes import Route
from arterial.core.simulation import DriftingJams
from arterial.service.access import Door

_TICK = 0.5


def demo(
    network: Path | None = None,
    /,
    *,
    port: int | None = None,
    seconds: float = math.inf,
    reading: o.Reading = o.AS_FOUND,
) -> None:
    """Serve a network under simulated traffic, and follow one route as the jams move. Ctrl-C stops it.

    Args:
        network: By default, a generated city.
        port: By default 8000, or a free one if that is taken.
        seconds: Stop after this long.
    """
    from arterial.service.launch import running

    roads = generate_city() if network is None else o.load(network, reading)
    if roads.link_count == 0:
        raise InputError(f"{network}: it has no links")
    door = Door(port=_usual_port() if port is None else port)
    with (
        suppress(KeyboardInterrupt),
        running(roads, Settings(), door, {"replica": 1}, subdomains=4) as service,
        connect(service.url) as client,
    ):
        origin, destination = _long_trip(client, roads)
        print(f"Serving {roads.node_count:,} nodes on {service.url}, with simulated traffic. Try:")
        print(f"  curl '{service.url}/v1/route?from={origin}&to={destination}'\n", flush=True)
        jams, started, shown = DriftingJams(roads), time.monotonic(), None
        while (elapsed := time.monotonic() - started) < seconds:
            with suppress(NoRoute, ServiceError):
                route = client.route(origin, destination)
                if shown is None or route.links != shown.links:
                    print(_describe(route, shown, roads), flush=True)
                    shown = route
                links, times = jams.advance(elapsed)
                client.update(pa.table({"link": roads.link_ids[links], "travel_time": times}))
            service.supervise(_TICK)


def _usual_port() -> int:
    with suppress(InputError), Door().bind(shared=False):
        return Door.port
    return 0


def _long_trip(client: Client, network: Network) -> tuple[Id, Id]:
    sample = np.random.default_rng(0).choice(network.node_ids[network.tail], 100).tolist()
    seconds = np.nan_to_num(client.matrix(sample, sample), posinf=-1)
    origin, destination = np.unravel_index(np.argmax(seconds), seconds.shape)
    return sample[origin], sample[destination]


def _describe(route: Route, before: Route | None, network: Network) -> str:
    what = (
        "first route"
        if before is None
        else f"new route, {len(set(route.links) - set(before.links))} links changed"
    )
    line = f"version {route.version:>4}  {o.spoken(route.duration):>14}  {what:30}"
    if network.ways is None or network.length is None:
        return line.rstrip()
    used = np.isin(network.link_ids, route.links)
    names, name_of = np.unique(network.ways.names[network.ways.of_link[used]], return_inverse=True)
    longest = names[np.argsort(-np.bincount(name_of, network.length[used]))]
    return f"{line} via {', '.join([name for name in longest if name][:3])}"
