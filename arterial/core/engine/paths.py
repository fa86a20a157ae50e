"""The links of a fastest path, recovered from the weights alone."""

from typing import NamedTuple

import numpy as np

from arterial.core.compiled import kernel, step
from arterial.core.engine.fronts import Forest, Inputs, Shape, member_at, position_of, row_start
from arterial.core.engine.search import climb, meet, new_climb, shared_depth
from arterial.core.graph import NO_LINK, Graph
from arterial.core.groups import group_by
from arterial.core.units import INFINITY, Array


class Unpacking(NamedTuple):
    """What turns a weight back into arcs."""

    inputs: Inputs
    first_below: Array  # per position: its entries in the next two
    below_front: Array  # a front that has it in its rim, nearest first
    below_member: Array  # which member it is there
    arc_tail: Array
    arc_head: Array
    arc_link: Array


def unpacking_of(shape: Shape, graph: Graph) -> Unpacking:
    fronts = shape.forest.fronts
    first, entries = group_by(shape.forest.rim_position, graph.vertex_count)
    front = np.repeat(np.arange(len(fronts), dtype=np.int32), fronts["rim"])[entries]
    member = (entries - fronts["first_rim"][front]).astype(np.int32)
    return Unpacking(shape.inputs, first, front, member, graph.tail, graph.head, graph.link)


@kernel
def fastest_path(
    forest: Forest, unpacking: Unpacking, weights: Array, link_times: Array, source: int, target: int
) -> tuple[int, Array]:
    """Milliseconds and links from one vertex to another. No vertex is visited twice."""
    source, target = forest.position[source], forest.position[target]
    forward, backward = new_climb(forest), new_climb(forest)
    climb(forest, weights, source, False, forward)
    climb(forest, weights, target, True, backward)
    depth = shared_depth(forest, source, target)
    time = meet(forward, backward, depth)
    if time == INFINITY:
        return time, np.empty(0, np.int32)
    depth -= 1
    while forward.labels[depth] + backward.labels[depth] != time:
        depth -= 1

    # A hop is a weight: its front, and the members it leads from and to. The next one is on top.
    hops = np.empty((3 * forest.height, 3), np.int64)
    count = _descend(forest, weights, backward.labels, target, depth, True, hops)
    hops[:count] = hops[:count][::-1].copy()
    count += _descend(forest, weights, forward.labels, source, depth, False, hops[count:])
    arcs, written = np.empty(1024, np.int32), 0
    while True:
        count, written = _unpack(forest, unpacking, weights, link_times, hops, count, arcs, written)
        if count == 0:
            return time, _to_links(unpacking, link_times, arcs[:written])
        arcs = np.concatenate((arcs, arcs))


@step
def _descend(
    forest: Forest, weights: Array, labels: Array, start: int, depth: int, down: bool, hops: Array
) -> int:
    """List the hops by which a climb from `start` reached the pivot at `depth`, last first."""
    index = forest.front_of[start]
    while forest.fronts[index].depth > depth:
        index = forest.fronts[index].parent
    position, label = forest.fronts[index].first_pivot + depth - forest.fronts[index].depth, labels[depth]
    count = 0
    while position != start:
        index, pivot = forest.front_of[start], -1
        while True:
            front = forest.fronts[index]
            member = member_at(forest, front, position)
            if member >= 0:
                for candidate in range(max(front.rim, member + 1), front.rim + front.pivots):
                    before = labels[front.depth + candidate - front.rim]
                    if before + weights[row_start(front, candidate, down) + member] == label:
                        pivot = candidate
                        break
            if pivot >= 0:
                break
            index = front.parent
        _put(hops, count, index, member if down else pivot, pivot if down else member)
        count += 1
        position, label = position_of(forest, front, pivot), labels[front.depth + pivot - front.rim]
    return count


@step
def _unpack(
    forest: Forest,
    unpacking: Unpacking,
    weights: Array,
    link_times: Array,
    hops: Array,
    count: int,
    arcs: Array,
    written: int,
) -> tuple[int, int]:
    """Replace hops by an arc of equal time, or by two hops over an earlier pivot, while `arcs` has room."""
    while count and written < len(arcs):
        count -= 1
        index, tail, head = hops[count, 0], hops[count, 1], hops[count, 2]
        front = forest.fronts[index]
        pivot, other = max(tail, head), min(tail, head)
        time = weights[row_start(front, pivot, pivot == head) + other]
        position = position_of(forest, front, pivot)
        arc = _arc(unpacking.inputs, link_times, position, tail, head, time)
        if arc >= 0:
            arcs[written] = arc
            written += 1
            continue
        middle = _middle(front, weights, pivot + 1, tail, head, time)
        below, rising = unpacking.first_below[position], pivot == tail
        other_position = position_of(forest, front, other)
        while middle < 0:
            index, pivot = unpacking.below_front[below], unpacking.below_member[below]
            below += 1
            front = forest.fronts[index]
            other = member_at(forest, front, other_position)
            if other >= 0:
                tail, head = (pivot, other) if rising else (other, pivot)
                middle = _middle(front, weights, front.rim, tail, head, time)
        _put(hops, count, index, middle, head)
        _put(hops, count + 1, index, tail, middle)
        count += 2
    return count, written


@step
def _put(hops: Array, at: int, front: int, tail: int, head: int) -> None:
    hops[at, 0], hops[at, 1], hops[at, 2] = front, tail, head


@step
def _arc(inputs: Inputs, link_times: Array, position: int, tail: int, head: int, time: int) -> int:
    for i in range(inputs.first[position], inputs.first[position + 1]):
        here = inputs.cell[i].row == tail and inputs.cell[i].column == head
        if here and _time_of(inputs.link[i], link_times) == time:
            return inputs.arc[i]
    return -1


@step
def _middle(front: np.record, weights: Array, first: int, tail: int, head: int, time: int) -> int:
    """A pivot, `first` or later, through which member `tail` reaches `head` in `time`; or -1."""
    up, down = row_start(front, first, False) + head, row_start(front, first, True) + tail
    for pivot in range(first, front.rim + front.pivots):
        if weights[np.uint64(down)] + weights[np.uint64(up)] == time:
            return pivot
        up, down = up + pivot, down + pivot
    return -1


@step
def _time_of(link: int, link_times: Array) -> int:
    return 0 if link == NO_LINK else link_times[link]


@kernel
def _to_links(unpacking: Unpacking, link_times: Array, arcs: Array) -> Array:
    """Overwrite a path's arcs with their links, leaving out loops, which on a fastest path take no time."""
    kept = timeless_from = 0
    for arc in arcs:
        arcs[kept] = arc
        kept += 1
        if _time_of(unpacking.arc_link[arc], link_times) > 0:
            timeless_from = kept
        for earlier in range(timeless_from, kept):
            if unpacking.arc_tail[arcs[earlier]] == unpacking.arc_head[arc]:
                kept = earlier
                break
    for i in range(kept):
        arcs[i] = unpacking.arc_link[arcs[i]]
    return arcs[: kept - (kept > 0 and arcs[kept - 1] == NO_LINK)]
