"""Stores that a backend wrote in format 1. Every release must open them and carry on."""

import shutil
from pathlib import Path

import pytest

from ocpp_tx.storage import open_store
from tests.storage.backend_changes import charge, everything
from tests.storage.postgres_server import empty_database, run_sql

FORMATS = Path(__file__).with_name("formats")


@pytest.fixture(params=["sqlite", "postgres"])
def format_1(request, tmp_path):
    if request.param == "sqlite":
        return shutil.copyfile(FORMATS / "backend-1.sqlite", tmp_path / "csms.db")
    url = empty_database()
    run_sql(url, (FORMATS / "backend-1.sql").read_text())
    return url


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_format_1_opens_and_takes_more(format_1, anyio_backend):
    async with open_store(format_1) as store:
        station = await store.claim("CS1", "node")
        assert (station.epoch, station.record.registration) == (1, "Accepted")
        assert station.record.charging_station.model == "M"
        assert [each.status for each in station.record.connectors] == ["Occupied"]
        (running,) = station.transactions
        assert (running.progress.seen, running.verdict.status) == (((0, 0),), "Accepted")
        assert await store.token_users("ISO14443:0A1B") == [("CS1", "T2")]
        assert (await store.cursor("billing"), await store.credentials("CS1")) == (1, "hashes")

        await store.write("CS1", 2, charge("T2", (900, 1000))[1:] + charge("T3"))
        assert [each.transaction_id for each in await store.feed(1, 9)] == ["T2", "T3"]
        assert [(each.standing, each.record.energy.wh) for each in await everything(store)] == [
            ("complete", 800),
            ("complete", 100),
            ("complete", 800),
        ]
