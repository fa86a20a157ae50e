import os
import re
import shutil
import signal

import psutil
import pytest

from tests.data import EXAMPLES
from tests.needs import eventually, require
from tests.service.harness import ARTERIAL, served, started


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    "stop", [lambda pid: os.kill(pid, signal.SIGTERM), lambda pid: os.killpg(pid, signal.SIGINT)]
)
def test_sigterm_and_ctrl_c_leave_no_process(stop):
    with served(EXAMPLES / "ddsp-10.csv", "--subdomains", 1) as service:
        assert service.client.route(2, 3).nodes == [2, 5, 6, 7, 4, 3]
        processes = service.processes()
        assert {actor["pid"] for actor in service.client.status()["actors"]} < {p.pid for p in processes}
        stop(service.process.pid)
        assert service.process.wait(30) == 0
        assert not [process for process in processes if is_alive(process)]
        assert "Traceback" not in service.log


def test_the_demo_shows_a_route_changing_and_stays_on_loopback(tmp_path):
    require(shutil.which("strace"), "strace")
    trace = [
        "strace",
        "-f",
        "-qq",
        "--seccomp-bpf",
        "-e",
        "trace=connect,bind,sendto,sendmmsg",
        "-o",
        tmp_path / "trace",
    ]
    with started(*trace, *ARTERIAL, "demo", "--port", 0) as demo:
        eventually(lambda: "new route" in demo.log)
        demo.processes()[1].terminate()
        assert demo.process.wait(30) == 0
    addresses = set(
        re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', (tmp_path / "trace").read_text())
    )
    assert "127.0.0.1" in addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
