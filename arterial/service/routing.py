"""Routes and matrices, answered from this replica's own memory."""

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta
from starlette.requests import Request
from starlette.responses import Response

from arterial.core.ids import Id
from arterial.formats.messages import ARROW_STREAM, MAX_CELLS, MAX_ENDS, matrix_to_arrow, route_body
from arterial.service.context import Context
from arterial.service.endpoints import Endpoint, Strict, json_response
from arterial.service.errors import TooLarge

EndText: TypeAlias = Annotated[str, Meta(description="A node id, or lon,lat.")]
JsonEnd: TypeAlias = int | float | str | tuple[float, float]
MinVersion: TypeAlias = Annotated[int, Meta(description="Wait up to 2 s for this version.")]

_INLINE_ENDS = 200  # a matrix with no more ends than this is done before a thread would have started


class RouteQuery(Strict):
    origin: EndText = msgspec.field(name="from")
    destination: EndText = msgspec.field(name="to")
    min_version: MinVersion = 0


class LineString(msgspec.Struct):
    type: Literal["LineString"]
    coordinates: list[tuple[float, float]]


class RouteAnswer(msgspec.Struct):
    duration: float
    distance: float | None
    nodes: list[Id]
    links: list[Id]
    geometry: LineString | None
    version: int


class MatrixRequest(Strict):
    """Without sources, or targets, they are all nodes, in the order of /v1/nodes."""

    sources: list[JsonEnd] | None = None
    targets: list[JsonEnd] | None = None
    min_version: MinVersion = 0


class MatrixAnswer(msgspec.Struct):
    durations: list[list[float | None]]
    version: int


class DurationsRequest(Strict):
    sources: list[JsonEnd]
    targets: list[JsonEnd]
    min_version: MinVersion = 0


class DurationsAnswer(msgspec.Struct):
    durations: list[float | None]
    version: int


class NodesAnswer(msgspec.Struct):
    node_ids: list[Id]


async def route(context: Context, request: Request, query: RouteQuery) -> object:
    """The fastest route."""
    version = await context.version_from(query.min_version)
    return route_body(context.queries.route(version, query.origin, query.destination))


async def matrix(context: Context, request: Request, body: MatrixRequest) -> Response:
    """Seconds from each source to each target; null where there is no route."""
    _check_ends(body.sources, body.targets)
    rows, columns = (
        context.network.node_count if ends is None else len(ends) for ends in (body.sources, body.targets)
    )
    if rows * columns > MAX_CELLS:
        raise TooLarge(f"{rows:,} by {columns:,} is more than {MAX_CELLS:,} cells; ask in blocks of sources")
    version = await context.version_from(body.min_version)

    def answer() -> Response:
        seconds = context.queries.matrix(version, body.sources, body.targets)
        if ARROW_STREAM in request.headers.get("accept", ""):
            return Response(matrix_to_arrow(seconds, version.number), media_type=ARROW_STREAM)
        return json_response(MatrixAnswer(seconds.tolist(), version.number))

    return answer() if rows + columns <= _INLINE_ENDS else await context.in_thread(answer)


async def durations(context: Context, request: Request, body: DurationsRequest) -> DurationsAnswer:
    """Seconds from each source to the target at the same place in the list; null where there is no route."""
    _check_ends(body.sources, body.targets)
    version = await context.version_from(body.min_version)
    seconds = await context.in_thread(context.queries.durations, version, body.sources, body.targets)
    return DurationsAnswer(seconds.tolist(), version.number)


async def nodes(context: Context, request: Request) -> Response:
    """The ids of all nodes."""
    return await context.in_thread(lambda: json_response(NodesAnswer(context.network.node_ids.tolist())))


def _check_ends(*lists: list[JsonEnd] | None) -> None:
    if any(len(ends or ()) > MAX_ENDS for ends in lists):
        raise TooLarge(f"at most {MAX_ENDS:,} sources and {MAX_ENDS:,} targets may be listed")


ENDPOINTS = [
    Endpoint("GET", "/v1/route", route, query=RouteQuery, answer=RouteAnswer),
    Endpoint(
        "POST", "/v1/matrix", matrix, body=MatrixRequest, answer=MatrixAnswer, other_answers=(ARROW_STREAM,)
    ),
    Endpoint("POST", "/v1/durations", durations, body=DurationsRequest, answer=DurationsAnswer),
    Endpoint("GET", "/v1/nodes", nodes, answer=NodesAnswer),
]
