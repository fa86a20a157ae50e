"""Elimination of one owner's fronts, kept current as their inputs change.

A subdomain and the coordinator are both a `Factor`. A subdomain's inputs are the times of its arcs,
and what remains after elimination is its boundary table. The coordinator's inputs are those tables
and the arcs between boundary nodes, and nothing remains.
"""

from typing import NamedTuple

import numpy as np

from arterial.core.compiled import inline, kernel, prefetch, step, unsigned
from arterial.core.engine.fronts import row_start, whole_vectors
from arterial.core.engine.lanes import LANES, at, differ_in_first, load, relax, spread, store, store_first
from arterial.core.groups import Groups
from arterial.core.units import INFINITY, Array


class Plan(NamedTuple):
    """One owner's share of the shape, with fronts, rim entries, weights and inputs numbered from 0."""

    fronts: Array  # the parent is -1 if another owner has it
    slot: Array
    children: Groups
    first_input: Array  # per front
    cell: Array  # per input: its row and column
    input_front: Array  # per input
    table_start: Array  # per front: where its rim-to-rim times are kept; those of the roots come first
    weight_count: int
    boundary_size: int  # the entries in the roots' tables


class Result(NamedTuple):
    """What an update did to a factor."""

    fronts: Array  # those redone, ascending
    weights: Array  # their weights, one front after another
    boundary_table: Array | None  # None if no entry of it changed


class _State(NamedTuple):
    inputs: Array
    tables: Array
    stale: Array  # per front: all False between updates
    matrix: Array  # room to work on one front


class Factor:
    """Starts with every input at infinity, and does every front in its first update.

    It keeps what updates need; readers keep the weights.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._room = self._new_room()
        rim = plan.fronts["rim"].astype(np.int64)
        width = whole_vectors(int((rim + plan.fronts["pivots"]).max(initial=0)))
        self._state = _State(
            inputs=np.full(len(plan.cell), INFINITY, np.uint32),
            tables=np.full((rim * rim).sum() + LANES, INFINITY, np.uint32),
            stale=np.ones(len(plan.fronts), bool),
            matrix=aligned(width * width),
        )

    def update(self, inputs: Array, times: Array) -> Result:
        """Set some inputs, and redo the fronts that the change reaches."""
        plan, (fronts, weights) = self._plan, self._room
        first_front, first_weight, reached_boundary = _update(
            plan, self._state, inputs, times, fronts, weights
        )
        table = self._state.tables[: plan.boundary_size].copy() if reached_boundary else None
        if first_weight > 0.9 * len(weights):
            return Result(fronts[first_front:].copy(), weights[first_weight:].copy(), table)
        self._room = self._new_room()  # a large result is given away, not copied
        return Result(fronts[first_front:], weights[first_weight:], table)

    def _new_room(self) -> tuple[Array, Array]:
        return np.empty(len(self._plan.fronts), np.int32), np.empty(
            self._plan.weight_count + LANES, np.uint32
        )


@kernel
def aligned(count: int) -> Array:
    """Room for `count` durations and a spare vector, starting on a cache line."""
    room = np.empty(count + 2 * LANES, np.uint32)
    return room[(LANES - room.ctypes.data // 4 % LANES) % LANES :]


@step
def _update(
    plan: Plan, state: _State, inputs: Array, times: Array, fronts: Array, weights: Array
) -> tuple[int, int, bool]:
    """Children come after their parent, so the results are written from the back. Returns their starts."""
    for i in range(len(inputs)):
        changed = unsigned(inputs[i])
        state.stale[unsigned(plan.input_front[changed])] |= state.inputs[changed] != times[i]
        state.inputs[changed] = times[i]

    first_front, first_weight, reached_boundary = len(fronts), len(weights) - LANES, False
    for index in range(len(plan.fronts) - 1, -1, -1):
        if not state.stale[index]:
            continue
        state.stale[index] = False
        front = plan.fronts[index]
        first_front -= 1
        first_weight -= front.pivots * (2 * front.rim + front.pivots - 1)
        fronts[first_front] = index
        stride = whole_vectors(front.rim + front.pivots)
        _assemble(plan, state, index, stride)
        _eliminate(front, state.matrix, stride, weights, first_weight - front.first_weight)
        if _keep_table(state, front.rim, stride, plan.table_start[index]):
            if front.parent >= 0:
                state.stale[front.parent] = True
            else:
                reached_boundary = True
    return first_front, first_weight, reached_boundary


@inline
def _assemble(plan: Plan, state: _State, index: int, stride: int) -> None:
    """Fill the matrix with the fastest of the front's own inputs and its children's tables."""
    matrix, size = state.matrix, plan.fronts[index].rim + plan.fronts[index].pivots
    for line in range(2):  # after a small change none of this is in the cache, so ask for it all at once
        prefetch(state.inputs, plan.first_input[index] + line * LANES)
        prefetch(plan.cell, 2 * (plan.first_input[index] + line * LANES))
        prefetch(state.tables, plan.table_start[index] + line * LANES)
    for i in range(plan.children.first[index], plan.children.first[index + 1]):
        prefetch(state.tables, plan.table_start[plan.children.items[i]])
        prefetch(plan.slot, plan.fronts[plan.children.items[i]].first_rim)
    for start in range(0, size * stride, LANES):
        store(matrix, start, spread(INFINITY))
    for member in range(plan.fronts[index].rim):
        matrix[unsigned(member * stride + member)] = 0  # or round trips would count as changes
    for i in range(plan.first_input[index], plan.first_input[index + 1]):
        cell = unsigned(plan.cell[i, 0] * stride + plan.cell[i, 1])
        matrix[cell] = min(matrix[cell], state.inputs[i])
    for i in range(plan.children.first[index], plan.children.first[index + 1]):
        child = plan.fronts[plan.children.items[i]]
        slots = plan.slot[child.first_rim : child.first_rim + child.rim]
        entry = unsigned(plan.table_start[plan.children.items[i]])
        for row in slots:
            for column in slots:
                cell = unsigned(row * stride + column)
                matrix[cell] = min(matrix[cell], state.tables[entry])
                entry += unsigned(1)


@inline
def _eliminate(front: np.record, matrix: Array, stride: int, weights: Array, shift: int) -> None:
    """Write each pivot's two rows, and shorten the paths among the remaining members through it.

    Pivots go in pairs, which halves the passes over the matrix. Whole vectors run past the remaining
    members, but only into columns that are done with: the pivots' own are in a row's last vector or
    beyond, and are read before that is written.
    """
    for first in range(front.rim + front.pivots - 1, front.rim - 1, -2):
        second = first - 1
        up, down = shift + row_start(front, first, False), shift + row_start(front, first, True)
        if second < front.rim:
            _eliminate_one(matrix, stride, first, weights, up, down)
            return
        to_first, to_second = at(matrix, second * stride + first), at(matrix, first * stride + second)
        weights[unsigned(up + second)], weights[unsigned(down + second)] = to_second, to_first
        for column in range(0, second, LANES):
            from_first = load(matrix, first * stride + column)
            from_second = relax(load(matrix, second * stride + column), to_first, from_first)
            store_first(weights, up + column, from_first, second - column)
            store_first(weights, up - second + column, from_second, second - column)
            for member in range(second):
                row = member * stride
                one = at(matrix, row + first)
                other = min(at(matrix, row + second), one + to_second)
                weights[unsigned(down + member)], weights[unsigned(down - second + member)] = one, other
                best = relax(load(matrix, row + column), one, from_first)
                store(matrix, row + column, relax(best, other, from_second))


@inline
def _eliminate_one(matrix: Array, stride: int, pivot: int, weights: Array, up: int, down: int) -> None:
    for column in range(0, pivot, LANES):
        onward = load(matrix, pivot * stride + column)
        store_first(weights, up + column, onward, pivot - column)
        for member in range(pivot):
            row = member * stride
            time = weights[unsigned(down + member)] = at(matrix, row + pivot)
            store(matrix, row + column, relax(load(matrix, row + column), time, onward))


@inline
def _keep_table(state: _State, rim: int, stride: int, start: int) -> bool:
    """Store the times among the rim, and tell whether any changed."""
    changed = False
    for row in range(rim):
        for column in range(0, rim, LANES):
            times = load(state.matrix, row * stride + column)
            changed |= differ_in_first(times, load(state.tables, start + row * rim + column), rim - column)
    for row in range(rim if changed else 0):
        for column in range(0, rim, LANES):
            times = load(state.matrix, row * stride + column)
            store_first(state.tables, start + row * rim + column, times, rim - column)
    return changed
