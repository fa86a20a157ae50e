"""The actor that assembles the boundary, and sends each version to those who follow it."""

import logging
import threading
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


class CoordinatorActor(Member):
    def __init__(self, prepared: Parcel[Prepared]) -> None:
        super().__init__()
        self._publisher = Publisher(prepared.open(), self._update_subdomains)
        self._lock = threading.Lock()
        self._in_step: dict[int, Peer] = {}  # per subdomain, the actor that has had every update
        self._sent: dict[Peer, int] = {}  # per follower, the last version sent
        self._unanswered: dict[Peer, list[Any]] = {}

    def publish(self, number: int, links: Parcel[LinkStates]) -> None:
        """Returns once every replica answers from this version."""
        with self._lock:
            previous = self._publisher.versions.current.number
            if number <= previous:  # from an ingest actor that has since been replaced
                return
            change = Parcel(self._publisher.publish(number, links.open()))
            for follower in self._followers():
                if self._sent.get(follower) == previous and self._is_keeping_up(follower):
                    self._send(follower, follower.handle.apply.remote(previous, change))
            self._bring_up_to_date()

    def roster_changed(self) -> None:
        with self._lock:
            self._sent = {peer: sent for peer, sent in self._sent.items() if peer in self.roster.peers}
            self._unanswered = {peer: self._unanswered[peer] for peer in self._sent}
            if self._publisher.versions.current.number >= 0:
                self._bring_up_to_date()

    def _followers(self) -> list[Peer]:
        return [peer for peer in self.roster.peers if peer.role in ("replica", "worker")]

    def _is_keeping_up(self, follower: Peer) -> bool:
        """A replica has answered its last call. A worker, which nobody waits for, may be a few behind."""
        calls = self._unanswered.get(follower, [])
        if len(calls) >= (1 if follower.role == "replica" else 16):
            calls[:] = ray.wait(calls, num_returns=len(calls), timeout=0)[1]
            return not calls if follower.role == "replica" else len(calls) < 16
        return True

    def _send(self, follower: Peer, call: Any) -> None:
        self._sent[follower] = self._publisher.versions.current.number
        self._unanswered.setdefault(follower, []).append(call)

    def _bring_up_to_date(self) -> None:
        current = self._publisher.versions.current
        behind = [
            f for f in self._followers() if self._sent.get(f) != current.number and self._is_keeping_up(f)
        ]
        if behind:
            whole = ray.put(Parcel(current))
            for follower in behind:
                self._send(follower, follower.handle.replace.remote(whole))
        for follower, calls in self._unanswered.items():
            if follower.role == "replica" and calls and self._sent[follower] == current.number:
                try:
                    ray.get(calls, timeout=_REPLICA_PATIENCE)
                    calls.clear()
                except GetTimeoutError:
                    log.warning("Replica %d is slow; going on without it", follower.number)
                except RayError:
                    calls.clear()
                    self._sent[follower] = -1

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
