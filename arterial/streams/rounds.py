"""Turns batches of observations into versions. Whatever arrives during one round forms the next."""

import logging
import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from arterial.core.network import Network
from arterial.core.observations import Decoded, Reject
from arterial.core.traffic import Arrival, LinkStates
from arterial.core.units import Array, Clock
from arterial.streams.intake import Intake, Tally, UpdateResult
from arterial.streams.store import Offsets, Store, StoreError

log = logging.getLogger(__name__)

_RECENT_REJECTS = 50
_RETRY_SECONDS = 1.0


class Source(NamedTuple):
    """Where in Kafka a batch's messages lay."""

    topic: str
    partition: Array  # per message
    offset: Array
    arrival: Arrival
    next_offsets: Offsets

    def locate(self, reject: Reject) -> dict[str, Any]:
        at = reject.message
        return {"topic": self.topic, "partition": int(self.partition[at]), "offset": int(self.offset[at])}


class Batch(NamedTuple):
    decoded: Decoded
    source: Source | None = None  # None if it came by HTTP


class Rounds:
    """A batch is acknowledged once it is stored and `publish` has returned for its version.

    `publish` gets the number, the links, and whether those are all links. It returns False if its reader
    has lost track, and is then given all. Those who submit wait for their answer before they submit
    more, which bounds the queue.
    """

    def __init__(
        self,
        network: Network,
        store: Store,
        publish: Callable[[int, LinkStates, bool], bool],
        ttl: float,
        clock: Clock,
    ) -> None:
        self._new_intake = lambda: Intake(network, ttl, clock)
        self._store, self._publish, self._clock = store, publish, clock
        self.store_lock = threading.Lock()
        """Others may use the store while they hold this."""
        self._intake = self._stored_intake()
        self._wake = threading.Condition()
        self._queue: list[tuple[Batch, Future[UpdateResult]]] = []
        self._lost_track, self._stopping = True, False
        self._behind_since: float | None = None
        self._published = -1
        self._counts = Counter(applied=0, stale=0, rejected=0)
        self._rejects: deque[dict[str, Any]] = deque(maxlen=_RECENT_REJECTS)
        self._store_error: str | None = None
        self._last_warning = 0.0

    def submit(self, batch: Batch) -> Future[UpdateResult]:
        answer: Future[UpdateResult] = Future()
        with self._wake:
            self._queue.append((batch, answer))
            self._wake.notify()
        return answer

    def publish_everything(self) -> None:
        with self._wake:
            self._lost_track = True
            self._wake.notify()

    def run(self) -> None:
        """Until `stop`."""
        while True:
            with self._wake:
                while not (self._queue or self._stopping) and (idle := self._idle_seconds()) > 0:
                    self._wake.wait(min(idle, _RETRY_SECONDS))
                    if self._store_error:
                        break
                if self._stopping:
                    return
                waiting, self._queue = self._queue, []
            self._round(waiting)

    def stop(self) -> None:
        with self._wake:
            self._stopping = True
            self._wake.notify()

    def status(self) -> dict[str, Any]:
        behind_since = self._behind_since
        return {
            **self._counts,
            "published_version": self._published,
            "behind_seconds": 0.0 if behind_since is None else self._clock() - behind_since,
            "live_links": self._intake.traffic.live_links,
            "rejects": list(self._rejects.copy()),
            "store_error": self._store_error,
        }

    def _idle_seconds(self) -> float:
        if self._store_error:
            return _RETRY_SECONDS
        return 0 if self._lost_track else self._intake.seconds_to_expiry()

    def _round(self, waiting: list[tuple[Batch, Future[UpdateResult]]]) -> None:
        self._behind_since = self._behind_since or self._clock()
        batches = [batch for batch, _ in waiting]
        tallies = [self._intake.accept(decoded, source and source.arrival) for decoded, source in batches]
        offsets = {key: at for _, source in batches if source for key, at in source.next_offsets.items()}
        try:
            while not self._commit_and_publish(offsets):
                self._lost_track = True
        except StoreError as error:
            if not self._store_error:
                log.error("Refusing updates: %s", error)
            self._store_error, self._intake, self._lost_track = str(error), self._stored_intake(), True
            for _, answer in waiting:
                answer.set_exception(error)
            return
        self._store_error = self._behind_since = None
        for (batch, answer), tally in zip(waiting, tallies, strict=True):
            self._count(tally, batch.source)
            answer.set_result(tally.result(self._published))

    def _commit_and_publish(self, offsets: Offsets) -> bool:
        everything, self._lost_track = self._lost_track, False
        if everything:
            self._intake.traffic.touch_all()
        links = self._intake.take_changes()
        is_new = everything or len(links.link) > 0
        version = self._store.version + is_new
        if is_new or offsets:
            with self.store_lock:
                self._store.commit(version, self._intake.traffic.latest, links.link, offsets)
        if is_new and not self._publish(version, links, everything):
            return False
        self._published = version
        return True

    def _stored_intake(self) -> Intake:
        intake = self._new_intake()
        with self.store_lock:
            self._store.load(intake.traffic)
        return intake

    def _count(self, tally: Tally, source: Source | None) -> None:
        self._counts.update(applied=tally.applied, stale=tally.stale, rejected=tally.rejected)
        for reject in tally.rejects[-_RECENT_REJECTS:]:
            position = source.locate(reject) if source else {}
            self._rejects.append({**position, "row": reject.row, "reason": reject.reason})
        if source and tally.rejects and self._clock() > self._last_warning + 10:
            self._last_warning = self._clock()
            log.warning(
                "Rejected records so far: %d. The latest: %s", self._counts["rejected"], self._rejects[-1]
            )
