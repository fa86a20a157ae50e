"""Casts for kernels, which type checkers need not tell from `int`."""

from typing import Any

import numpy as np

wide: Any = np.int64
"""A kernel is compiled anew for each width of integer, and for each constant, that it is called with."""

unsigned: Any = np.uint64
"""An unsigned index needs no check for counting from the end."""
