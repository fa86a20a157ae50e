import pyarrow as pa
import pytest

from arterial import InputError
from arterial.streams.replay import replay


def test_rows_fall_due_at_the_pace_and_are_dated_anew(clock):
    def sleep(seconds):
        clock.now += seconds

    start, times = clock.now, pa.array([120_000_000, 0, None, 60_000_000, 60_000_000], pa.timestamp("us"))
    table = pa.table({"link": [0, 1, 2, 3, 4], "observed_at": times, "ttl": [600.0] * 5})
    parts = [(clock.now - start, part.to_pydict()) for part in replay(table, 60, clock, sleep)]
    assert [(at, part["link"]) for at, part in parts] == [(0, [1, 2]), (1, [3, 4]), (2, [0])]
    assert parts[2][1] == {"link": [0], "observed_at": [start + 2], "ttl": [10]}


def test_a_pace_needs_times():
    with pytest.raises(InputError, match="no observed_at"):
        next(replay(pa.table({"link": [0]}), 1))
