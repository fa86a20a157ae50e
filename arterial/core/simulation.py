"""Made-up traffic for the demo: jams that drift across a network."""

import numpy as np

from arterial.core.network import Network
from arterial.core.partitioning.topology import hops_from, joined_up, neighbours_of
from arterial.core.units import Array

_JAMS = 7
_WORST_SLOWDOWN = 6.0
_RADIUS = 0.07  # of the network's width


class DriftingJams:
    def __init__(self, network: Network, seed: int = 0) -> None:
        self._base = network.travel_time
        points = layout(network)
        middles = (points[network.tail] + points[network.head]) / 2
        low, high = np.quantile(middles, [0.02, 0.98], axis=0)
        self._middles = (middles - low) / np.maximum(high - low, 1e-9)
        rng = np.random.default_rng(seed)
        self._phase, self._rate = rng.uniform(0, 7, (_JAMS, 2)), rng.uniform(0.08, 0.25, (_JAMS, 2))
        self._slowdown = np.ones(network.link_count)

    def advance(self, seconds: float) -> tuple[Array, Array]:
        """The links that are jammed at this time or were at the last, and their travel times."""
        centres = 0.5 + 0.38 * np.sin(self._phase + self._rate * seconds)
        nearness = np.max(
            [np.exp(-((self._middles - c) ** 2).sum(axis=1) / _RADIUS**2 / 2) for c in centres], axis=0
        )
        slowdown = 1 + np.round((_WORST_SLOWDOWN - 1) * nearness**2, 1)
        links = np.flatnonzero((slowdown > 1) | (self._slowdown > 1))
        self._slowdown = slowdown
        return links, self._base[links] * slowdown[links]


def layout(network: Network) -> Array:
    """The coordinates or, lacking them, the hops from two nodes that lie far apart."""
    if network.coordinates is not None and np.isfinite(network.coordinates).all():
        return network.coordinates
    neighbours = joined_up(neighbours_of(network.tail, network.head, network.node_count))
    first = hops_from(neighbours, 0)
    return np.column_stack([first, hops_from(neighbours, int(np.argmax(first)))]).astype(float)
