"""Time inside the engine: durations in 32-bit milliseconds, instants in 64-bit microseconds."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Clock: TypeAlias = Callable[[], float]
"""Returns epoch seconds, as `time.time` does."""

INFINITY = 2**31 - 1
"""Closed or unreachable. Two durations add up within 32 bits, so `min(old, a + b)` saturates here."""

MAX_SECONDS = (INFINITY - 1) / 1000
"""The longest link or route: 24.8 days."""

MICROSECONDS = 1_000_000
NEVER = 2**63 - 1

METRES_PER_DEGREE = 111_195.0
"""Along a great circle of the mean earth."""


def to_milliseconds(seconds: ArrayLike) -> Array:
    """Round durations in `0..MAX_SECONDS` to the engine's unit; `inf` becomes `INFINITY`."""
    return np.minimum(np.rint(np.multiply(seconds, 1000.0)), INFINITY).astype(np.uint32)


def to_seconds(milliseconds: Array) -> Array:
    """The inverse of `to_milliseconds`."""
    return np.where(milliseconds >= INFINITY, np.inf, milliseconds / 1000)
