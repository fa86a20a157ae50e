"""`route` and `matrix`, on a network's file or on a running service."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import pyarrow as pa
from cyclopts import Parameter
from rich.console import Console
from rich.progress import Progress

from arterial.cli import options as o
from arterial.client import Client, connect
from arterial.core.errors import InputError
from arterial.core.units import Array
from arterial.formats.ends import read_ends
from arterial.formats.messages import route_body
from arterial.formats.output import table_format, write_matrix
from arterial.router import Router

Target = Annotated[str, Parameter(name="NETWORK|URL", help="A network's file, or the URL of a service.")]
Traffic = Annotated[
    Path | None, Parameter(help="A traffic file to apply first, as a snapshot that does not expire.")
]


def route(
    target: Target,
    origin: Annotated[str, Parameter(name="FROM", allow_leading_hyphen=True, help="A node id, or lon,lat.")],
    destination: Annotated[
        str, Parameter(name="TO", allow_leading_hyphen=True, help="A node id, or lon,lat.")
    ],
    /,
    *,
    traffic: Traffic = None,
    timezone: o.Timezone = "UTC",
    as_json: o.AsJson = False,
    reading: o.Reading = o.AS_FOUND,
    reading_traffic: o.ReadingTraffic = o.TRAFFIC_AS_FOUND,
) -> None:
    """Find the fastest route."""
    found = _open(target, traffic, timezone, reading, reading_traffic).route(origin, destination)
    if as_json:
        o.print_json(route_body(found))
        return
    distance = "" if found.distance is None else f", {found.distance / 1000:,.2f} km"
    print(f"{o.spoken(found.duration)}{distance}, {len(found.links)} links")
    print(" ".join(map(str, found.nodes)))


def matrix(
    target: Target,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    sources: Path | None = None,
    targets: Path | None = None,
    traffic: Traffic = None,
    timezone: o.Timezone = "UTC",
    reading: o.Reading = o.AS_FOUND,
    reading_traffic: o.ReadingTraffic = o.TRAFFIC_AS_FOUND,
) -> None:
    """Write the travel times between many nodes, as rows of from, to and duration.

    Args:
        output: A .csv or .parquet file.
        sources: A file of node ids or of lon,lat points. By default, all nodes.
        targets: Likewise.
    """
    table_format(output)
    ends = [None if path is None else read_ends(path) for path in (sources, targets)]
    router = _open(target, traffic, timezone, reading, reading_traffic)
    names = [_names(router, given) for given in ends]
    write_matrix(output, names[0], names[1], _with_progress(router.matrix_blocks(*ends), len(names[0])))


def _open(
    target: str, traffic: Path | None, timezone: str, reading: o.Reading, reading_traffic: o.ReadingTraffic
) -> Router | Client:
    if target.startswith(("http://", "https://")):
        if traffic is not None or reading != o.AS_FOUND or timezone != "UTC":
            raise InputError(
                "a service has its own network, traffic and time zone; send traffic with arterial feed"
            )
        return connect(target)
    network = o.load(target, reading)
    with o.working("Preparing"):
        router = Router(network, ttl=math.inf, timezone=timezone)
        if traffic is not None:
            o.report(traffic, router.update(traffic, **vars(reading_traffic)))
    return router


def _names(router: Router | Client, ends: list[Any] | None) -> pa.Array:
    if ends is None:
        return pa.array(router.node_ids() if isinstance(router, Client) else router.network.node_ids)
    if all(isinstance(end, int) for end in ends):
        return pa.array(ends, pa.int64())
    return pa.array(
        [",".join(map(str, end)) if isinstance(end, tuple) else str(end) for end in ends], pa.string()
    )


def _with_progress(blocks: Iterable[Array], rows: int) -> Iterator[Array]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Rows", total=rows)
        for block in blocks:
            yield block
            progress.advance(task, len(block))
