"""What a `Router` takes, a client takes, and with the same meaning."""

import socket
import threading
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

import arterial

MINUTES = np.array([5, 6], "m8[m]")


@pytest.mark.parametrize(
    ("observations", "options", "applied"),
    [
        ({"link": [0, 1], "travel_time": MINUTES.astype("m8[ns]")}, {}, 2),
        ({"link": [0, 1], "travel_time": pa.array([300, None]), "speed_kmh": pa.array([None, 1.0])}, {}, 2),
        (
            {"link": 0, "travel_time": 300, "observed_at": np.array(["2020-01-01"], "M8[ns]"), "ttl": np.inf},
            {},
            1,
        ),
        ({"link": 0, "travel_time": 300, "geometry": [[1, 2], [3, 4]], "note": object()}, {}, 1),
        ([{"link": 0, "travel_time": Decimal("300.5"), "ttl": timedelta(hours=1)}, 7, {"link": -1}], {}, 1),
        ([{"link": 0, "closed": True}, {"link": 1, "closed": True}, {"link": 1, "clear": True}], {}, 3),
        ({"edge": 0, "travel_time": 5}, {"traffic_columns": {"link": "edge"}, "traffic_unit": "min"}, 1),
        (pa.table({"link": [0], "travel_time": [5]}), {"traffic_unit": "min"}, 1),
        ([{"link": 0}], {}, 0),
        ({}, {}, 0),
        ([], {}, 0),
    ],
)
def test_updates(service, town, observations, options, applied):
    router = arterial.Router(town)
    router.update({"link": town.link_ids, "clear": True})
    local, remote = (target.update(observations, **options) for target in (router, service.client))
    assert local.applied + local.stale == applied
    assert (remote.applied, remote.stale, remote.errors) == (local.applied, local.stale, local.errors)
    ends = town.node_ids[town.tail[:2]], town.node_ids[town.head[:2]]
    assert service.client.durations(*ends).tolist() == router.durations(*ends).tolist()


@pytest.mark.parametrize("kind", [iter, set, pa.array, lambda ids: []])
def test_ends_of_a_matrix(service, town, kind):
    for depart_at in None, date(2099, 1, 1):
        local, remote = (
            [target.matrix(*ends, depart_at=depart_at) for ends in ((kind([1, 2]), [3]), ([3], kind([1, 2])))]
            for target in (arterial.Router(town), service.client)
        )
        for expected, found in zip(local, remote, strict=True):
            np.testing.assert_array_equal(found, expected, strict=True)


def test_loopback_is_not_asked_through_a_proxy(service, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        with arterial.connect(service.url) as client:
            assert client.version == service.client.version


def test_a_silence_longer_than_the_timeout_is_no_news(service):
    with arterial.connect(service.url) as client, client.watch(1, 1400) as watch:
        usual, client._http.timeout = client._http.timeout, 0.2
        news = iter(watch)
        first = next(news)
        closure = {"link": first.best.links[len(first.best.links) // 2], "closed": True}
        later = threading.Timer(0.8, service.client.update, [closure])
        later.start()
        second = next(news)
        later.join()
        client._http.timeout = usual
    assert closure["link"] not in second.best.links
