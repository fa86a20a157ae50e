"""A steady feed and queries, whose every answer can be checked whatever version it comes from.

Three streams (two Kafka partitions and HTTP) each own a third of the links. Each also has an *odometer*:
a link apart from the city, whose travel time every batch sets to its own number. A matrix that includes
the odometers so tells exactly which batches its version holds, and Dijkstra on those must give the rest.
"""

import json
import threading
import time
from contextlib import suppress

import httpx
import numpy as np
from kafka import KafkaProducer
from kafka.errors import KafkaError

from arterial import Network
from tests.reference import fastest

STREAMS = 3
HTTP = 2


def with_odometers(city):
    starts = city.node_ids.max() + 1 + 2 * np.arange(STREAMS)
    tail, head = np.r_[city.node_ids[city.tail], starts], np.r_[city.node_ids[city.head], starts + 1]
    return Network.from_arrays(tail, head, np.r_[city.travel_time, np.zeros(STREAMS)])


class Workload:
    def __init__(self, network, url, broker, topic, seed, pause):
        self.network, self._url, self._broker, self._topic, self._seed = network, url, broker, topic, seed
        self.batches = [[] for _ in range(STREAMS)]  # as sent; number n is at n - 1
        self.confirmed = [0] * STREAMS  # by the broker, or by the service
        self.seen = [0] * STREAMS  # in an answer
        self.acknowledged_version = self.highest_version = 0
        self.answers, self.failed_queries = [], 0
        self._pause = pause  # between two batches of a stream
        self._started = time.time() - 3600
        self._feeding, self._asking, self._errors = True, True, []
        tasks = [lambda: self._produce(0), lambda: self._produce(1), self._post, self._ask]
        self._threads = [threading.Thread(target=self._guarded, args=[task], daemon=True) for task in tasks]
        for thread in self._threads:
            thread.start()

    def check_threads(self):
        if self._errors:
            raise self._errors[0]

    def stop_feeding(self):
        self._feeding = False
        for thread in self._threads[:STREAMS]:
            thread.join(120)

    def stop(self):
        self._feeding = self._asking = False
        self._threads[-1].join(60)

    def seconds_after(self, odometers):
        """The travel times that a fresh replay of so many batches of each stream gives."""
        seconds = self.network.travel_time.copy()
        for batches, count in zip(self.batches, odometers, strict=True):
            for links, times in batches[:count]:
                seconds[links] = times
        return seconds

    def check_answers(self):
        """Returns how many versions were checked."""
        holds, seconds, done = {}, self.network.travel_time.copy(), [0] * STREAMS
        for version, odometers, sources, targets, durations in sorted(self.answers, key=lambda a: a[0]):
            assert holds.setdefault(version, odometers) == odometers, f"version {version} has two contents"
            for stream, count in enumerate(odometers):
                assert count >= done[stream], f"version {version} has lost batches"
                for links, times in self.batches[stream][done[stream] : count]:
                    seconds[links] = times
            done = odometers
            np.testing.assert_array_equal(durations, fastest(self.network, seconds, sources)[:, targets])
        return len(holds)

    def _guarded(self, task):
        try:
            task()
        except BaseException as error:
            self._errors.append(error)

    def _next_batch(self, stream):
        number, roads = len(self.batches[stream]) + 1, self.network.link_count - STREAMS
        rng = np.random.default_rng([self._seed, stream, number])
        links = np.r_[rng.choice(np.arange(stream, roads, STREAMS), 20, replace=False), roads + stream]
        times = np.r_[self.network.travel_time[links[:-1]] * rng.uniform(0.5, 5, 20), number]
        times[:2] = np.inf
        self.batches[stream].append((links, times))
        dates = {"observed_at": self._started + number / 1000, "ttl": 86_400}
        records = zip(links.tolist(), times.tolist(), strict=True)
        return json.dumps(
            [{"link": link, "travel_time": str(seconds), **dates} for link, seconds in records]
        ).encode()

    def _feed(self, stream, deliver):
        while self._feeding:
            body, deadline = self._next_batch(stream), time.monotonic() + 600
            while not deliver(body):
                assert time.monotonic() < deadline
                time.sleep(0.2)
            self.confirmed[stream] += 1
            time.sleep(self._pause if stream == HTTP else max(self._pause, 0.05))

    def _produce(self, partition):
        settings = {"enable_idempotence": False, "retries": 0, "reconnect_backoff_max_ms": 500}
        with KafkaProducer(bootstrap_servers=self._broker.address, **settings) as producer:

            def deliver(body):
                with suppress(KafkaError):
                    return producer.send(self._topic, body, partition=partition).get(150)

            self._feed(partition, deliver)

    def _post(self):
        with httpx.Client(base_url=self._url, timeout=60) as http:

            def deliver(body):
                with suppress(httpx.TransportError):
                    answer = http.post("/v1/updates", content=body)
                    assert answer.status_code in (200, 503), answer.text
                    if answer.status_code == 200:
                        assert answer.json()["version"] >= self.acknowledged_version
                        self.acknowledged_version = answer.json()["version"]
                        return True
                return False

            self._feed(HTTP, deliver)

    def _ask(self):
        rng, ids, last = np.random.default_rng(self._seed), self.network.node_ids, (None, 0)
        starts = self.network.tail[-STREAMS:]
        with httpx.Client(base_url=self._url, timeout=30) as http:
            while self._asking:
                time.sleep(0.05)
                sources, targets = rng.integers(len(ids), size=2), rng.integers(len(ids), size=20)
                body = {
                    "sources": ids[np.r_[starts, sources]].tolist(),
                    "targets": ids[np.r_[starts + 1, targets]].tolist(),
                }
                floor, promised = self.acknowledged_version, self.confirmed[HTTP]
                try:
                    answer = http.post("/v1/matrix", json=body).raise_for_status()
                except httpx.TransportError:
                    self.failed_queries += 1
                    continue
                version, connection = answer.json()["version"], answer.extensions["network_stream"]
                durations = np.nan_to_num(np.array(answer.json()["durations"], float), nan=np.inf)
                self.seen = odometers = np.diag(durations)[:STREAMS].astype(int).tolist()
                assert version >= floor and odometers[HTTP] >= promised, "an acknowledged update is missing"
                assert connection is not last[0] or version >= last[1], "a replica went backwards"
                last, self.highest_version = (connection, version), max(self.highest_version, version)
                self.answers.append((version, odometers, sources, targets, durations[STREAMS:, STREAMS:]))
