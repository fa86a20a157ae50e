"""Arrays as JSON. A Python float for each cell would cost more than finding a table's routes."""

import msgspec
import numpy as np

from arterial.core.compiled import kernel
from arterial.core.units import Array

_NULL = np.frombuffer(b"null", np.uint8)
_OPEN, _CLOSE, _COMMA, _POINT, _MINUS, _ZERO = b"[],.-0"
_DIGITS = 18  # what a number may have; a greater one is written as null, as `inf` is


def json_rows(rows: Array, decimals: int) -> msgspec.Raw:
    """A list of lists of numbers, with 1 or more decimals each. There must be a row and a column."""
    return msgspec.Raw(_write(rows, decimals).data)


@kernel
def _write(rows: Array, decimals: int) -> Array:
    """From the last character to the first, which is the order in which digits come."""
    text = np.empty(rows.size * (_DIGITS + 3) + 2 * len(rows) + 2, np.uint8)
    scale, ten, at = 10.0**decimals, np.uint64(10), len(text) - 1
    text[at] = _CLOSE
    for row in range(len(rows) - 1, -1, -1):
        at -= 1
        text[at] = _CLOSE
        for column in range(rows.shape[1] - 1, -1, -1):
            scaled = rows[row, column] * scale
            if abs(scaled) < 10.0**_DIGITS:
                number, written = np.uint64(np.rint(abs(scaled))), 0
                while number or written <= decimals:
                    if written == decimals:
                        at -= 1
                        text[at] = _POINT
                    at -= 1
                    text[at] = np.uint64(_ZERO) + number % ten
                    number, written = number // ten, written + 1
                if scaled < -0.5:
                    at -= 1
                    text[at] = _MINUS
            else:
                for i in range(len(_NULL)):
                    at -= 1
                    text[at] = _NULL[-1 - i]
            at -= 1
            text[at] = _COMMA if column else _OPEN
        at -= 1
        text[at] = _COMMA if row else _OPEN
    return text[at:]
