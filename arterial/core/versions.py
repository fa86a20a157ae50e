"""Immutable versions of the travel times and the weights that follow from them."""

import weakref
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arterial.core.compiled import step, unsigned
from arterial.core.engine.coordinator import Patch
from arterial.core.engine.fronts import Shape, row_start
from arterial.core.engine.lanes import LANES, load, store_first
from arterial.core.traffic import LinkStates
from arterial.core.units import INFINITY, NEVER, Array


@dataclass(frozen=True, eq=False)
class Version:
    """One whole state of the network. Hold the version itself for as long as you read its arrays."""

    number: int
    weights: Array
    time: Array  # per link, as in LinkStates
    observed_at: Array
    expires_at: Array


class Change(NamedTuple):
    """All that one version differs in from the one before."""

    number: int
    links: LinkStates
    patches: list[Patch]


def all_closed(shape: Shape, link_count: int) -> Version:
    """What comes before the first version."""
    weights = np.full(shape.weight_count + LANES, INFINITY, np.uint32)
    never = np.full(link_count, NEVER)
    return Version(-1, weights, np.full(link_count, INFINITY, np.uint32), -never, never)


class Versions:
    """One writer publishes; any thread reads `current`, with no lock.

    Publishing writes into the arrays of the version before the current one, which then only lack two
    changes. If a reader still holds that version it keeps them, and the current ones are copied.
    """

    def __init__(self, shape: Shape, first: Version) -> None:
        self.current = first
        self._fronts = shape.forest.fronts
        self._written = np.zeros(len(self._fronts), bool)
        self._spare: tuple[weakref.ref[Version], list[Array], Change] | None = None

    def publish(self, change: Change) -> Version:
        old = self.current
        old_arrays = [old.weights, old.time, old.observed_at, old.expires_at]
        self._written.fill(False)
        if self._spare is not None and self._spare[0]() is None:
            _, arrays, missed = self._spare
        else:
            arrays, missed = [array.copy() for array in old_arrays], None
        for patch in change.patches + (missed.patches if missed else []):
            _patch(self._fronts, patch, self._written, arrays[0])
        if missed and len(change.links.link) < len(old.time):
            _set_links(missed.links, *arrays[1:])
        _set_links(change.links, *arrays[1:])
        self._spare = weakref.ref(old), old_arrays, change
        self.current = Version(change.number, *arrays)
        return self.current


@step
def _patch(fronts: Array, patch: Patch, written: Array, weights: Array) -> None:
    """Write the fronts that no newer patch has written."""
    read = 0
    for index in patch.fronts:
        front = fronts[index]
        count = row_start(front, front.rim + front.pivots, True) - front.first_weight
        for at in range(0, 0 if written[index] else count, LANES):
            store_first(
                weights, front.first_weight + at, load(patch.weights, read + at), min(count - at, LANES)
            )
        read, written[index] = read + count, True


@step
def _set_links(links: LinkStates, time: Array, observed_at: Array, expires_at: Array) -> None:
    for i in range(len(links.link)):
        link = unsigned(links.link[i])
        time[link], observed_at[link], expires_at[link] = (
            links.time[i],
            links.observed_at[i],
            links.expires_at[i],
        )
