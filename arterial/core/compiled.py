"""How kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def step(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays.

    Counting is atomic, and would cost more than the work of a small step.
    """
    return numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)


class _Announcer(event.Listener):
    """Says why the first run is slow, the first time that one of our kernels is not on disk."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].__module__.startswith("arterial."):
            self.announced = True
            logging.getLogger(__name__).info("Compiling kernels for this machine; later runs reuse them")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
