"""The commonest question, between two snapped points, in one call of a kernel.

It gives what `Queries.path` gives, whose steps take less time than it takes to call them from Python.
"""

import numpy as np

from arterial.core.compiled import kernel
from arterial.core.engine.fronts import Forest
from arterial.core.engine.paths import Unpacking, fastest_path
from arterial.core.engine.search import pair_times
from arterial.core.graph import NO_LINK
from arterial.core.places import Places, Roads, access_to, places_of, timed, within_one_link
from arterial.core.queries import Queries
from arterial.core.routes import Path
from arterial.core.snapping import Snaps
from arterial.core.units import Array
from arterial.core.versions import Version


def point_to_point(queries: Queries, version: Version, snaps: Snaps) -> Path:
    """From the first snap to the second. Unless its time is INFINITY, the path has a link."""
    prepared = queries.prepared
    time, links, start, end = _path(
        queries.locator.roads, prepared.shape.forest, prepared.unpacking, version.weights, version.time, snaps
    )
    return Path(time, links, -1, start, end)


@kernel
def _path(
    roads: Roads, forest: Forest, unpacking: Unpacking, weights: Array, link_times: Array, snaps: Snaps
) -> tuple[int, Array, float, float]:
    node, link, fraction = places_of(snaps, roads.link_tail, roads.link_head)
    if node[0] == node[1] >= 0:
        return 0, snaps.link[:1], snaps.fraction[0], snaps.fraction[0]
    places = [Places(node[i : i + 1], link[i : i + 1], fraction[i : i + 1]) for i in range(2)]
    leaving, arriving = [access_to(roads, places[i], i == 1) for i in range(2)]
    times, entries = pair_times(forest, weights, timed(leaving, link_times), timed(arriving, link_times))
    time, start, end = within_one_link(leaving, 0, arriving, 0, link_times)
    if time <= times[0]:
        return time, leaving.link[start : start + 1], 1 - leaving.share[start], arriving.share[end]
    start, end = entries[0, 0], entries[0, 1]
    source, target = int(np.int64(leaving.vertex[start])), int(np.int64(arriving.vertex[end]))
    between = fastest_path(forest, unpacking, weights, link_times, source, target)[1]
    before, after = int(leaving.link[start] != NO_LINK), int(arriving.link[end] != NO_LINK)
    links = np.concatenate((leaving.link[start : start + before], between, arriving.link[end : end + after]))
    return times[0], links, 1 - leaving.share[start] if before else 0.0, arriving.share[end] if after else 1.0
