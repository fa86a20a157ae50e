"""The same requests to a real osrm-routed, on Monaco."""

from collections import defaultdict

import numpy as np
import pytest

from benchmarks import osrm
from tests.data import real
from tests.needs import require
from tests.service.osrm.site import path_of

# From tags that the network does not keep, as docs/osrm.md says.
NOT_COVERED = {
    "lanes",
    "classes",
    "destinations",
    "exits",
    "pronunciation",
    "rotary_name",
    "rotary_pronunciation",
}


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    extract = real("osm/monaco.osm.pbf")
    try:
        osrm.package()
    except SystemExit:
        require(False, "osrm-bindings in the Python that ARTERIAL_OSRM_PYTHON names")
    with osrm.serve(osrm.prepare(extract, tmp_path_factory.mktemp("osrm"))) as client:
        yield client


def gather(types, value, where=""):
    """Add the JSON type found at each path."""
    types[where].add(float if type(value) is int else type(value))
    if isinstance(value, dict):
        for name in value.keys() - (NOT_COVERED if ".steps" in where else set()):
            gather(types, value[name], f"{where}.{name}")
    elif isinstance(value, list):
        for element in value:
            gather(types, element, f"{where}[]")


@pytest.mark.parametrize(
    ("service", "count", "query"),
    [
        ("route", 2, ""),
        ("route", 2, "overview=false&alternatives=true&steps=true&hints=;"),
        ("route", 4, "steps=true&annotations=true&geometries=geojson&overview=full"),
        (
            "route",
            3,
            "annotations=speed,nodes&geometries=polyline6&generate_hints=false&continue_straight=true",
        ),
        ("route", 3, "overview=by_legs&skip_waypoints=true&annotations=datasources"),
        ("table", 4, ""),
        ("table", 4, "annotations=duration,distance&sources=0;1&destinations=3&scale_factor=2"),
        ("table", 2, "annotations=distance&skip_waypoints=true"),
        ("nearest", 1, "number=3&bearings=90,45"),
        ("nearest", 1, "skip_waypoints=true"),
    ],
)
def test_fields_and_their_types(monaco, peer, service, count, query):
    ours, theirs = defaultdict(set), defaultdict(set)
    for seed in range(40):
        url = path_of(service, monaco.points(count, seed)) + f"?{query}" * bool(query)
        answers = monaco.http.get(url).json(), peer.get(url).json()
        if all(answer["code"] == "Ok" and "None" not in str(answer) for answer in answers):
            gather(ours, answers[0])
            gather(theirs, answers[1])
    assert ours == theirs != {}


A, B = "7.416351,43.731205", "7.420363,43.736189"


@pytest.mark.parametrize(
    "url",
    [
        "/route/v1/car",
        f"/other/v1/car/{A};{B}",
        f"/route/v2/car/{A};{B}",
        "/route/v1/car/abc",
        f"/route/v1/car/{A}",
        f"/route/v1/car/{A};200,0",
        *(f"/route/v1/car/{A};{B}?{query}" for query in ("x=1", "steps=yes", "hints=;;", "alternatives=5")),
        *(f"/route/v1/car/{A};{B}?radiuses={value}" for value in ("1", ";0.01")),
        *(f"/route/v1/car/{A};{B}?bearings={value}" for value in ("400,1;", "4;")),
        *(f"/table/v1/car/{A};{B}?{query}" for query in ("sources=2", "scale_factor=0", "radiuses=0.01;")),
        *(f"/nearest/v1/car/{A}?{query}" for query in ("number=0", "number=1000", "radiuses=0.01")),
    ],
)
def test_errors(monaco, peer, url):
    ours, theirs = monaco.http.get(url), peer.get(url)
    assert (ours.status_code, ours.json()["code"]) == (theirs.status_code, theirs.json()["code"])
    assert ours.json().keys() == theirs.json().keys() == {"code", "message"}


def test_the_same_routes_get_like_directions(monaco, peer):
    """Where both drive the same way, most of OSRM's real turns are ours too, and to the same side."""
    alike, exits = [], []
    for seed in range(150):
        url = path_of("route", monaco.points(2, seed)) + "?steps=true"
        answers = monaco.http.get(url).json(), peer.get(url).json()
        if any(answer["code"] != "Ok" for answer in answers):
            continue
        ours, theirs = (answer["routes"][0]["legs"][0] for answer in answers)
        if ours["distance"] != pytest.approx(theirs["distance"], rel=0.003):
            continue
        mine = [step["maneuver"] for step in ours["steps"]]
        for maneuver in (step["maneuver"] for step in theirs["steps"][1:-1]):
            near = [m for m in mine if np.allclose(m["location"], maneuver["location"], rtol=0, atol=1e-4)]
            if maneuver["type"] in ("roundabout", "rotary"):
                exits.append(
                    any(m.get("exit") == maneuver.get("exit") for m in near if m["type"] == "roundabout")
                )
            elif maneuver["type"] in ("turn", "end of road", "fork") and maneuver["modifier"] != "straight":
                side = maneuver["modifier"].split()[-1]
                alike.append(any(m.get("modifier", "").endswith(side) for m in near))
    assert len(alike) > 100 and np.mean(alike) > 0.75
    assert len(exits) > 30 and np.mean(exits) > 0.9
