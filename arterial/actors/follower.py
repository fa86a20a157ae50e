"""An actor that holds the current version in its own memory."""

import threading
from typing import Any

from arterial.actors.member import Member
from arterial.actors.shipping import Parcel
from arterial.core.prepared import Prepared
from arterial.core.versions import Change, Version, Versions


class Follower(Member):
    """Calls may run in any order; versions only ever go forward."""

    threads = 24

    def __init__(self, prepared: Prepared) -> None:
        super().__init__()
        self._shape = prepared.shape
        self._versions: Versions | None = None
        self._early: dict[int, Change] = {}  # by the version that they apply to
        self._lock = threading.Lock()

    @property
    def current(self) -> Version | None:
        return None if self._versions is None else self._versions.current

    def replace(self, whole: Parcel[Version]) -> None:
        version = whole.open()
        with self._lock:
            if self._versions is None or version.number > self._versions.current.number:
                self._versions = Versions(self._shape, version)
                self.version_changed(version)
            self._apply_what_fits()

    def apply(self, previous: int, change: Parcel[Change]) -> None:
        with self._lock:
            self._early[previous] = change.open()
            self._apply_what_fits()

    def version_changed(self, version: Version) -> None:
        """For subclasses, which must be quick."""

    def status(self) -> dict[str, Any]:
        return {"version": None if self._versions is None else self._versions.current.number}

    def _apply_what_fits(self) -> None:
        if self._versions is None:
            return
        while change := self._early.pop(self._versions.current.number, None):
            self.version_changed(self._versions.publish(change))
        self._early = {at: change for at, change in self._early.items() if at > self._versions.current.number}
