from itertools import pairwise, product

import numpy as np
import pytest

from tests.service.osrm.site import Site

NIGHT, RUSH = "2027-03-01T03:00:00Z", 1803888000  # the same day at 08:00


@pytest.fixture(scope="module")
def rush(town):
    """Free until 07:00. By 08:30 links take up to four times as long."""
    peak = town.travel_time * np.random.default_rng(0).uniform(1, 4, town.link_count)
    profiles = {
        "link": np.tile(town.link_ids, 3),
        "time": np.repeat(["07:00", "08:30", "11:00"], town.link_count).tolist(),
        "travel_time": np.concatenate([town.travel_time, peak, town.travel_time]),
    }
    return Site(town, profiles)


def test_a_route_takes_as_long_as_its_hour_makes_it(rush):
    points = rush.points(4)
    now, night, peak = (rush.route(points, **at) for at in ({}, {"depart_at": NIGHT}, {"depart_at": RUSH}))
    assert night["duration"] == pytest.approx(now["duration"], abs=0.11)
    assert peak["duration"] > 1.5 * now["duration"]


def test_each_leg_departs_when_the_one_before_arrives(rush):
    points, at = rush.points(5, 1), RUSH
    legs = rush.route(points, depart_at=at, continue_straight="false", steps="true", annotations="duration")[
        "legs"
    ]
    for leg, ends in zip(legs, pairwise(points), strict=True):
        query = dict(zip(("from", "to"), (f"{lon},{lat}" for lon, lat in ends), strict=True))
        seconds = rush.http.get("/v1/route", params={**query, "depart_at": at}).json()["duration"]
        assert leg["duration"] == pytest.approx(seconds, abs=0.06)
        assert sum(leg["annotation"]["duration"]) == pytest.approx(seconds, abs=0.01)
        assert sum(step["duration"] for step in leg["steps"]) == pytest.approx(seconds, abs=0.06)
        at += seconds


@pytest.mark.parametrize(("annotations", "bearing"), [("duration", ""), ("duration,distance", "45,90")])
def test_each_cell_is_its_route(rush, annotations, bearing):
    points = rush.points(4)
    table = rush.ask(
        "table", points, depart_at=RUSH, annotations=annotations, bearings=";".join([bearing] * 4)
    )
    for row, column in product(range(4), repeat=2):
        route = rush.route(points[[row, column]], depart_at=RUSH, bearings=f"{bearing};{bearing}")
        for total in annotations.split(","):
            assert table[f"{total}s"][row][column] == pytest.approx(route[total], abs=0.11)


def test_alternatives_are_timed_for_the_departure(rush):
    answers = [rush.ask("route", rush.points(2, seed), depart_at=RUSH, alternatives=3) for seed in range(8)]
    for answer in answers:
        durations = [route["duration"] for route in answer["routes"]]
        assert durations == sorted(durations)
    assert any(len(answer["routes"]) > 1 for answer in answers)


def test_refusals(rush):
    answer = rush.ask("route", rush.points(2), depart_at="teatime")
    assert answer["code"] == "InvalidQuery" and "depart_at" in answer["message"]
    assert rush.ask("table", rush.points(51), depart_at=RUSH, annotations="distance")["code"] == "TooBig"
