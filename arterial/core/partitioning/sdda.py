"""The Shortest Distance Decomposition Algorithm (Johnson, chapter 2), as published and refined."""

import heapq
import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from arterial.core.compiled import kernel
from arterial.core.groups import Groups
from arterial.core.partitioning.cuts import NO_CUT, find_cuts
from arterial.core.partitioning.topology import components, hops_from, induced, joined_up
from arterial.core.units import Array

MAX_IMBALANCE = 1.3
"""No refined part is larger than this many times the mean, as far as whole nodes allow."""

_SOURCE_PAIRS = 6

_Cell = tuple[Array, int, int]  # nodes, their first label, and how many parts they are to become


def plain_sources(neighbours: Groups, parts: int) -> tuple[list[int], Array]:
    """Steps 2 to 4 on a connected graph: the sources, and each node's range of distances to them."""
    rank = np.diff(neighbours.first)
    total, least, most = np.zeros_like(rank), np.full_like(rank, len(rank)), np.zeros_like(rank)
    sources: list[int] = []
    while len(sources) < parts:
        total[sources] = -1
        farthest = np.flatnonzero(total == total.max())
        sources.append(int(farthest[np.lexsort(((most - least)[farthest], rank[farthest]))[0]]))
        hops = hops_from(neighbours, sources[-1])
        total, least, most = total + hops, np.minimum(least, hops), np.maximum(most, hops)
    return sources, most - least


def plain(neighbours: Groups, parts: int) -> Array:
    """Parts take turns to add the adjacent node that is nearest their source."""
    neighbours = joined_up(neighbours)
    sources, spread = plain_sources(neighbours, parts)
    preferred = np.lexsort((-spread, np.diff(neighbours.first)))
    hops = np.stack([hops_from(neighbours, source) for source in sources])
    return _populate(neighbours, np.array(sources), hops, preferred, np.argsort(preferred))


@kernel
def _populate(neighbours: Groups, sources: Array, hops: Array, preferred: Array, preference: Array) -> Array:
    """Step 5. Among equally near nodes, the first in `preferred` wins."""
    count = len(preferred)
    labels = np.full(count, -1, np.int32)
    candidates = [[preference[source]] for source in sources]  # heaps of hops * count + preference
    unassigned = count
    while unassigned:
        for part, heap in enumerate(candidates):
            while heap:
                node = preferred[heapq.heappop(heap) % count]
                if labels[node] < 0:
                    labels[node] = part
                    unassigned -= 1
                    for other in neighbours.items[neighbours.first[node] : neighbours.first[node + 1]]:
                        if labels[other] < 0:
                            heapq.heappush(heap, hops[part, other] * count + preference[other])
                    break
    return labels


def refined(neighbours: Groups, parts: int) -> Array:
    """Split in two again and again, each time along a minimum cut between far-apart sources.

    The parts on one side of any split have consecutive labels.
    """
    count = len(neighbours.first) - 1
    capacity = max(math.ceil(count / parts), math.floor(MAX_IMBALANCE * count / parts))
    labels = np.zeros(count, np.int32)

    def halve(cell: _Cell) -> list[_Cell]:
        nodes, label, parts = cell
        graph = joined_up(induced(neighbours, nodes, np.full(count, -1, np.int32)))
        inside, share = _split(graph, parts, capacity)
        labels[nodes[~inside]] = label + share
        return [(nodes[inside], label, share), (nodes[~inside], label + share, parts - share)]

    cells = [(components(neighbours).items, 0, parts)]
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        while cells := [cell for cell in cells if cell[2] > 1]:
            cells = [half for halves in threads.map(halve, cells) for half in halves]
    return labels


def _split(neighbours: Groups, parts: int, capacity: int) -> tuple[Array, int]:
    """Which nodes lie on one side of the best cut, and how many parts they are to become."""
    count = len(neighbours.first) - 1

    def room(share: Array) -> Array:
        """A side that will be split again leaves some of the allowed imbalance to those splits."""
        mean = count / parts
        return np.ceil(share * mean * (capacity / mean) ** (1 / (1 + np.log2(share) / 2)) - 1e-9)

    half = np.array(parts // 2)
    cuts = find_cuts(neighbours, _SOURCE_PAIRS, int(count - room(parts - half)), int(room(half)))
    core, taken = np.nonzero(cuts.size != NO_CUT)
    size = cuts.size[core, taken]
    share = np.clip(np.rint((taken + size / 2) * parts / count), 1, parts - 1).astype(int)
    least = np.maximum(np.maximum(count - room(parts - share), share), taken)
    most = np.minimum(np.minimum(room(share), count - parts + share), taken + size)
    if not (least <= most).any():  # a star or a clique: no cut is any good
        inside = np.zeros(count, bool)
        inside[np.argsort(hops_from(neighbours, 0), kind="stable")[: count * (parts // 2) // parts]] = True
        return inside, parts // 2
    cost = size / (share * (parts - share)) ** 0.75 + abs(taken / count - share / parts) / parts
    best = np.argmin(np.where(least <= most, cost, np.inf))
    nodes = cuts.nodes[core[best], : taken[best]]
    return _share_out_cut(neighbours, nodes, int(least[best]), int(most[best])), int(share[best])


@kernel
def _share_out_cut(neighbours: Groups, core: Array, least: int, most: int) -> Array:
    """Give each node around the core to the side with most of its neighbours, within the size limits."""
    inside = np.zeros(len(neighbours.first) - 1, np.bool_)
    inside[core] = True
    pull = np.zeros(len(inside), np.int64)
    for node in core:
        pull[neighbours.items[neighbours.first[node] : neighbours.first[node + 1]]] += 1
    cut = np.flatnonzero((pull > 0) & ~inside)
    gain = 2 * pull[cut] - np.diff(neighbours.first)[cut]
    joining = min(max((gain > 0).sum(), least - len(core)), most - len(core))
    inside[cut[np.argsort(-gain)[:joining]]] = True
    return inside
