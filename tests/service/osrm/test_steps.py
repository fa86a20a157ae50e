"""A column of a drawing is half as wide as a row is high."""

import pytest


def told(site, *spots, **options):
    steps = site.route(site.at(*spots), steps="true", **options)["legs"][0]["steps"]
    assert (steps[0]["maneuver"]["type"], steps[-1]["maneuver"]["type"]) == ("depart", "arrive")
    words = [[*map(step["maneuver"].get, ("type", "modifier", "exit")), step["name"]] for step in steps[1:-1]]
    return [" ".join(str(word) for word in step if word) for step in words]


def named(**names):
    return {letters: {"name": name} for letters, name in names.items()}


TOWN = """
    n     p
w   x   y q
    s     r   t
          u
"""
TOWN_WAYS = named(wxy="Main", yq="East", nxs="Cross", pqrt="Quay", ru="Pier")


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ("wy", []),
        ("wn", ["turn left Cross"]),
        ("ws", ["turn right Cross"]),
        ("wp", ["new name straight East", "end of road left Quay"]),
        ("pt", ["continue left Quay"]),
        ("pu", ["new name straight Pier"]),
    ],
)
def test_turns(draw, ends, expected):
    assert told(draw(TOWN, TOWN_WAYS), *ends) == expected


def test_a_turn_in_full(draw):
    ways = {**named(wx="Main", xy="Main", xs="Cross"), "xn": {"name": "Cross", "ref": "B 7"}}
    site = draw(TOWN, ways, [("no_right_turn", "wx", "x", "xs")])
    start, end = site.at("wx", "xn")
    leg = site.route([start + [0, 1e-4], end + [1e-4, 0]], steps="true")["legs"][0]  # noqa: RUF005
    depart, turn, arrive = leg["steps"]
    assert leg["summary"] == "Main, Cross"
    assert (depart["maneuver"]["modifier"], depart["maneuver"]["bearing_after"]) == ("left", 90)
    assert (arrive["maneuver"]["modifier"], arrive["maneuver"]["bearing_before"]) == ("right", 0)
    assert (turn["ref"], turn["maneuver"]["bearing_before"], turn["maneuver"]["bearing_after"]) == (
        "B 7",
        90,
        0,
    )
    assert turn["intersections"] == [
        {
            "location": site.at("x")[0].tolist(),
            "bearings": [0, 90, 180, 270],
            "entry": [True, True, False, False],
            "in": 3,
            "out": 0,
        }
    ]


def test_a_u_turn(draw):
    assert told(draw(TOWN, TOWN_WAYS), "wx", "w", bearings="90,5;") == ["continue uturn Main"]


ROUNDABOUT = """
      n
      d
w   a   c   e
      b
      s
"""


@pytest.mark.parametrize(("east", "exits"), [("", {"s": 1, "e": 2, "n": 3}), ("yes", {"s": 1, "n": 2})])
def test_a_roundabout_counts_the_roads_that_leave_it(draw, east, exits):
    ways = {
        **named(wa="w", bs="s", dn="n"),
        "ec": {"name": "e", "oneway": east},
        "abcda": {"junction": "roundabout"},
    }
    site = draw(ROUNDABOUT, ways)
    for end, number in exits.items():
        assert told(site, "w", end) == [
            f"{kind} slight right {number} {end}" for kind in ("roundabout", "exit roundabout")
        ]
    assert told(site, "w", "bc") == ["roundabout slight right"]


MOTORWAY = """
a       b               c       d
                e

        f               g
"""


def test_ramps(draw):
    motorway, ramp = {"highway": "motorway", "name": "M"}, {"highway": "motorway_link", "oneway": "yes"}
    site = draw(MOTORWAY, {"abcd": motorway, "be": ramp, "ec": ramp, "afegd": {"name": "Lane"}})
    assert told(site, "a", "d") == []
    assert told(site, "a", "be") == ["off ramp slight right"]
    assert told(site, "f", "d") == ["on ramp straight", "merge slight left M"]


def test_a_fork_and_a_ferry(draw):
    ways = {
        **named(ab="Stem", bc="Upper", bd="Lower"),
        "de": {"highway": "", "route": "ferry", "name": "Boat", "motorcar": "yes"},
    }
    site = draw("            c\na   b\n            d   e", ways)
    assert told(site, "a", "c") == ["fork slight left Upper"]
    assert told(site, "a", "e") == ["fork slight right Lower", "notification straight Boat"]
    assert site.route(site.at("a", "e"), steps="true")["legs"][0]["steps"][-2]["mode"] == "ferry"
