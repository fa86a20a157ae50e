"""The ways to split a network into subdomains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arterial.core.errors import InputError
from arterial.core.groups import Groups
from arterial.core.network import Network
from arterial.core.partitioning import sdda
from arterial.core.partitioning.topology import neighbours_of
from arterial.core.units import Array


@dataclass(frozen=True, eq=False)
class Partition:
    """Which subdomain owns each node."""

    labels: Array
    """The subdomain of each node, from 0, in the order of `network.node_ids`."""
    boundary: Array
    """The ids of the nodes at both ends of links that join two subdomains."""

    @property
    def sizes(self) -> Array:
        """The number of nodes in each subdomain."""
        return np.bincount(self.labels)


def _metis(neighbours: Groups, parts: int) -> Array:
    import pymetis

    if parts == 1 or len(neighbours.items) == 0:  # METIS can kill the process on a graph without edges
        return sdda.refined(neighbours, parts)
    labels = pymetis.part_graph(parts, pymetis.CSRAdjacency(*neighbours)).vertex_part
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)  # it may leave parts empty


METHODS: dict[str, Callable[[Groups, int], Array]] = {
    "sdda": sdda.refined,
    "sdda-plain": sdda.plain,
    "metis": _metis,
}


def partition(network: Network, parts: int, method: str = "sdda") -> Partition:
    """Split a network into `parts` subdomains, or into single nodes if it has fewer than that.

    Args:
        method: `sdda` (refined by minimum cuts), `sdda-plain` (as published) or `metis`.
    """
    if method not in METHODS:
        raise InputError(f"unknown partition method {method!r}; choose from {', '.join(METHODS)}")
    if not isinstance(parts, int | np.integer) or parts < 1:
        raise InputError(f"the number of subdomains must be a whole number of 1 or more, not {parts!r}")
    neighbours = neighbours_of(network.tail, network.head, network.node_count)
    return from_labels(network, METHODS[method](neighbours, min(int(parts), network.node_count)))


def from_labels(network: Network, labels: Array) -> Partition:
    cut = labels[network.tail] != labels[network.head]
    return Partition(labels, network.node_ids[np.union1d(network.tail[cut], network.head[cut])])
