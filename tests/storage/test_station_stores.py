import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.storage import (
    MemoryStationStore,
    SqliteStationStore,
    SqliteStore,
    StoreForeign,
    StoreInUse,
    StoreTooNew,
)
from ocpp_tx.testing.simulation.station import SimulatedStation, VirtualClock

pytestmark = [pytest.mark.anyio, pytest.mark.parametrize("anyio_backend", ["asyncio", "trio"])]

FORMAT_1 = Path(__file__).parent / "formats" / "station-1.sqlite"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "station.db"


@pytest.mark.parametrize("kind", [lambda _: MemoryStationStore(), SqliteStationStore])
async def test_what_is_written_is_loaded(kind, path):
    store = kind(path)
    assert await store.load() == {}
    await store.write({"a": "1", "b": "2", "never there": None})
    await store.write({"a": None, "b": "'); DROP TABLE state; --"})
    await store.aclose()
    assert await store.load() == {"b": "'); DROP TABLE state; --"}
    await store.aclose()


async def test_two_stations_cannot_share_a_file(path):
    first, second = SqliteStationStore(path), SqliteStationStore(path)
    await first.load()
    with pytest.raises(StoreInUse):
        await second.load()
    await first.aclose()
    assert await second.load() == {}
    await second.aclose()


async def test_a_backends_file_or_a_newer_one_is_refused_and_untouched(path, tmp_path):
    async with SqliteStore(tmp_path / "csms.db"):
        pass
    shutil.copy(FORMAT_1, path)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 2")
    for file, refusal in ((tmp_path / "csms.db", StoreForeign), (path, StoreTooNew)):
        before = file.read_bytes()
        with pytest.raises(refusal):
            await SqliteStationStore(file).load()
        assert file.read_bytes() == before


async def test_format_1_opens_whole(path):
    shutil.copy(FORMAT_1, path)
    store, effects = SqliteStationStore(path), []
    config = station.Config(evses=[station.EvseConfig()] * 4)
    simulated = SimulatedStation(config, effects.append, clock=VirtualClock(monotonic=200))
    simulated.stored = dict(await store.load())
    await store.aclose()
    simulated.hardware.bays[1].register_mwh = 400_000
    simulated.power_on()

    state = simulated.state
    statuses = [state.connector_status(evse_id) for evse_id in (1, 2, 3, 4)]
    assert statuses == ["Available", "Reserved", "Unavailable", "Faulted"]
    assert (state.variable("SampledDataCtrlr.TxEndedInterval"), state.queued_events) == (60, 3)
    (ended,) = (e.event for e in effects if isinstance(e, station.TransactionChanged))
    assert (ended.seq_no, ended.transaction_info.stopped_reason) == (4, "PowerLoss")
    assert [int(value.sampled_value[0].value) for value in ended.meter_value] == [0, 183, 366, 400]
    queued = [json.loads(text)[1] for key, text in simulated.stored.items() if "message/" in key]
    assert [event["type"] for event in queued] == ["TamperDetectionActivated", "StartupOfTheDevice"]

    simulated.feed(station.LinkDown())
    for evse_id, token in ((1, "CACHED"), (2, "LISTED")):
        simulated.do(station.CablePlugged(evse_id))
        simulated.do(station.TokenPresented(m.IdToken(id_token=token, type="ISO14443"), evse_id))
        assert simulated.hardware.bays[evse_id].flowing
