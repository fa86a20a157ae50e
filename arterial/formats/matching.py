"""From records to the links that they name, and the time that each link then takes."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from arterial.core.compiled import kernel, step
from arterial.core.groups import Groups, group_by
from arterial.core.ids import Ids
from arterial.core.network import Lookup, Ways
from arterial.core.observations import CLEAR
from arterial.core.units import INFINITY, MAX_SECONDS, Array
from arterial.formats.cells import IdCells
from arterial.formats.table import Table
from arterial.formats.traffic_records import BACKWARD, CLEARS, FORWARD, KMH, Records

_NO_LENGTH, _TOO_SLOW = 1, 2
_NO_NUMBERS = np.empty(0)


class Matches(NamedTuple):
    """Ordered by record. A record that has none was refused."""

    link: Array  # position in the network, int32
    record: Array  # position in the table, int64
    share: Array = _NO_NUMBERS  # of the record's travel time; empty if always 1


class _Lanes(NamedTuple):
    """Lane `2 * way` holds a way's forward links in driving order, and the next lane its backward links."""

    links: Groups
    tail: Array
    head: Array


class Matcher:
    """Matches records to one network, and refuses the rows that do not fit it."""

    def __init__(self, lookup: Lookup) -> None:
        self.lookup = lookup
        self.network = lookup.network
        self.length = _NO_NUMBERS if self.network.length is None else self.network.length

    def match(self, table: Table, records: Records) -> Matches:
        """`link` comes before `way`, and `way` before `from` and `to` alone."""
        tails = heads = None
        if records.tail and records.head:
            tails, heads = (
                _find(table, ids, self.lookup.nodes, "node") for ids in (records.tail, records.head)
            )
        parts, unmatched = [], np.ones(len(table), bool)
        if records.link:
            parts.append(self._by_id(table, records.link, tails, heads))
            unmatched &= ~records.link.given
        if records.way:
            way = records.way._replace(given=records.way.given & unmatched)
            parts.append(self._by_way(table, records, way, tails, heads))
            unmatched &= ~way.given
        if tails is not None and heads is not None:
            parts.append(
                self._by_ends(table, records, np.where(unmatched, tails, -1) if parts else tails, heads)
            )
        if len(parts) <= 1:
            return parts[0] if parts else Matches(np.empty(0, np.int32), np.empty(0, np.int64))
        parts = [part if len(part.share) else part._replace(share=np.ones(len(part.link))) for part in parts]
        joined = Matches(*map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(joined.record, kind="stable")
        return Matches(*(column[order] for column in joined))

    def milliseconds(self, table: Table, records: Records, matches: Matches) -> Array:
        """Per match, the link's new time."""
        amount = np.ascontiguousarray(records.amount).view()
        amount.flags.writeable = False  # as Arrow's arrays are, so that one compiled kernel serves all
        times, trouble = _milliseconds(matches, records.kind, amount, self.length)
        if trouble.any():
            cause = "a speed needs the link's length, which the network lacks: give travel_time instead, "
            table.refuse(
                trouble == _NO_LENGTH, cause + "or read the network with lengths (see --length-unit)"
            )
            table.refuse(
                trouble == _TOO_SLOW, f"at that speed the link takes over {MAX_SECONDS:,.0f} seconds"
            )
        return times

    def _by_id(self, table: Table, ids: IdCells, tails: Array | None, heads: Array | None) -> Matches:
        links = _find(table, ids, self.lookup.links, "link")
        found = np.flatnonzero(links >= 0)
        if tails is not None and heads is not None and len(found):
            elsewhere = (self.network.tail[links] != tails) | (self.network.head[links] != heads)
            table.refuse(
                (links >= 0) & (tails >= 0) & elsewhere,
                lambda row: f"link {ids.quoted(row)} does not run between the from and to that are given",
            )
        return Matches(links if len(found) == len(links) else links[found], found)

    def _by_ends(self, table: Table, records: Records, tails: Array, heads: Array) -> Matches:
        links, pairs = self.lookup.links_between(tails, heads)
        if records.parallel is not None:
            place = np.arange(1, len(pairs) + 1) - np.searchsorted(pairs, pairs)
            wanted = (records.parallel[pairs] == 0) | (records.parallel[pairs] == place)
            links, pairs = links[wanted], pairs[wanted]
        missed = tails >= 0
        missed[pairs] = False
        table.refuse(
            missed, lambda row: f"the network has no {_further(records, row)}link {_ends(records, row)}"
        )
        return Matches(links, pairs)

    def _by_way(
        self, table: Table, records: Records, ids: IdCells, tails: Array | None, heads: Array | None
    ) -> Matches:
        if self.network.ways is None:
            table.refuse(ids.given, "it names a way, but the network is not from OpenStreetMap")
            return Matches(np.empty(0, np.int32), np.empty(0, np.int64))
        way_ids, lanes = self._ways
        ways = _find(table, ids, way_ids, "way")
        if tails is None or heads is None:
            tails = heads = np.full(len(table), -1, np.int32)
        direction = np.zeros(len(table), np.int8) if records.direction is None else records.direction
        stretches = _stretches(lanes, ways, direction, tails, heads)
        table.refuse(
            (ways >= 0) & (stretches[:, :, 1].sum(axis=1) == 0),
            lambda row: (
                f"way {ids.quoted(row)} cannot be driven "
                + (_ends(records, row) if tails[row] >= 0 else "in that direction")
            ),
        )
        return Matches(*_links_of(lanes, ways, stretches, self.length))

    @cached_property
    def _ways(self) -> tuple[Ids, _Lanes]:
        ways: Ways = self.network.ways  # type: ignore[assignment]
        lanes = group_by(2 * ways.of_link + ~ways.forward, 2 * len(ways.ids))
        return Ids(ways.ids), _Lanes(lanes, self.network.tail, self.network.head)


def _find(table: Table, cells: IdCells, ids: Ids, what: str) -> Array:
    positions = cells.find_in(ids)
    table.refuse((positions < 0) & cells.given, lambda row: f"the network has no {what} {cells.quoted(row)}")
    return positions


def _ends(records: Records, row: int) -> str:
    assert records.tail and records.head
    return f"from {records.tail.quoted(row)} to {records.head.quoted(row)}"


def _further(records: Records, row: int) -> str:
    return "further " if records.parallel is not None and records.parallel[row] > 1 else ""


@kernel
def _stretches(lanes: _Lanes, ways: Array, direction: Array, tails: Array, heads: Array) -> Array:
    """Per record and lane of its way: the first link's place in the lane, and the number of links.

    A record without ends takes whole lanes. With ends it takes the shorter stretch between them.
    """
    stretches = np.zeros((len(ways), 2, 2), np.int32)
    for record, way in enumerate(ways):
        if way < 0:
            continue
        for side in range(2):
            if direction[record] != (BACKWARD, FORWARD)[side]:
                lane = lanes.links.items[
                    lanes.links.first[2 * way + side] : lanes.links.first[2 * way + side + 1]
                ]
                start, count = 0, len(lane)
                if tails[record] >= 0:
                    start, count = _shortest_stretch(lanes, lane, tails[record], heads[record])
                stretches[record, side, 0], stretches[record, side, 1] = start, count
        forward, backward = stretches[record, 0, 1], stretches[record, 1, 1]
        if tails[record] >= 0 and forward and backward:
            stretches[record, 1 if forward <= backward else 0, 1] = 0
    return stretches


@step
def _shortest_stretch(lanes: _Lanes, lane: Array, tail: int, head: int) -> tuple[int, int]:
    """On a lane that ends where it starts, a stretch may run over that point."""
    is_ring = len(lane) > 0 and lanes.tail[lane[0]] == lanes.head[lane[-1]]
    best_start, best_count, start = 0, 0, -1
    for place in range(len(lane) * (2 if is_ring else 1)):
        link = lane[place % len(lane)]
        if lanes.tail[link] == tail:
            start = place
        if lanes.head[link] == head and start >= 0 and (best_count == 0 or place - start + 1 < best_count):
            best_start, best_count = start, place - start + 1
    return best_start, best_count


@kernel
def _links_of(lanes: _Lanes, ways: Array, stretches: Array, length: Array) -> tuple[Array, Array, Array]:
    """The links of all stretches, their records, and their shares of their stretch's length."""
    total = stretches[:, :, 1].sum()
    links, records, shares = np.empty(total, np.int32), np.empty(total, np.int64), np.empty(total)
    filled = 0
    for record, way in enumerate(ways):
        for side in range(2):
            start, count = stretches[record, side, 0], stretches[record, side, 1]
            if count == 0:
                continue
            lane = lanes.links.items[
                lanes.links.first[2 * way + side] : lanes.links.first[2 * way + side + 1]
            ]
            metres = 0.0
            for i in range(count):
                links[filled + i], records[filled + i] = lane[(start + i) % len(lane)], record
                metres += length[links[filled + i]] if len(length) else 0.0
            for i in range(filled, filled + count):
                shares[i] = length[links[i]] / metres if metres > 0 else 1 / count
            filled += count
    return links, records, shares


@kernel
def _milliseconds(matches: Matches, kind: Array, amount: Array, length: Array) -> tuple[Array, Array]:
    """The time of each match, and the trouble of each record."""
    times, trouble = np.empty(len(matches.link), np.uint32), np.zeros(len(kind), np.int8)
    for i, record in enumerate(matches.record):
        value = amount[record]
        if kind[record] == CLEARS:
            times[i] = CLEAR
        elif value == (0 if kind[record] == KMH else np.inf):
            times[i] = INFINITY
        else:
            if kind[record] == KMH:
                seconds = length[matches.link[i]] * 3.6 / value if len(length) else np.nan
            else:
                seconds = value * matches.share[i] if len(matches.share) else value
            if seconds <= MAX_SECONDS:
                times[i] = np.rint(seconds * 1000)
            else:
                trouble[record] = _NO_LENGTH if np.isnan(seconds) else _TOO_SLOW
    return times, trouble
