"""The public names. Use them as `arterial.NAME`."""

from arterial.client import Client, ServiceError, connect
from arterial.core.errors import ArterialError, InputError, NoRoute, UnknownNode
from arterial.core.local_tables import SubdomainTable
from arterial.core.network import Network
from arterial.core.partitioning.methods import Partition, partition
from arterial.core.routes import Route
from arterial.formats.networks import read_network
from arterial.router import Router
from arterial.streams.intake import UpdateResult

__all__ = [
    "ArterialError",
    "Client",
    "InputError",
    "Network",
    "NoRoute",
    "Partition",
    "Route",
    "Router",
    "ServiceError",
    "SubdomainTable",
    "UnknownNode",
    "UpdateResult",
    "connect",
    "partition",
    "read_network",
]
