"""The latest observation of each link, and the travel times that follow from it."""

from typing import NamedTuple

import numpy as np

from arterial.core.compiled import step, unsigned
from arterial.core.observations import CLEAR, UNSET, Observations
from arterial.core.units import INFINITY, NEVER, Array

_BLOCK_BITS = 10  # links share a bound on their next expiry in blocks of 1,024


class LinkStates(NamedTuple):
    """The travel times now in force on some links. A link without traffic was observed at -NEVER."""

    link: Array
    time: Array  # uint32 milliseconds
    observed_at: Array  # epoch microseconds
    expires_at: Array


class Arrival(NamedTuple):
    """Per message: what its records fall back on when they give no time."""

    at: Array  # epoch microseconds
    sequence: Array  # 1 or more; of two messages that arrived at one instant, the higher is the later


class Latest(NamedTuple):
    """Per link, the greatest observation so far, comparing these fields in order.

    The maximum does not depend on the order of arrival, so replays and duplicates change nothing.
    """

    observed_at: Array
    sequence: Array  # 0 if the record gave its own time
    row: Array  # likewise
    time: Array  # so between equally recent observations the slower wins, and a clearing beats all
    expires_at: Array


class _Book(NamedTuple):
    latest: Latest
    base_time: Array
    in_force: Array  # per link: whether its latest observation sets its time
    touched: Array  # per link: whether it changed since the last `take_changes`
    next_expiry: Array  # per block: no link in force expires before this


class Traffic:
    """Starts with every link at its base time, and counted as changed."""

    def __init__(self, base_time: Array, default_ttl: int) -> None:
        count = len(base_time)
        self.latest = Latest(
            np.full(count, -NEVER),
            np.zeros(count, np.int64),
            np.zeros(count, np.uint32),
            np.full(count, CLEAR, np.uint32),
            np.full(count, NEVER),
        )
        blocks = np.full((count >> _BLOCK_BITS) + 1, NEVER)
        self._book = _Book(self.latest, base_time, np.zeros(count, bool), np.ones(count, bool), blocks)
        self._default_ttl = default_ttl
        self.next_expiry = NEVER
        """Nothing expires before this instant."""

    def observe(self, observations: Observations, arrival: Arrival, now: int) -> Array:
        """Take in observations. Returns for each whether it was the link's latest, and not yet expired."""
        applied = np.empty(len(observations.link), bool)
        _observe(self._book, observations, arrival, self._default_ttl, now, applied)
        return applied

    def take_changes(self, now: int) -> LinkStates:
        """Expire what is due, and return the links that changed since the last call."""
        self.next_expiry = _expire(self._book, now)
        links = self._book.touched.nonzero()[0].astype(np.int32)
        states = LinkStates(links, *(np.empty(len(links), kind) for kind in (np.uint32, np.int64, np.int64)))
        _fill_states(self._book, states)
        return states

    def restore(self, links: Array, latest: Latest) -> None:
        """Take back stored entries of `latest`."""
        for column, values in zip(self.latest, latest, strict=True):
            column[links] = values
        self._book.in_force[links], self._book.touched[links] = latest.time != CLEAR, True
        self._book.next_expiry[links >> _BLOCK_BITS] = -NEVER

    def touch_all(self) -> None:
        """Count every link as changed, for a reader that has lost track."""
        self._book.touched[:] = True

    @property
    def live_links(self) -> int:
        return int(np.count_nonzero(self._book.in_force))


@step
def _observe(
    book: _Book, observations: Observations, arrival: Arrival, default_ttl: int, now: int, applied: Array
) -> None:
    latest = book.latest
    for i in range(len(applied)):
        link = unsigned(observations.link[i])
        time, observed_at, ttl = observations.time[i], observations.observed_at[i], observations.ttl[i]
        sequence = row = 0
        if observed_at == UNSET:
            message = observations.message[i]
            observed_at, sequence, row = arrival.at[message], arrival.sequence[message], observations.row[i]
        if ttl == UNSET:
            ttl = default_ttl if time < INFINITY else NEVER
        expires_at = NEVER if ttl == NEVER else observed_at + ttl
        new = (observed_at, sequence, row, np.int64(time), expires_at)
        old = (
            latest.observed_at[link],
            latest.sequence[link],
            np.int64(latest.row[link]),
            np.int64(latest.time[link]),
            latest.expires_at[link],
        )
        applied[i] = new >= old and expires_at > now
        if new > old:
            latest.observed_at[link], latest.sequence[link], latest.row[link] = observed_at, sequence, row
            latest.time[link], latest.expires_at[link] = time, expires_at
            book.in_force[link], book.touched[link] = time != CLEAR, True
            book.next_expiry[link >> _BLOCK_BITS] = min(book.next_expiry[link >> _BLOCK_BITS], expires_at)


@step
def _expire(book: _Book, now: int) -> int:
    soonest = NEVER
    for block in range(len(book.next_expiry)):
        if book.next_expiry[block] <= now:
            book.next_expiry[block] = NEVER
            for link in range(block << _BLOCK_BITS, min((block + 1) << _BLOCK_BITS, len(book.in_force))):
                if not book.in_force[link]:
                    continue
                if book.latest.expires_at[link] <= now:
                    book.in_force[link], book.touched[link] = False, True
                else:
                    book.next_expiry[block] = min(book.next_expiry[block], book.latest.expires_at[link])
        soonest = min(soonest, book.next_expiry[block])
    return soonest


@step
def _fill_states(book: _Book, states: LinkStates) -> None:
    for i in range(len(states.link)):
        link = unsigned(states.link[i])
        if book.in_force[link]:
            states.time[i], states.observed_at[i] = book.latest.time[link], book.latest.observed_at[link]
            states.expires_at[i] = book.latest.expires_at[link]
        else:
            states.time[i], states.observed_at[i], states.expires_at[i] = book.base_time[link], -NEVER, NEVER
        book.touched[link] = False
