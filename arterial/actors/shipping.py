"""How arrays travel between actors."""

import pickle
from typing import Generic, TypeVar

Content = TypeVar("Content")


class Parcel(Generic[Content]):
    """A value whose arrays arrive writable, as the receiver's own copy.

    Ray would deliver them read-only. To numba that is another type, so every actor would compile its
    kernels again. Parcels only ever pass between this service's actors.
    """

    def __init__(self, content: Content) -> None:
        self._packed = pickle.dumps(content, protocol=5)

    def open(self) -> Content:
        return pickle.loads(self._packed)
