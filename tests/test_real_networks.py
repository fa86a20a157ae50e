import re

import numpy as np
import pytest

from arterial import Router
from tests.data import real
from tests.reference import check_route, fastest, tntp

NETWORKS = [
    "Anaheim", "Austin", "Barcelona", "Braess-Example", "Chicago-Sketch",
    "Philadelphia", "SiouxFalls", "Sydney", "Winnipeg", "chicago-regional",
]  # fmt: skip


@pytest.mark.parametrize("subdomains", [1, 3, 8])
@pytest.mark.parametrize("name", NETWORKS)
def test_equals_dijkstra_through_jams_closures_and_reopenings(name, subdomains):
    network, rng = tntp(name), np.random.default_rng(subdomains)
    router, seconds, ids = (
        Router(network, subdomains, threads=2),
        network.travel_time.copy(),
        network.node_ids,
    )
    for share in (0, 0.001, 0.2):
        links = rng.choice(network.link_count, int(np.ceil(share * network.link_count)), replace=False)
        seconds[links] = rng.choice([0, 0.5, 1, 4, np.inf], len(links)) * (network.travel_time[links] + 1)
        router.update({"link": network.link_ids[links], "travel_time": seconds[links]})
        sources, targets = rng.integers(network.node_count, size=(2, 8))
        expected = fastest(network, seconds, sources)
        np.testing.assert_array_equal(router.matrix(ids[sources]), expected)
        for row, (origin, destination) in enumerate(zip(ids[sources], ids[targets], strict=True)):
            if np.isfinite(expected[row, targets[row]]):
                route = router.route(origin, destination)
                assert route.duration == expected[row, targets[row]]
                check_route(network, seconds, route, origin, destination)


@pytest.mark.parametrize(
    ("name", "vehicle_minutes"),
    [
        ("SiouxFalls", 7_480_225.34),
        ("Anaheim", 1_419_913.85),
        ("Barcelona", 1_365_715.68),
        ("Winnipeg", 925_828.07),
    ],
)
def test_published_equilibrium_totals(name, vehicle_minutes):
    router = Router(tntp(name), 4)
    assert router.update(real(f"tntp/{name}/{name}_flow.tntp")).rejected == 0
    total = 0
    for block in real(f"tntp/{name}/{name}_trips.tntp").read_text().split("Origin")[1:]:
        targets, trips = np.array(re.findall(r"(\d+)\s*:\s*([\d.]+)", block), float).reshape(-1, 2).T
        total += trips @ router.matrix([block.split()[0]], targets.astype(int))[0] / 60
    assert total == pytest.approx(vehicle_minutes, rel=1e-5)
