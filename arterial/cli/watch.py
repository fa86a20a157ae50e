"""`watch`."""

import sys
from contextlib import suppress

from arterial.cli import options as o
from arterial.client import connect
from arterial.formats.messages import watch_body
from arterial.watching import DEFAULT_THRESHOLD


def watch(
    url: str,
    origin: o.Origin,
    destination: o.Destination,
    /,
    *,
    threshold: float = DEFAULT_THRESHOLD,
    as_json: o.AsJson = False,
) -> None:
    """Print a trip's best route and alternatives, and again whenever they change. Ctrl-C stops it.

    Args:
        url: The service.
        threshold: Another best route is always news; a time must move by this share of itself.
    """
    with connect(url).watch(origin, destination, threshold=threshold) as watched, suppress(KeyboardInterrupt):
        for state in watched:
            if as_json:
                o.print_json(watch_body(**vars(state)))
            else:
                print(
                    f"version {state.version}: {'no route' if state.best is None else o.summary(state.best)}"
                )
                for route in state.alternatives:
                    print(f"  or {o.summary(route)}")
            sys.stdout.flush()
