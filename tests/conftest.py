"""Real servers for the tests that need them."""

import pytest

from tests.servers import Cluster
from varsmith.client import LocalService


@pytest.fixture(scope="session")
def service():
    """A coordinator and two workers, each its own process."""
    with LocalService(workers=2) as service:
        service.wait_until_warm()
        yield service


@pytest.fixture
def client(service):
    with service.client() as client:
        yield client


@pytest.fixture
def cluster(tmp_path):
    """Starts single servers for one test."""
    with Cluster(tmp_path) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def postgres():
    from tests.postgres import Postgres

    with Postgres() as server:
        yield server
