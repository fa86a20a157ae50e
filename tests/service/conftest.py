import pytest

from tests.service.harness import served


@pytest.fixture(scope="session")
def town_service(town_file):
    with served(town_file, "--replicas", 2) as service:
        yield service


@pytest.fixture
def service(town_service, town):
    """The shared service, with no traffic."""
    town_service.client.update({"link": town.link_ids, "clear": True})
    return town_service
