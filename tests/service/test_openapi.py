import subprocess
import sys
from pathlib import Path

from tests.needs import fuzz_examples


def test_schemathesis_finds_no_crash_and_no_answer_outside_the_description(service, tmp_path):
    """Not /v1/scale, which would start hundreds of processes; nor the stream, which never ends."""
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"]
    command += ["--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"]
    command += ["--exclude-path-regex", "scale|events", "--phases", "coverage,fuzzing", "--seed", "1"]
    command += ["--max-examples", str(fuzz_examples(15))]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    for watch in service.http.get("/v1/watches").json()["watches"]:
        service.http.delete(f"/v1/watches/{watch}")
    for tree in service.http.get("/v1/trees").json()["trees"]:
        service.http.delete(f"/v1/trees/{tree}")
    assert result.returncode == 0, result.stdout
    assert service.client.status()["restarts"] == 0
