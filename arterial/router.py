"""The whole engine in one process."""

import threading
import time
from collections.abc import Iterator
from typing import Any

from arterial.core.local_tables import SubdomainTable, subdomain_table
from arterial.core.network import Network
from arterial.core.places import End
from arterial.core.prepared import Prepared, with_ordering
from arterial.core.publisher import LocalSubdomains, Publisher
from arterial.core.queries import Queries
from arterial.core.routes import Route
from arterial.core.units import Array, Clock
from arterial.core.versions import Version
from arterial.formats.traffic import TrafficOptions, TrafficReader
from arterial.formats.zones import zone_named
from arterial.streams.intake import DEFAULT_TTL, Intake, UpdateResult, reject_future


class Router:
    """Exact fastest paths on a network whose travel times change.

    Any number of threads may query while others update. Each answer comes from one whole version.
    An end of a route is a node id, or `(lon, lat)`, which snaps to the nearest open road.

    Args:
        subdomains: By default 8, or as many as the network was built with.
        method: How to partition; see `arterial.partition`.
        ttl: Seconds for which an observed speed or time holds, if it gives no `ttl` itself.
        timezone: The IANA zone of instants that have no offset.
        clock: Returns epoch seconds.
    """

    def __init__(
        self,
        network: Network,
        subdomains: int | None = None,
        *,
        method: str | None = None,
        ttl: float = DEFAULT_TTL,
        timezone: str = "UTC",
        clock: Clock = time.time,
    ) -> None:
        self._timezone = zone_named(timezone)
        self._clock = clock
        self._intake = Intake(network, ttl, clock)
        self._prepared = Prepared(with_ordering(network, subdomains, method))
        self._queries = Queries(self._prepared)
        self._reader = TrafficReader(self._prepared.lookup, self._timezone)
        self._publisher = Publisher(self._prepared, LocalSubdomains(self._prepared))
        self._publisher.publish(0, self._intake.take_changes())
        self._updating = threading.Lock()

    @property
    def network(self) -> Network:
        return self._prepared.network

    @property
    def version(self) -> int:
        """The number of the current version. It starts at 0 and rises whenever the traffic changes."""
        return self._current().number

    def route(self, origin: End, destination: End) -> Route:
        """The fastest route. Raises `NoRoute` if there is none, and `UnknownNode` for an unknown id."""
        return self._queries.route(self._current(), origin, destination)

    def durations(self, sources: Any, targets: Any) -> Array:
        """Seconds from `sources[i]` to `targets[i]`, `inf` where there is no route."""
        return self._queries.durations(self._current(), sources, targets)

    def matrix(self, sources: Any = None, targets: Any = None) -> Array:
        """Seconds from each source (a row) to each target (a column). The default is `network.node_ids`."""
        return self._queries.matrix(self._current(), sources, targets)

    def matrix_blocks(self, sources: Any = None, targets: Any = None) -> Iterator[Array]:
        """The rows of `matrix` a block at a time, all from one version, for tables too large to hold."""
        return self._queries.matrix_blocks(self._current(), sources, targets)

    def subdomain_table(self, subdomain: int) -> SubdomainTable:
        """One subdomain's dense tables of times and predecessors, over its own links."""
        return subdomain_table(self._prepared, self._current(), subdomain)

    def update(self, observations: Any, **options: Any) -> UpdateResult:
        """Apply observations. Bad records are reported, and do not stop the good ones.

        Args:
            observations: One record, a list of records, a mapping of columns, an Arrow table, or a
                traffic file's path.
            options: `traffic_columns`, `traffic_unit` and `date_order`, for what a file does not say.
        """
        decoded = reject_future(self._reader.read(observations, TrafficOptions(**options)), self._clock())
        with self._updating:
            tally = self._intake.accept(decoded)
            return tally.result(self._publish_changes())

    def _current(self) -> Version:
        # A query waits for no update: one that is under way ends by publishing what has expired.
        if self._intake.seconds_to_expiry() <= 0 and self._updating.acquire(blocking=False):
            try:
                self._publish_changes()
            finally:
                self._updating.release()
        return self._publisher.versions.current

    def _publish_changes(self) -> int:
        number = self._publisher.versions.current.number
        links = self._intake.take_changes()
        return self._publisher.publish(number + 1, links).number if len(links.link) else number
