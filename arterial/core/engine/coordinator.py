"""Hands changed links to the subdomains that own them, and assembles the boundary from their tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from arterial.core.compiled import kernel
from arterial.core.engine.factor import Factor, Plan, Result
from arterial.core.engine.fronts import INPUT, Shape, weight_counts
from arterial.core.engine.lanes import LANES
from arterial.core.graph import NO_LINK
from arterial.core.groups import Groups, group_by, members_of
from arterial.core.units import INFINITY, Array

Work: TypeAlias = Mapping[int, tuple[Array, Array]]
"""Per subdomain that has any, the arguments of `Factor.update`."""

Subdomains: TypeAlias = Callable[[Work], Mapping[int, Result]]
"""Gets the work done, in this process or on actors."""


class Patch(NamedTuple):
    """New weights for some fronts, one front after another."""

    fronts: Array
    weights: Array


class Coordinator:
    """Starts with every link closed, so the first update is to give all times."""

    def __init__(self, shape: Shape, link_count: int, subdomain_count: int) -> None:
        self._fronts = [_fronts_of(shape, subdomain) for subdomain in range(subdomain_count)]
        self._input_limits = np.array([_inputs_of(shape, fronts) for fronts in self._fronts], np.int32)
        self._links = links = np.ascontiguousarray(shape.inputs["link"])
        self._link_times = np.full(link_count + 1, INFINITY, np.uint32)
        self._link_times[NO_LINK] = 0
        first, inputs = group_by(links, link_count)
        self._inputs_of_link = Groups(first.astype(np.int32), inputs)
        self._times = np.full(len(links), INFINITY, np.uint32)  # per input

        own_fronts = _fronts_of(shape, -1)
        tables = [_table_cells(shape, fronts) for fronts in self._fronts]
        plan, place = _plan(shape, own_fronts, tables)
        self._own_input_count = _inputs_of(shape, own_fronts)[1]
        self._own_place, *self._table_place = np.split(
            place, np.cumsum([self._own_input_count] + [len(cell) for _, cell in tables[:-1]])
        )
        self._boundary = Factor(plan)

    def update(self, links: Array, times: Array, subdomains: Subdomains) -> list[Patch]:
        """Give links new times. Only the subdomains that own one of them are asked to work."""
        self._link_times[links] = times
        if len(links) >= len(self._link_times) // 8:  # gathering them all is quicker than scattering so many
            inputs = _gather_inputs(self._links, self._link_times, self._times)
        else:
            inputs = np.sort(_set_inputs(self._inputs_of_link, links, times, self._times))
        times, limits = self._times.take(inputs), inputs.searchsorted(self._input_limits).tolist()
        work = {
            subdomain: (inputs[start:stop] - self._input_limits[subdomain, 0], times[start:stop])
            for subdomain, (start, stop) in enumerate(limits)
            if start < stop
        }
        own = inputs.searchsorted(np.int32(self._own_input_count))
        patches, places, entries = [], [self._own_place[inputs[:own]]], [times[:own]]
        for subdomain, result in subdomains(work).items():
            patches.append(Patch(result.fronts + self._fronts[subdomain].start, result.weights))
            if result.boundary_table is not None:
                places.append(self._table_place[subdomain])
                entries.append(result.boundary_table)
        result = self._boundary.update(np.concatenate(places), np.concatenate(entries))
        return [*patches, Patch(result.fronts, result.weights)]

    def all_work(self, subdomain: int) -> tuple[Array, Array]:
        """The update that brings a new factor of this subdomain up to date."""
        start, stop = self._input_limits[subdomain]
        return np.arange(stop - start, dtype=np.int32), self._times[start:stop]


def subdomain_plan(shape: Shape, subdomain: int) -> Plan:
    """All that a subdomain needs to know of the network."""
    return _plan(shape, _fronts_of(shape, subdomain), [])[0]


@kernel
def _set_inputs(inputs_of_link: Groups, links: Array, times: Array, input_times: Array) -> Array:
    """Returns the inputs that changed."""
    inputs, of_link = members_of(inputs_of_link, links)
    times = times[of_link]
    changed = inputs[input_times[inputs] != times]
    input_times[inputs] = times
    return changed


@kernel
def _gather_inputs(links: Array, link_times: Array, input_times: Array) -> Array:
    """Returns the inputs that changed, ascending."""
    changed, count = np.empty(len(links), np.int32), 0
    for entry, link in enumerate(links):
        changed[count] = entry
        count += input_times[entry] != link_times[link]
        input_times[entry] = link_times[link]
    return changed[:count]


def _fronts_of(shape: Shape, owner: int) -> slice:
    owned = np.flatnonzero(shape.owner == owner)
    return slice(int(owned[0]), int(owned[-1]) + 1) if len(owned) else slice(0, 0)


def _first_inputs(shape: Shape, fronts: slice) -> Array:
    """Where the inputs of each of these fronts start, and where the last one's end."""
    owned = shape.forest.fronts[fronts]
    end = owned["first_pivot"][-1:] + owned["pivots"][-1:] if len(owned) else [0]
    return shape.first_input[np.concatenate([owned["first_pivot"], end])]


def _inputs_of(shape: Shape, fronts: slice) -> tuple[int, int]:
    first = _first_inputs(shape, fronts)
    return int(first[0]), int(first[-1])


def _table_cells(shape: Shape, fronts: slice) -> tuple[Array, Array]:
    """For each entry of a subdomain's boundary table, the coordinator's front and cell that it enters."""
    owned = shape.forest.fronts[fronts]
    roots = owned[owned["parent"] < fronts.start]
    rim = roots["rim"].astype(np.int64)
    root = np.repeat(np.arange(len(roots)), rim * rim)
    row, column = np.divmod(np.arange(len(root)) - (np.cumsum(rim * rim) - rim * rim)[root], rim[root])
    cell = np.zeros(len(root), INPUT)
    cell["row"] = shape.forest.slot[roots["first_rim"][root] + row]
    cell["column"] = shape.forest.slot[roots["first_rim"][root] + column]
    return roots["parent"][root], cell


def _plan(shape: Shape, owned: slice, tables: Sequence[tuple[Array, Array]]) -> tuple[Plan, Array]:
    """An owner's plan, and the place among its inputs of each of its arcs and then of each table entry."""
    fronts = shape.forest.fronts[owned].copy()
    first_rim, rim = int(fronts["first_rim"][:1].sum()), fronts["rim"].astype(np.int64)
    fronts["parent"] = np.maximum(fronts["parent"] - owned.start, -1)
    fronts["first_rim"] -= first_rim
    fronts["first_weight"] -= fronts["first_weight"][:1].sum()

    first = _first_inputs(shape, owned)
    arcs = (
        np.repeat(np.arange(len(fronts), dtype=np.int32), np.diff(first)),
        shape.inputs[first[0] : first[-1]],
    )
    input_front, cell = (np.concatenate(column) for column in zip(arcs, *tables, strict=True))
    inputs = group_by(input_front, len(fronts))

    roots_first = np.argsort(fronts["parent"] >= 0, kind="stable")
    table_start = np.empty(len(fronts), np.int64)
    table_start[roots_first] = np.cumsum(rim[roots_first] ** 2) - rim[roots_first] ** 2
    plan = Plan(
        fronts=fronts,
        slot=np.pad(shape.forest.slot[first_rim : first_rim + rim.sum()], (0, LANES)),
        children=group_by(np.ascontiguousarray(fronts["parent"]), len(fronts)),
        first_input=inputs.first,
        cell=np.column_stack([cell["row"], cell["column"]])[inputs.items],
        input_front=input_front[inputs.items],
        table_start=table_start,
        weight_count=int(weight_counts(fronts).sum()),
        boundary_size=int((rim[fronts["parent"] < 0] ** 2).sum()),
    )
    return plan, np.argsort(inputs.items, kind="stable").astype(np.int32)
