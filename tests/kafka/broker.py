"""A real Apache Kafka broker: one KRaft node on loopback, from Maven's jars."""

import hashlib
import json
import shutil
import socket
import subprocess
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from kafka import KafkaAdminClient, KafkaProducer
from kafka.errors import KafkaError

from tests.needs import BUILD, eventually, require

POM = Path(__file__).parent / "pom.xml"
USER, PASSWORD = "feed", "a-test-password"

_SETTINGS = """
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://127.0.0.1:{port},SECURE://127.0.0.1:{secure},CONTROLLER://127.0.0.1:{controller}
advertised.listeners=PLAINTEXT://127.0.0.1:{port},SECURE://127.0.0.1:{secure}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT
controller.listener.names=CONTROLLER
controller.quorum.voters=1@127.0.0.1:{controller}
sasl.enabled.mechanisms=PLAIN
listener.name.secure.plain.sasl.jaas.config=\\
  org.apache.kafka.common.security.plain.PlainLoginModule required user_{user}="{password}";
ssl.keystore.location={folder}/keys.p12
ssl.keystore.password={password}
log.dirs={folder}/log
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=1
group.initial.rebalance.delay.ms=0
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=3000
log.cleaner.enable=false
"""


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in sockets]
    for listener in sockets:
        listener.close()
    return ports


def _jars():
    folder = BUILD / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    require(
        shutil.which("java") and (folder.exists() or shutil.which("mvn")), "Java 17 and Maven, to run Kafka"
    )
    if not folder.exists():
        draft = folder.with_suffix(".part")
        command = ["mvn", "-q", "-B", "-f", POM, "dependency:copy-dependencies", f"-DoutputDirectory={draft}"]
        subprocess.run(command, check=True)
        draft.rename(folder)
    return folder


class Broker:
    """It has a plain listener at `address`, and one with TLS and SASL at `secure_address`."""

    def __init__(self, folder):
        self._folder = folder
        self._java = [
            "java",
            "-Xmx512m",
            "-XX:TieredStopAtLevel=1",
            "-XX:+UseSerialGC",
            "-cp",
            f"{_jars()}/*",
        ]
        self._java.insert(1, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
        port, secure, controller = free_ports(3)
        self.address, self.secure_address = f"127.0.0.1:{port}", f"127.0.0.1:{secure}"
        self.certificate, self._settings = folder / "certificate.pem", folder / "server.properties"
        values = {
            "port": port,
            "secure": secure,
            "controller": controller,
            "user": USER,
            "password": PASSWORD,
        }
        self._settings.write_text(_SETTINGS.format(folder=folder, **values))
        keys = ["-keystore", folder / "keys.p12", "-storepass", PASSWORD, "-alias", "broker"]
        for command in (
            [
                "keytool",
                "-genkeypair",
                *keys,
                "-keyalg",
                "EC",
                "-dname",
                "CN=test",
                "-ext",
                "SAN=ip:127.0.0.1",
            ],
            ["keytool", "-exportcert", *keys, "-rfc", "-file", self.certificate],
            [
                *self._java,
                "kafka.tools.StorageTool",
                "format",
                "-t",
                "ArterialTestCluster00Q",
                "-c",
                self._settings,
            ],
        ):
            subprocess.run(command, check=True, capture_output=True)

    def start(self):
        with (self._folder / "broker.log").open("a") as log:
            self._process = subprocess.Popen(
                [*self._java, "kafka.Kafka", self._settings], stdout=log, stderr=log
            )
        eventually(self._answers, 90)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def admin(self):
        return closing(KafkaAdminClient(bootstrap_servers=self.address, bootstrap_timeout_ms=2000))

    def new_topic(self, partitions=1, name=None):
        name = name or f"traffic-{uuid.uuid4().hex[:8]}"
        with self.admin() as admin:
            admin.create_topics({name: {"num_partitions": partitions, "replication_factor": 1}})
            admin.wait_for_topics([name], 30_000)
        return name

    def produce(self, topic, values, partition=None, timestamp_ms=None, **settings):
        """Values that are not bytes go as JSON."""
        with closing(KafkaProducer(bootstrap_servers=self.address, linger_ms=5, **settings)) as producer:
            encoded = (v if isinstance(v, bytes) else json.dumps(v).encode() for v in values)
            sent = [producer.send(topic, v, partition=partition, timestamp_ms=timestamp_ms) for v in encoded]
            return [message.get(60).offset for message in sent]

    def _answers(self):
        assert self._process.poll() is None, (self._folder / "broker.log").read_text()
        with suppress(KafkaError), self.admin() as admin:
            return admin.describe_cluster()["brokers"]
        return False


@contextmanager
def running_broker(folder):
    broker = Broker(folder)
    try:
        broker.start()
        yield broker
    finally:
        broker.kill()
