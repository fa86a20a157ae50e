"""The actor that owns one subdomain, and holds nothing else of the network."""

from typing import Any

from arterial.actors.member import Member
from arterial.actors.shipping import Parcel
from arterial.core.engine.factor import Factor, Plan, Result
from arterial.core.units import Array


class SubdomainActor(Member):
    def __init__(self, plan: Parcel[Plan]) -> None:
        super().__init__()
        self._plan = plan.open()
        self._factor = Factor(self._plan)
        self._updates = 0

    def update(self, work: Parcel[tuple[Array, Array]], afresh: bool) -> Parcel[Result]:
        if afresh:
            self._factor = Factor(self._plan)
        self._updates += 1
        return Parcel(self._factor.update(*work.open()))

    def status(self) -> dict[str, Any]:
        return {"updates": self._updates}
