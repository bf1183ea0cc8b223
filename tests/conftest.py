"""One real service for all tests that need to call one."""

import pytest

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
