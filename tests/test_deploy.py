"""The files in deploy/ fit their schemas, and their commands run as local processes. No container is run."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import kubernetes_validate
import yaml

import arterial
from tests.kafka.broker import free_ports
from tests.needs import eventually
from tests.service.harness import RAY_SECRET, started

DEPLOY = Path(__file__).parents[1] / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
RAY_CLUSTER, STATEFUL_SET, SERVICE = yaml.safe_load_all((DEPLOY / "kuberay.yaml").read_text())


def expand(words, values):
    return [re.sub(r"\$[{(](\w+).*?[})]", lambda match: str(values[match[1]]), word) for word in words]


def test_the_schemas():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, DEPLOY / "compose.yaml"], check=True)
    for resource in STATEFUL_SET, SERVICE:
        kubernetes_validate.validate(resource, kubernetes_validate.utils.latest_version(), strict=True)


def test_the_commands_make_a_service(broker, town_file, tmp_path):
    (ray_port, port), token = free_ports(2), "a-token-for-this-test"
    values = {"RAY_HEAD": f"127.0.0.1:{ray_port}", "NETWORK": town_file, "LISTEN": "127.0.0.1", "PORT": port}
    values |= {"STATE": tmp_path, "KAFKA": broker.address, "TOPIC": broker.new_topic()}
    head, worker, serve = (
        expand(shlex.split(SERVICES[name]["command"]), values) for name in ("head", "worker", "service")
    )
    assert expand(STATEFUL_SET["spec"]["template"]["spec"]["containers"][0]["command"], values) == serve

    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = {**RAY_SECRET, "ARTERIAL_TOKEN": token, "PATH": path}
    with ExitStack() as stack:
        for node in head, worker:
            stack.enter_context(
                started(*node, env=env, until=lambda node: node.wait_for_log("of the Ray cluster"))
            )
        service = stack.enter_context(started(*serve, env=env))
        broker.produce(values["TOPIC"], [{"link": 0, "closed": True}])
        eventually(lambda: service.client.status()["applied"] == 1)
        assert len({actor["node"] for actor in service.client.status()["actors"]}) == 3

        assert service.http.post("/v1/updates", json={"link": 1, "closed": True}).status_code == 401
        assert arterial.connect(service.url, token=token).update({"link": 1, "closed": True}).applied == 1
        metrics = service.http.get("/metrics").text
        for text in service.log, metrics, service.http.get("/v1/status").text:
            assert token not in text
            assert RAY_SECRET["RAY_AUTH_TOKEN"] not in text
    for name in re.findall(r"arterial_\w+", (DEPLOY / "alerts.yaml").read_text()):
        assert re.search(rf"^{name}\b", metrics, re.MULTILINE), name
