"""A graph's arcs, laid out for scanning a vertex's in one fetch."""

from typing import NamedTuple

import numpy as np

from arterial.core.graph import Graph
from arterial.core.units import Array

_ARC = np.dtype([("vertex", np.int32), ("link", np.int32)])


class Stars(NamedTuple):
    """The arcs at vertex `v` are `arcs[first[v]:first[v + 1]]`: each one's other end, and its link."""

    first: Array
    arcs: Array


def stars_of(graph: Graph, *, incoming: bool) -> Stars:
    first, order = graph.incoming if incoming else graph.outgoing
    arcs = np.empty(len(order), _ARC)
    arcs["vertex"], arcs["link"] = (graph.tail if incoming else graph.head)[order], graph.link[order]
    return Stars(first.astype(np.int32), arcs)
