"""How kernels are compiled."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable)

wide: Any = np.int64
"""A kernel is compiled anew for each width of integer, and for each constant, that it is called with."""

unsigned: Any = np.uint64
"""An unsigned index needs no check for counting from the end."""


_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_EDITION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]


def _compiled(function: Function, **options: bool) -> Function:
    """numba renews a cached kernel when its own file changes, but not when one that it calls does.

    It files kernels by name, so the name carries a hash of all that they can call.
    """
    function.__qualname__ += f"_{_EDITION}"
    return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the machine code on disk, and run without the GIL."""
    return _compiled(function)


def step(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references to its arrays.

    Counting is atomic, and would cost more than the work of a small step.
    """
    return _compiled(function, _nrt=False)


def inline(function: Function) -> Function:
    """A step so small that handing it its arguments would cost more than its work."""
    return _compiled(function, _nrt=False, forceinline=True)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address, number = (
            builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])  # to read, to keep, as data

    return types.none(array, types.intp), emit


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
