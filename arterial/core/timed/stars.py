"""A graph's arcs, laid out for scanning a vertex's in one fetch."""

from typing import NamedTuple

import numpy as np

from arterial.core.graph import Graph
from arterial.core.groups import group_by
from arterial.core.units import Array

_ARC = np.dtype([("vertex", np.int32), ("link", np.int32)])


class Stars(NamedTuple):
    """The arcs at vertex `v` are `arcs[first[v]:first[v + 1]]`: each one's other end, and its link."""

    first: Array
    arcs: Array


def stars_of(graph: Graph, position: Array | None = None, *, incoming: bool) -> Stars:
    """With `position`, vertices go by those numbers. The engine's keep neighbours close in memory."""
    tail, head = (
        (graph.tail, graph.head) if position is None else (position[graph.tail], position[graph.head])
    )
    first, order = group_by(head if incoming else tail, graph.vertex_count)
    arcs = np.empty(len(order), _ARC)
    arcs["vertex"], arcs["link"] = (tail if incoming else head)[order], graph.link[order]
    return Stars(first.astype(np.int32), arcs)
