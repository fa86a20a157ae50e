"""The links of a fastest path, recovered from the weights alone."""

from typing import NamedTuple

import numpy as np

from arterial.core.compiled import inline, kernel, prefetch, step
from arterial.core.engine.fronts import Forest, Shape, member_at, position_of, row_start
from arterial.core.engine.lanes import LANES, at
from arterial.core.engine.search import climb, meet, new_climb, shared_depth
from arterial.core.graph import NO_LINK
from arterial.core.groups import group_by
from arterial.core.units import INFINITY, Array

_NONE = -2
_BELOW = np.dtype([("rim_bits", np.uint64), ("front", np.int32), ("member", np.int32)], align=True)
"""A front that has a vertex in its rim. `rim_bits` has a bit set for each rim position, modulo 64."""


class Unpacking(NamedTuple):
    """What turns a weight back into links."""

    first: Array  # per position: where its entries in each of the next two start
    inputs: Array
    below: Array  # nearest first


def unpacking_of(shape: Shape) -> Unpacking:
    fronts, rim_position = shape.forest.fronts, shape.forest.rim_position
    first, entries = group_by(rim_position, len(shape.forest.position))
    front = np.repeat(np.arange(len(fronts), dtype=np.int32), fronts["rim"])
    rim_bits = np.zeros(len(fronts), np.uint64)
    np.bitwise_or.at(rim_bits, front, np.uint64(1) << (rim_position & 63).astype(np.uint64))
    below = np.empty(len(entries), _BELOW)
    below["front"], below["rim_bits"] = front[entries], rim_bits[front[entries]]
    below["member"] = entries - fronts["first_rim"][below["front"]]
    return Unpacking(np.column_stack([shape.first_input, first.astype(np.int32)]), shape.inputs, below)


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
    steps, taken = np.empty((3, 1024), np.int32), 0
    steps[1, 0], steps[2, 0] = source, 0
    while True:
        count, taken = _unpack(forest, unpacking, weights, link_times, hops, count, steps, taken)
        if count == 0:
            return time, steps[0, 1 : taken + (taken == 0 or steps[0, taken] != NO_LINK)]
        steps = np.concatenate((steps, steps), axis=1)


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
        push(hops, count, index, member if down else pivot, pivot if down else member)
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
    steps: Array,
    taken: int,
) -> tuple[int, int]:
    """Turn hops into steps while there is room.

    Step `i`, from 1, is a link, the position that it leads to, and the last step so far that took any time.
    """
    while count and taken + 1 < steps.shape[1]:
        count -= 1
        index, tail, head = hops[count, 0], hops[count, 1], hops[count, 2]
        while True:
            link, time, index, tail, middle, head = split(
                forest, unpacking, weights, link_times, index, tail, head
            )
            if middle < 0:
                break
            push(hops, count, index, middle, head)
            count, head = count + 1, middle
        taken += 1
        steps[0, taken], steps[1, taken] = link, position_of(forest, forest.fronts[index], head)
        steps[2, taken] = taken if time else steps[2, taken - 1]
        for earlier in range(steps[2, taken], taken):  # a loop on a fastest path takes no time
            if steps[1, earlier] == steps[1, taken]:
                taken = earlier
                break
    return count, taken


@inline
def split(
    forest: Forest, unpacking: Unpacking, weights: Array, link_times: Array, index: int, tail: int, head: int
) -> tuple[int, int, int, int, int, int]:
    """What the weight from one member of a front to another is made of: a link, or else two weights.

    Returns the link, the time, a front, and its members at the tail, the middle (or -1) and the head.
    """
    front, pivot, other = forest.fronts[np.uint64(index)], max(tail, head), min(tail, head)
    time = at(weights, row_start(front, pivot, pivot == head) + other)
    middle = _middle(front, weights, pivot + 1, tail, head, time)
    if middle >= 0:
        return NO_LINK, time, index, tail, middle, head
    position, rising = np.uint64(front.first_pivot + pivot - front.rim), pivot == tail
    other_position = position_of(forest, front, other)
    for below in unpacking.below[unpacking.first[position, 1] : unpacking.first[position + np.uint64(1), 1]]:
        if below.rim_bits >> np.uint64(other_position & 63) & np.uint64(1):
            lower = forest.fronts[np.uint64(below.front)]
            _fetch(unpacking, weights, lower)
            member = member_at(forest, lower, other_position)
            start, end = (below.member, member) if rising else (member, below.member)
            middle = _middle(lower, weights, lower.rim, start, end, time) if member >= 0 else -1
            if middle >= 0:
                return NO_LINK, time, below.front, start, middle, end
    link = _NONE
    for entry in unpacking.inputs[unpacking.first[position, 0] : unpacking.first[position + np.uint64(1), 0]]:
        is_here = (entry.row == tail) & (entry.column == head)
        if is_here and (link == _NONE or (0 if entry.link == NO_LINK else link_times[entry.link]) == time):
            link = entry.link  # as a rule the only one, whose time is not even fetched
    return link, time, index, tail, -1, head


@inline
def _fetch(unpacking: Unpacking, weights: Array, front: np.record) -> None:
    """Unpacking waits for memory, not for arithmetic. Ask for all of a small front's data at once."""
    end = row_start(front, front.rim + front.pivots, True)
    for weight in range(front.first_weight, min(end + LANES, front.first_weight + 16 * LANES), LANES):
        prefetch(weights, weight)
    first = unpacking.first[np.uint64(front.first_pivot)]
    for line in range(3):
        prefetch(unpacking.inputs, first[0] + 8 * line)
        prefetch(unpacking.below, first[1] + 4 * line)


@inline
def push(hops: Array, count: int, front: int, tail: int, head: int) -> None:
    hops[count, 0], hops[count, 1], hops[count, 2] = front, tail, head


@inline
def _middle(front: np.record, weights: Array, first: int, tail: int, head: int, time: int) -> int:
    """A pivot, `first` or later, through which member `tail` reaches `head` in `time`; or -1."""
    up, down = row_start(front, first, False) + head, row_start(front, first, True) + tail
    for pivot in range(first, front.rim + front.pivots):
        if at(weights, down) + at(weights, up) == time:
            return pivot
        up, down = up + pivot, down + pivot
    return -1
