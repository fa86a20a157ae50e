import numpy as np
import pytest

from arterial.core.units import METRES_PER_DEGREE


def by_brute_force(network, point, bearing, deviation):
    """Metres to each pair of adjacent nodes that has a link in this direction, ascending."""
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(point[1])), 1])
    tail, head = (
        ((network.coordinates[ends] - point) * scale) @ [1j, 1] for ends in (network.tail, network.head)
    )
    along = np.clip((-tail / (head - tail + 1e-12)).real, 0, 1)
    turn = np.rint(np.angle(head - tail, deg=True)) - bearing
    fits = abs((turn + 180) % 360 - 180) <= deviation
    pairs = np.sort([network.tail[fits], network.head[fits]], axis=0)
    return np.sort(abs(tail + along * (head - tail))[fits][np.unique(pairs, axis=1, return_index=True)[1]])


@pytest.mark.parametrize(("bearing", "deviation"), [(0, 180), (350, 20), (90, 0)])
def test_the_nearest_roads_are_those_of_brute_force(monaco, bearing, deviation):
    for point in monaco.points(12):
        expected = by_brute_force(monaco.network, point, bearing, deviation)
        limit = f"{bearing},{deviation}"
        for options, wanted in (
            ({"number": 7}, expected[:7]),
            ({"number": 100, "radiuses": 25}, expected[expected <= 25]),
        ):
            answer = monaco.ask("nearest", [point], bearings=limit, **options)
            assert answer["code"] == ("Ok" if len(wanted) else "NoSegment")
            assert [waypoint["distance"] for waypoint in answer.get("waypoints", [])] == pytest.approx(wanted)


def test_a_waypoint_names_its_road_and_its_nodes(draw):
    site = draw("a   b\nc   d", {"ab": {"name": "<b>High</b> Street", "oneway": "yes"}, "bdca": {}})
    middle = site.at("ab")[0]
    (waypoint,) = site.ask("nearest", [middle + (0, 1e-4)])["waypoints"]  # noqa: RUF005
    assert waypoint == {
        "name": "<b>High</b> Street",
        "nodes": [ord("a"), ord("b")],
        "location": middle.tolist(),
        "distance": pytest.approx(11.12, abs=0.01),
        "hint": "",
    }
