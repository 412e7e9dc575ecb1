import pytest

from tests.storage.postgres_server import empty_database


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def url():
    return empty_database()


@pytest.fixture(params=["sqlite", "postgres"])
def db(request, tmp_path):
    return tmp_path / "csms.db" if request.param == "sqlite" else empty_database()
