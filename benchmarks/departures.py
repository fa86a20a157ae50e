"""Routes with a time of departure, beside a compiled Dijkstra: `python -m benchmarks.departures`."""

from zoneinfo import ZoneInfo

import numpy as np

from arterial.core.network import Network
from arterial.core.timed.local_time import DAY, HOUR, MINUTE
from arterial.core.timed.profiles import ProfileBuilder, Profiles

MONDAY = 1_772_409_600_000_000
"""2026-03-02 00:00 UTC, in epoch microseconds."""

KNOTS = np.arange(0, DAY, 15 * MINUTE)


def rush_hour_shapes(count: int = 1000, lowest: float = 1.3, minutes: float = 30) -> np.ndarray:
    """Synthetic factors on the base time: a bell around 08:00 and one around 17:30, an hour wide (sigma).

    Each bell peaks at a factor between `lowest` and 2, up to `minutes` early or late.
    """
    random, factors = np.random.default_rng(0), np.ones((count, len(KNOTS)))
    for hour in 8, 17.5:
        peak = hour * HOUR + random.uniform(-minutes, minutes, (count, 1)) * MINUTE
        factors += (random.uniform(lowest, 2, (count, 1)) - 1) * np.exp(-(((KNOTS - peak) / HOUR) ** 2) / 2)
    return factors


def rush_hours(network: Network, shapes: np.ndarray) -> Profiles:
    """Every open link draws one of the shapes, whatever its neighbours drew."""
    builder, random = ProfileBuilder(network, ZoneInfo("UTC")), np.random.default_rng(1)
    open_links = np.flatnonzero(network.travel_time < np.inf)
    for links in np.array_split(open_links, 1 + len(open_links) // 20_000):
        times = (
            1000 * network.travel_time[links, None] * shapes[random.integers(len(shapes), size=len(links))]
        )
        builder.add_table(links, KNOTS, times, DAY)
    return builder.build()
