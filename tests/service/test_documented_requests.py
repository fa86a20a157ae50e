import httpx
import pytest

from tests.test_docs import ROOT, command_lines

REQUESTS = command_lines("curl", [ROOT / "docs" / "using.md", ROOT / "docs" / "departure-times.md"])


@pytest.mark.parametrize("words", REQUESTS, ids=" ".join)
def test_it_is_answered(service, words):
    url, *body = words
    path = httpx.URL(url).raw_path.decode()
    answer = service.http.post(path, content=body[body.index("-d") + 1]) if body else service.http.get(path)
    assert answer.status_code == 200
    assert not answer.json().get("rejected")
