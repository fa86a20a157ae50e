"""The latest observation of each link, and the travel times that follow from it."""

from typing import NamedTuple

import numpy as np

from arterial.core.compiled import kernel, step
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
        return _observe(self._book, observations, arrival, self._default_ttl, now)

    def take_changes(self, now: int) -> LinkStates:
        """Expire what is due, and return the links that changed since the last call."""
        self.next_expiry = _expire(self._book, now)
        return _take_states(self._book, np.flatnonzero(self._book.touched))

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


@kernel
def _observe(book: _Book, observations: Observations, arrival: Arrival, default_ttl: int, now: int) -> Array:
    applied, latest = np.empty(len(observations.link), np.bool_), book.latest
    for i, link in enumerate(observations.link):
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
    return applied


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


@kernel
def _take_states(book: _Book, links: Array) -> LinkStates:
    count, latest = len(links), book.latest
    states = LinkStates(
        links.astype(np.int32),
        np.empty(count, np.uint32),
        np.empty(count, np.int64),
        np.empty(count, np.int64),
    )
    for i, link in enumerate(links):
        book.touched[link], live = False, book.in_force[link]
        states.time[i] = latest.time[link] if live else book.base_time[link]
        states.observed_at[i] = latest.observed_at[link] if live else -NEVER
        states.expires_at[i] = latest.expires_at[link] if live else NEVER
    return states
