from itertools import product

import numpy as np
import pytest

from arterial import Network
from tests.reference import fastest
from tests.service.osrm.site import Site


def cells(answer, name):
    return np.array(answer[name], float)


def test_durations_between_nodes_are_dijkstras(city):
    nodes = city.nodes(120)
    expected = fastest(city.network, sources=nodes)[:, nodes]
    for annotations in "duration", "distance,duration":
        answer = city.ask("table", city.network.coordinates[nodes], annotations=annotations)
        assert cells(answer, "durations") == pytest.approx(expected, abs=0.051)


@pytest.mark.parametrize("with_bearings", [False, True])
def test_each_cell_is_its_route(monaco, with_bearings):
    points = monaco.points(8, 3)
    nodes = monaco.network.coordinates[monaco.network.tail[[7, 8, 9]]]
    points = np.vstack([points, points[:2] + 2e-5, nodes])  # some share a link, and some a stretch
    bearings = [f"{i * 77 % 360},{60 + i * 5}" if with_bearings and i % 3 else "" for i in range(len(points))]
    answer = monaco.ask("table", points, annotations="duration,distance", bearings=";".join(bearings))
    assert answer["durations"] == monaco.ask("table", points, bearings=";".join(bearings))["durations"]
    for row, column in product(range(len(points)), repeat=2):
        route = monaco.ask("route", points[[row, column]], bearings=f"{bearings[row]};{bearings[column]}")
        for total in "duration", "distance":
            expected = route["routes"][0][total] if route["code"] == "Ok" else None
            assert answer[f"{total}s"][row][column] == pytest.approx(expected, abs=0.11)


def test_distances_follow_the_traffic(city):
    """Where time is length, fastest is shortest, and Dijkstra gives the distances."""
    nodes = city.nodes(150, 1)
    shortest = fastest(city.network, city.network.length, nodes)[:, nodes]
    before = cells(city.ask("table", city.network.coordinates[nodes], annotations="distance"), "distances")
    try:
        city.set_times(city.network.length)
        after = cells(city.ask("table", city.network.coordinates[nodes], annotations="distance"), "distances")
    finally:
        city.set_times(city.network.travel_time)
    assert after == pytest.approx(shortest, abs=0.11)
    assert (before > after + 1).mean() > 0.3


@pytest.mark.parametrize("bearings", [";;;;", "0,90;;90,90;;"])
def test_sources_and_destinations_pick_rows_and_columns(city, bearings):
    options = {"annotations": "duration,distance", "bearings": bearings}
    whole = city.ask("table", city.points(5), sources="all", **options)
    part = city.ask("table", city.points(5), sources="4;0;4", destinations="1;2", scale_factor=2, **options)
    assert cells(part, "distances") == pytest.approx(cells(whole, "distances")[[4, 0, 4]][:, [1, 2]])
    assert cells(part, "durations") == pytest.approx(
        2 * cells(whole, "durations")[[4, 0, 4]][:, [1, 2]], abs=0.2
    )
    assert part["sources"] == [whole["sources"][i] for i in (4, 0, 4)]
    assert part["destinations"] == whole["destinations"][1:3]


@pytest.mark.parametrize("seed", range(6))
def test_an_untidy_network(seed):
    """Parallel links, loops, closures, zones and nodes without coordinates."""
    random = np.random.default_rng(seed)
    tail, head = random.integers(30, size=(2, 45))
    tail, head = np.r_[tail, head[:30], tail[:5]], np.r_[head, tail[:30], head[:5]]
    seconds = np.where(random.random(80) < 0.1, np.inf, random.uniform(1, 99, 80))
    coordinates = np.where(random.random((30, 1)) < 0.1, np.nan, random.uniform(0, 0.02, (30, 2)).round(6))
    nodes = {"node_ids": range(30), "coordinates": coordinates, "geographic": True, "zones": [0, 1]}
    site = Site(Network.from_arrays(tail, head, seconds, **nodes))
    points = np.vstack([random.uniform(0, 0.02, (3, 2)), coordinates[np.isfinite(coordinates[:, 0])][:4]])
    for bearings in [""] * 7, [f"{random.integers(360)},70" for _ in points]:
        table = site.ask("table", points, annotations="duration,distance", bearings=";".join(bearings))
        for row, column in product(range(7), repeat=2):
            stops = [row, column, column] if row % 2 else [row, column]
            options = {
                "steps": "true",
                "geometries": "geojson",
                "bearings": ";".join(bearings[i] for i in stops),
            }
            answer = site.ask("route", points[stops], **options)
            assert "None" not in str(answer)
            for total in "duration", "distance":
                expected = answer["routes"][0][total] if answer["code"] == "Ok" else None
                assert table[f"{total}s"][row][column] == pytest.approx(expected, abs=0.11)
    for stops in random.integers(7, size=(30, 4)):
        straight, free = (
            site.ask("route", points[stops], steps="true", continue_straight=flag)
            for flag in ("true", "false")
        )
        if straight["code"] == "Ok":
            assert straight["routes"][0]["duration"] >= free["routes"][0]["duration"]
