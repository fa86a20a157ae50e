"""Exact fastest paths, kept current while traffic streams in."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arterial.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """The public names load on first use: every actor imports this package, and most need little of it."""
    if name == "__all__" or not name.startswith("_"):
        api = import_module("arterial.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'arterial' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __getattr__("__all__")
