"""OSRM's clients, unmodified, against the real service on Monaco."""

import json
import socket
import subprocess
from contextlib import contextmanager
from itertools import pairwise
from urllib.parse import urlsplit

import pytest
import routingpy

from tests.browser import chromium, new_page, node_modules
from tests.data import real
from tests.service.harness import ARTERIAL, served
from tests.service.osrm.site import path_of

FONTVIEILLE, CASINO, PORT = [7.416351, 43.731205], [7.4275, 43.7398], [7.4215, 43.7345]


@pytest.fixture(scope="module")
def service():
    with served(real("osm/monaco.osm.pbf"), "--subdomains", 2) as service:
        yield service


@pytest.fixture
def jam(service, tmp_path):
    """While it lasts, an OSRM speed file holds the usual way to the casino at walking pace."""

    @contextmanager
    def jammed():
        answer = service.http.get(path_of("route", [FONTVIEILLE, CASINO]), params={"annotations": "nodes"})
        segments = list(pairwise(answer.json()["routes"][0]["legs"][0]["annotation"]["nodes"]))
        (tmp_path / "speeds.csv").write_text("".join(f"{tail},{head},4\n" for tail, head in segments))
        subprocess.run([*ARTERIAL, "feed", tmp_path / "speeds.csv", "--to", service.url], check=True)
        yield
        service.client.update([{"from": tail, "to": head, "clear": True} for tail, head in segments])

    return jammed


def test_routingpy(service, jam):
    client, points = routingpy.OSRM(service.url), [FONTVIEILLE, CASINO]

    def ask():
        route = client.directions(points, overview="full", steps=True, annotations=True, radiuses=[200, 200])
        matrix = client.matrix([*points, PORT], sources=[0, 2])
        assert matrix.durations[0][1] == pytest.approx(route.duration, abs=1)
        assert matrix.distances[0][1] == pytest.approx(route.distance, abs=1)
        assert route.geometry[0] == pytest.approx(FONTVIEILLE, abs=1e-4)
        return route

    usual = ask()
    assert 1500 < usual.distance < 3000
    assert client.directions(points, alternatives=True, geometries="geojson")[0].duration == usual.duration
    with jam():
        slowed = ask()
    assert slowed.duration > usual.duration + 30 and slowed.geometry != usual.geometry


PLAN = """([url, points]) => new Promise((resolve, reject) => {
    window.map ??= L.map("view").setView([43.735, 7.42], 15);
    window.control?.remove();
    window.control = L.Routing.control({
        router: L.Routing.osrmv1({serviceUrl: url + "/route/v1"}),
        waypoints: points.map(([lon, lat]) => L.latLng(lat, lon)),
        createMarker: () => null,
    })
    .on("routingerror", event => reject(new Error(event.error.message)))
    .on("routesfound", ({routes: [route]}) => resolve({...route.summary, points: route.coordinates.length}))
    .addTo(window.map);
})"""


def test_leaflet_routing_machine(service, jam, tmp_path):
    modules = node_modules()
    (tmp_path / "page.html").write_text('<div id="view" style="height: 600px"></div>')
    with chromium() as browser, new_page(browser) as page:
        page.goto((tmp_path / "page.html").as_uri())  # another origin than the service's
        for package in "leaflet", "leaflet-routing-machine":
            page.add_script_tag(path=modules / package / "dist" / f"{package}.js")

        def plan(*points):
            summary = page.evaluate(PLAN, [service.url, points])
            page.wait_for_selector(".leaflet-overlay-pane path", state="attached")
            return summary, page.locator(".leaflet-routing-alt").first.inner_text()

        usual, directions = plan(FONTVIEILLE, CASINO)
        assert 1500 < usual["totalDistance"] < 3000 and usual["points"] > 50
        for words in "Head northeast on Boulevard Charles III", "exit onto", "You have arrived":
            assert words in directions
        assert "undefined" not in directions
        assert "1st destination" in plan(FONTVIEILLE, PORT, CASINO)[1]
        with jam():
            slowed, detour = plan(FONTVIEILLE, CASINO)
    assert slowed["totalTime"] > usual["totalTime"] + 30 and detour != directions


def test_annotations_tell_where_traffic_is_live(service):
    def ask():
        answer = service.http.get(path_of("route", [FONTVIEILLE, CASINO]), params={"annotations": "true"})
        return answer.json()["routes"][0]["legs"][0]["annotation"]

    usual = ask()
    segment = {"from": usual["nodes"][1], "to": usual["nodes"][2]}
    service.client.update({**segment, "speed_kmh": 36})
    live = ask()
    service.client.update({**segment, "clear": True})
    assert (sum(usual["datasources"]), live["datasources"][:3], live["speed"][1]) == (0, [0, 1, 0], 10)


def as_vroom_asks(service, target):
    """VROOM writes a request by hand, and reads until the server closes."""
    address = urlsplit(service.url)
    with socket.create_connection((address.hostname, address.port), timeout=5) as connection:
        connection.sendall(
            f"GET {target} HTTP/1.1\r\nHost: x\r\nAccept: */*\r\nConnection: close\r\n\r\n".encode()
        )
        head, body = connection.makefile("rb").read().split(b"\r\n\r\n", 1)
    assert f"content-length: {len(body)}" in head.decode().lower().splitlines()
    return json.loads(body)


def test_vroom(service):
    points, radiuses = [FONTVIEILLE, CASINO, PORT], "&radiuses=35000;35000;35000"
    table = as_vroom_asks(service, path_of("table", points) + "?annotations=duration,distance" + radiuses)
    options = "?alternatives=false&steps=false&overview=full&continue_straight=false"
    route = as_vroom_asks(service, path_of("route", points) + options + radiuses)["routes"][0]
    for total in "duration", "distance":
        cells = [table[f"{total}s"][0][1], table[f"{total}s"][1][2]]
        assert [leg[total] for leg in route["legs"]] == pytest.approx(cells, abs=0.11)
    refusal = as_vroom_asks(
        service, path_of("table", [FONTVIEILLE, CASINO, (2.35, 48.85)]) + "?" + radiuses[1:]
    )
    assert refusal == {"code": "NoSegment", "message": "Could not find a matching segment for coordinate 2"}


def test_the_largest_table_fits_a_request(service):
    points = ";".join(f"{7.41 + i / 1e5:.6f},43.735000" for i in range(2000))
    radiuses = ";".join(["35000"] * 2000)
    answer = as_vroom_asks(
        service, f"/table/v1/car/{points}?sources=0&annotations=distance&radiuses={radiuses}"
    )
    assert len(answer["distances"][0]) == 2000
