"""The main job: Kafka traffic in, exact fastest paths out, on Ray actors."""

import subprocess

import numpy as np

import arterial
from tests.data import real
from tests.needs import eventually
from tests.reference import check_route, fastest, tntp
from tests.service.harness import ARTERIAL, served


def test_chicago_on_four_subdomain_actors(broker):
    network, topic, folder = tntp("chicago-regional"), broker.new_topic(3), real("tntp/chicago-regional")
    rows = np.loadtxt(folder / "ChicagoRegional_flow.tntp", skiprows=9, usecols=(0, 1, 3))
    cost = {(tail, head): minutes * 60 for tail, head, minutes in rows.tolist()}
    ids = network.node_ids
    seconds = np.array([cost[ends] for ends in zip(ids[network.tail], ids[network.head], strict=True)])

    flags = "--subdomains", 4, "--kafka", broker.address, "--topic", topic
    with served(folder / "ChicagoRegional_net.tntp", *flags) as service:
        feed = [
            *ARTERIAL,
            "feed",
            folder / "ChicagoRegional_flow.tntp",
            "--to",
            f"kafka://{broker.address}/{topic}",
        ]
        subprocess.run(feed, check=True)
        eventually(lambda: service.client.status()["applied"] == network.link_count)

        sources, targets = np.random.default_rng(0).integers(network.node_count, size=(2, 40))
        expected = fastest(network, seconds, sources)
        np.testing.assert_array_equal(service.client.matrix(ids[sources]), expected)
        for row, (origin, destination) in enumerate(zip(ids[sources], ids[targets], strict=True)):
            route = service.client.route(origin, destination)
            assert route.duration == expected[row, targets[row]]
            check_route(network, seconds, route, origin, destination)

        parts = arterial.partition(network, 4)
        interior = ~np.isin(ids, parts.boundary)
        for subdomain in range(4):
            link = np.flatnonzero(interior[network.tail] & (parts.labels[network.tail] == subdomain))[0]
            before = service.client.status()
            broker.produce(topic, [{"link": int(network.link_ids[link]), "travel_time": 12345}])
            eventually(lambda before=before: service.client.status()["applied"] > before["applied"])
            worked = [a["updates"] for a in service.actors("subdomain")]
            earlier = [a["updates"] for a in before["actors"] if a["role"] == "subdomain"]
            assert np.subtract(worked, earlier).tolist() == [int(number == subdomain) for number in range(4)]
