"""From changed links to a new version."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from arterial.core.engine.coordinator import Coordinator, Subdomains, Work
from arterial.core.engine.factor import Factor, Result
from arterial.core.engine.plans import subdomain_plan
from arterial.core.errors import InputError
from arterial.core.prepared import Prepared
from arterial.core.traffic import LinkStates
from arterial.core.units import NEVER, Array
from arterial.core.versions import Version, Versions, all_closed

_WORTH_THREADS = 500  # changed inputs


class LocalSubdomains:
    """All subdomains, in this process."""

    def __init__(self, prepared: Prepared, threads: int = 1) -> None:
        if not isinstance(threads, int) or threads < 1:
            raise InputError(f"threads must be a whole number of 1 or more, not {threads!r}")
        self._threads = ThreadPoolExecutor(threads) if threads > 1 else None
        plans = (subdomain_plan(prepared.shape, subdomain) for subdomain in range(prepared.subdomain_count))
        self._factors = [Factor(plan) for plan in plans]

    def __call__(self, work: Work, weights: Array) -> dict[int, Result]:
        def update(subdomain: int) -> Result:
            factor = self._factors[subdomain]
            return factor.update(*work[subdomain], weights[factor.plan.first_weight :])

        is_large = sum(len(times) for _, times in work.values()) > _WORTH_THREADS
        each = self._threads.map if self._threads and is_large else map
        return dict(zip(work, each(update, work), strict=True))


class Publisher:
    """The coordinator and the versions it has made. The first change must give every link."""

    def __init__(self, prepared: Prepared, subdomains: Subdomains) -> None:
        link_count = prepared.network.link_count
        self._coordinator = Coordinator(prepared.shape, link_count, prepared.subdomain_count)
        self.versions = Versions(prepared.shape, all_closed(prepared.shape, link_count))
        self._subdomains = subdomains

    def publish(self, number: int, links: LinkStates) -> Version:
        write = partial(self._coordinator.update, links.link, links.time, self._subdomains)
        return self.versions.publish(number, links, write)


def version_with(prepared: Prepared, link_times: Array) -> Version:
    """A version of its own in which the links take these milliseconds."""
    never = np.full(len(link_times), NEVER)
    links = LinkStates(np.arange(len(link_times), dtype=np.int32), link_times.copy(), -never, never)
    return Publisher(prepared, LocalSubdomains(prepared)).publish(0, links)
