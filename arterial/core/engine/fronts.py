"""The shape of the elimination, which no travel time changes.

Vertices are numbered by *position*, in reverse order of elimination. A *front* is a run of vertices,
its *pivots*, that are eliminated together in one dense matrix, with its *rim*: the later vertices that
they are joined to by then. A front's *members* are its rim and then its pivots, in ascending position.
The rim is part of the members of the *parent*, which has a lower number, so fronts form a forest.

Eliminating member `r` leaves two rows of `r` *weights*: the fastest times from it to members `0..r - 1`
(up) and from them to it (down), through vertices eliminated before it.
"""

from typing import NamedTuple

import numpy as np

from arterial.core.compiled import inline
from arterial.core.units import Array

FRONT = np.dtype(
    [
        ("first_weight", np.int64),  # its up rows start here; its down rows follow them
        ("parent", np.int32),  # or -1
        ("rim", np.int32),
        ("pivots", np.int32),
        ("first_pivot", np.int32),  # a position
        ("first_rim", np.int32),  # an index into the rim arrays
        ("depth", np.int32),  # the number of pivots in its ancestors
    ],
    align=True,
)

INPUT = np.dtype([("row", np.uint16), ("column", np.uint16), ("link", np.int32)], align=True)
"""An arc. It enters the front of whichever end is eliminated first, from member `row` to `column`."""


class Forest(NamedTuple):
    """What a search climbs."""

    fronts: Array
    slot: Array  # per rim entry: which member of the parent it is
    rim_position: Array  # per rim entry
    front_of: Array  # per position
    position: Array  # per vertex
    width: int  # room for the members of any front, in whole vectors
    height: int  # room for the pivots on any way to a root, in whole vectors


class Shape(NamedTuple):
    forest: Forest
    first_input: Array  # per position
    inputs: Array
    owner: Array  # per front: its subdomain, or -1 for the coordinator; each owner's fronts are consecutive
    weight_count: int


@inline
def row_start(front: np.record, member: int, down: bool) -> int:
    """Where the up or down row of a pivot starts among the weights."""
    rim, size = front.rim, front.rim + front.pivots
    skipped = rim * (rim - 1)
    return front.first_weight + (
        (member * (member - 1) - skipped + down * (size * (size - 1) - skipped)) >> 1
    )


def weight_counts(fronts: Array) -> Array:
    pivots = fronts["pivots"].astype(np.int64)
    return pivots * (2 * fronts["rim"] + pivots - 1)


@inline
def member_at(forest: Forest, front: np.record, position: int) -> int:
    """Which member of the front has this position, which must not lie beyond its pivots; or -1."""
    if position >= front.first_pivot:
        return front.rim + position - front.first_pivot
    low, count = front.first_rim, front.rim
    while count > 1:
        half = count >> 1
        low += half * (forest.rim_position[low + half] <= position)
        count -= half
    return low - front.first_rim if count and forest.rim_position[low] == position else -1


@inline
def position_of(forest: Forest, front: np.record, member: int) -> int:
    if member >= front.rim:
        return front.first_pivot + member - front.rim
    return forest.rim_position[front.first_rim + member]
