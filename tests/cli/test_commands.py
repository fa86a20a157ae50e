import json
import logging
import signal
import sys

import numpy as np
import pyarrow.parquet
import pytest

from arterial import Router
from arterial.cli.main import main
from arterial.cli.options import spoken
from tests.data import EXAMPLES

DDSP = EXAMPLES / "ddsp-10.csv"


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *arguments: None)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["arterial", *map(str, words)])
        main()
        return capsys.readouterr().out

    return command


def test_route(run, tmp_path, caplog):
    assert run("route", DDSP, 2, 3) == "10 s, 5 links\n2 5 6 7 4 3\n"
    (tmp_path / "t.csv").write_text("from,to,travel_time,observed_at\n7,4,inf,2019-05-01 08:00\n7,9,1,\n")
    with caplog.at_level(logging.INFO):
        body = json.loads(run("route", DDSP, 2, 3, "--traffic", "t.csv", "--json"))
    assert (body["duration"], body["nodes"], body["distance"]) == (11, [2, 1, 3], None)
    assert "1 applied, 0 stale, 1 rejected" in caplog.text


def test_route_between_points_west_of_greenwich(run, town, town_file):
    points = [f"{x},{y}" for x, y in town.coordinates[[0, 700]] + 1e-4]
    assert points[0].startswith("-")
    assert (
        json.loads(run("route", town_file, *points, "--json"))["duration"]
        == Router(town).route(*points).duration
    )


def test_the_whole_table_is_johnsons(run):
    run("matrix", DDSP, "-o", "all.csv")
    written, published = (
        np.loadtxt(path, delimiter=",", skiprows=1) for path in ("all.csv", EXAMPLES / "ddsp-10-expected.csv")
    )
    np.testing.assert_array_equal(written, published)


def test_ids_stay_text_in_a_spreadsheet(run, tmp_path):
    (tmp_path / "net.csv").write_text("from,to,travel_time\n=1+1,b,2\n")
    run("matrix", "net.csv", "-o", "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[2:4] == ['"\'=1+1","b",2', '"b","\'=1+1",']
    run("matrix", "net.csv", "-o", "out.parquet")
    assert pyarrow.parquet.read_table("out.parquet").to_pylist()[2] == {
        "from": "b",
        "to": "=1+1",
        "duration": None,
    }


def test_flags_that_name_columns(run, tmp_path):
    (tmp_path / "net.csv").write_text("i,j,At rest\n1,2,3\n")
    (tmp_path / "t.csv").write_text("segment,now\n0,7\n")
    route = ["route", "net.csv", 1, 2, "--columns.from", "i", "--columns.to", "j"]
    route += ["--columns.travel_time", "At rest"]
    assert run(*route).startswith("3 s")
    traffic = ["--traffic", "t.csv", "--traffic-columns.link=segment", "--traffic-columns.travel_time=now"]
    assert run(*route, *traffic).startswith("7 s")


def test_speeds_by_road_class(run, tmp_path):
    (tmp_path / "street.osm").write_text(
        '<osm version="0.6"><node id="1" lon="7" lat="43"/><node id="2" lon="7" lat="43.01"/>'
        '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="living_street"/></way></osm>'
    )
    found = json.loads(run("route", "street.osm", 1, 2, "--speeds.living_street", 36, "--json"))
    assert found["duration"] == pytest.approx(found["distance"] / 10, abs=0.001)


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(59.97, "1 min 00.0 s"), (3599.97, "1 h 00 min 00 s"), (7199.7, "2 h 00 min 00 s")],
)
def test_rounded_seconds_carry_over(seconds, words):
    assert spoken(seconds) == words


@pytest.mark.parametrize(
    "words",
    [
        ["build", "in.csv"],
        ["matrix", "in.csv"],
        ["matrix", DDSP, "--sources", "in.csv"],
        ["assign", DDSP, "in.csv"],
    ],
)
def test_an_output_never_replaces_an_input(run, tmp_path, words):
    (tmp_path / "in.csv").write_bytes(DDSP.read_bytes())
    with pytest.raises(SystemExit, match="an input too"):
        run(*words, "-o", tmp_path / "in.csv")
    assert (tmp_path / "in.csv").read_bytes() == DDSP.read_bytes()


def test_build_and_partition(run, tmp_path):
    run("build", EXAMPLES / "sdda-15.csv", "--subdomains", 2)
    run("build", "sdda-15.arterial", "--subdomains", 3)
    found = run(
        "partition", "sdda-15.arterial", "--parts", 3, "--method", "sdda-plain", "--json", "--plot", "p.png"
    )
    assert (json.loads(found)["boundary"], json.loads(found)["sizes"]) == ([5, 8, 12], [5, 5, 5])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert run("route", "sdda-15.arterial", 1, 15).startswith("5 s")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["route", "missing.csv", 1, 2], "missing.csv"),
        (["route", DDSP, 1, 99], "no node '99'"),
        (["route", DDSP, 1, 2, "--timezone", "Mars/Olympus"], "unknown time zone"),
        (["matrix", DDSP, "-o", "out.xlsx"], ".csv or .parquet"),
        (["matrix", DDSP, "-o", "no/such/folder.csv"], "cannot write"),
        (["build", DDSP, "-o", "."], "a folder"),
        (["partition", "missing.csv", "--plot", "no/such/folder.png"], "no such folder"),
        (["partition", DDSP, "--parts", 0], "1 or more"),
        (["feed", DDSP, "--to", "localhost"], "kafka://BROKERS/TOPIC"),
        (["feed", DDSP, "--to", "kafka://127.0.0.1:9092"], "cannot be a Kafka topic"),
        (["serve", DDSP, "--topic", "traffic"], "both --kafka and --topic"),
        (["serve", DDSP, "--host", "0.0.0.0"], "ARTERIAL_TOKEN"),
        (["serve", DDSP, "--port", 0, "--ttl", -1], "ttl must be"),
        (["serve", DDSP, "--port", 0, "--state", DDSP], "cannot use"),
    ],
)
def test_a_mistake_gives_one_message(run, tmp_path, words, cause):
    with pytest.raises(SystemExit) as stopped:
        run(*words)
    assert cause in stopped.value.code
    assert "\n" not in stopped.value.code
    assert not list(tmp_path.iterdir())
