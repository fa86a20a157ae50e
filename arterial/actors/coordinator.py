"""The actor that assembles the boundary, and sends each version to those who follow it."""

import logging
import threading
import time
from collections import deque
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError

from arterial.actors.member import Member, Peer
from arterial.actors.shipping import Parcel
from arterial.core.engine.coordinator import Work
from arterial.core.engine.factor import Result
from arterial.core.prepared import Prepared
from arterial.core.publisher import Publisher
from arterial.core.traffic import LinkStates

log = logging.getLogger(__name__)

_REPLICA_PATIENCE = 10.0
"""Seconds that a version waits for a replica. One that takes longer gets a whole version when it is back."""


_CALLS_AHEAD = {"replica": 1, "worker": 16}


class _Progress:
    """What a follower has been sent, and not yet answered."""

    def __init__(self, room: int) -> None:
        self.sent: int | None = None
        self._room = room
        self._calls: deque[Any] = deque()

    def note(self, number: int, call: Any) -> None:
        self.sent = number
        self._calls.append(call)

    def has_room(self, patience: float = 0) -> bool:
        while len(self._calls) >= self._room:
            try:
                ray.get(self._calls[0], timeout=patience)
            except GetTimeoutError:
                return False
            except RayError:
                self.sent = None
            self._calls.popleft()
        return True


class CoordinatorActor(Member):
    def __init__(self, prepared: Parcel[Prepared]) -> None:
        super().__init__()
        self._publisher = Publisher(prepared.open(), self._update_subdomains)
        self._lock = threading.Lock()
        self._in_step: dict[int, Peer] = {}  # per subdomain, the actor that has had every update
        self._followers: dict[Peer, _Progress] = {}
        self.in_background(self._look_after_stragglers)

    def publish(self, number: int, links: Parcel[LinkStates]) -> None:
        """Returns once every replica answers from this version. Nobody waits for a worker."""
        with self._lock:
            previous = self._publisher.versions.current.number
            if number <= previous:  # from an ingest actor that has since been replaced
                return
            change = Parcel(self._publisher.publish(number, links.open()))
            for peer, progress in self._followers.items():
                if progress.sent == previous and progress.has_room():
                    progress.note(number, peer.handle.apply.remote(previous, change))
            self._send_whole_versions()
            for peer, progress in self._followers.items():
                is_awaited = peer.role == "replica" and progress.sent == number
                if is_awaited and not progress.has_room(_REPLICA_PATIENCE):
                    log.warning("Replica %d is slow; going on without it", peer.number)

    def roster_changed(self) -> None:
        with self._lock:
            self._send_whole_versions()

    def _look_after_stragglers(self) -> None:
        """On a quiet feed, no next version would bring them up to date."""
        while True:
            time.sleep(1)
            self.roster_changed()

    def _send_whole_versions(self) -> None:
        """To the followers that are new or have missed a change."""
        self._followers = {
            peer: self._followers.get(peer) or _Progress(_CALLS_AHEAD[peer.role])
            for peer in self.roster.peers
            if peer.role in _CALLS_AHEAD
        }
        current, whole = self._publisher.versions.current, None
        for peer, progress in self._followers.items():
            if current.number >= 0 and progress.has_room() and progress.sent != current.number:
                whole = whole or ray.put(Parcel(current))
                progress.note(current.number, peer.handle.replace.remote(whole))

    def _update_subdomains(self, work: Work) -> dict[int, Result]:
        calls = {subdomain: self._ask(subdomain, task) for subdomain, task in work.items()}
        results = {}
        for subdomain, call in calls.items():
            while subdomain not in results:
                try:
                    results[subdomain] = ray.get(call).open()
                except RayError:
                    self.pause_for_replacement(self._in_step.pop(subdomain))
                    call = self._ask(subdomain, work[subdomain])
        return results

    def _ask(self, subdomain: int, task: Any) -> Any:
        actor = self.wait_for("subdomain", subdomain)
        afresh, self._in_step[subdomain] = self._in_step.get(subdomain) != actor, actor
        if afresh:
            task = self._publisher.coordinator.all_work(subdomain)
        return actor.handle.update.remote(Parcel(task), afresh)
