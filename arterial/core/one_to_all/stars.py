"""Open arcs by the vertex that they leave, as every search here reads them."""

from typing import NamedTuple

import numpy as np

from arterial.core.groups import group_by
from arterial.core.units import INFINITY, Array

UNREACHED = 2**62
"""Labels are 64-bit milliseconds, so no sum of link times comes near this."""


class Stars(NamedTuple):
    """The arcs out of vertex `v` are `first[v]:first[v + 1]`."""

    first: Array
    tail: Array
    head: Array
    time: Array  # int64 milliseconds

    @property
    def vertex_count(self) -> int:
        return len(self.first) - 1

    def only(self, kept: Array) -> "Stars":
        first = np.concatenate(([0], np.cumsum(kept)))[self.first]
        return Stars(first, self.tail[kept], self.head[kept], self.time[kept])


def stars_of(tail: Array, head: Array, time: Array, vertex_count: int) -> Stars:
    first, arcs = group_by(np.where((time < INFINITY) & (tail != head), tail, np.int32(-1)), vertex_count)
    return Stars(first, tail[arcs], head[arcs], time[arcs].astype(np.int64))
