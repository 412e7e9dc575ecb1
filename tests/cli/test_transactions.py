import csv
import io
import json
import sqlite3
from contextlib import closing

import anyio
import pytest

from ocpp_tx.cli import main
from ocpp_tx.storage import open_store
from tests.storage.backend_changes import charge, hold
from tests.storage.postgres_server import empty_database

CARD = {"idToken": "0A1B", "type": "ISO14443"}


def fill(db, **changes_by_station):
    async def write():
        async with open_store(db) as store:
            for station_id, changes in changes_by_station.items():
                await store.write(station_id, await hold(store, station_id), changes)

    anyio.run(write)
    return str(db)


@pytest.fixture
def show(capsys):
    def show(db, *options):
        assert main(["transactions", "--db", db, *options]) == 0
        return capsys.readouterr().out

    return show


@pytest.fixture
def path(tmp_path):
    return tmp_path / "csms.db"


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
async def test_json_while_a_backend_has_the_store(path, show, kind, anyio_backend):
    db = str(path) if kind == "sqlite" else empty_database()
    async with open_store(db) as store:
        assert json.loads(await anyio.to_thread.run_sync(show, db, "--json")) == []
        changes = charge("T1", idToken=CARD, evse={"id": 2}) + charge("T2")[:1]
        await store.write("CS1", await hold(store, "CS1"), changes)
        done, running = json.loads(await anyio.to_thread.run_sync(show, db, "--json"))
    expected = {
        "station_id": "CS1",
        "transaction_id": "T1",
        "ended": True,
        "complete": True,
        "missing": [],
        "energy_wh": "800",
        "energy_quality": "exact",
        "anomalies": [],
        "evse_id": 2,
        "id_token": "0A1B",
        "stopped_reason": "Local",
        "standing": "complete",
        "revision": 1,
    }
    assert {key: done[key] for key in expected} == expected
    assert (running["energy_wh"], running["ended"]) == (None, False)


def test_the_table(path, show):
    gappy = charge("T2", (0, 1, 2, 3, 12345))
    db = fill(path, CS1=charge("T1", idToken=CARD, evse={"id": 2}), CS2=[gappy[0], *gappy[3:]])
    assert [line.split() for line in show(db).splitlines()] == [
        line.split()
        for line in [
            "Station Transaction EVSE Token Started Wh Quality Standing Stopped Missing Anomalies",
            "CS1 T1 2 0A1B 2030-01-02T12:00:00Z 800 exact complete Local - -",
            "CS2 T2 - - 2030-01-02T12:00:00Z 12345 exact complete Local 1..2 -",
        ]
    ]
    assert "CS1" not in show(db, "--station", "CS2")


def test_csv_cannot_carry_a_formula(path, show):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "a;=1", 'a,"=1', "\t=1", "\r=1", "a-b"]
    db = fill(path, CS1=[change for name in names for change in charge(name)])
    rows = list(csv.DictReader(io.StringIO(show(db, "--csv"))))
    assert {row["transaction_id"] for row in rows} == {
        *("'=1+1", "'+1", "'-1", "'@SUM(A1)", "' =1", "a;'=1", "a,'\"=1", r"\t=1", r"\r=1", "a-b")
    }
    assert {(row["energy_wh"], row["complete"], row["evse_id"]) for row in rows} == {
        ("800", "true", "")
    }


@pytest.mark.covers("C04.FR.04")
@pytest.mark.parametrize("options", [[], ["--json"], ["--csv"]])
def test_neither_key_codes_nor_control_characters_reach_the_terminal(path, show, options):
    changes = charge("\x1b[2J\0\ud800", idToken={"idToken": "4711", "type": "KeyCode"})
    text = show(fill(path, CS1=changes), *options)
    assert "********" in text and "4711" not in text
    assert text.replace("\n", "").isprintable()


def test_a_missing_file_is_one_line_and_is_not_created(path, capsys):
    assert main(["transactions", "--db", str(path), "--json"]) == 2
    assert capsys.readouterr() == ("", f"ocpp-tx: {path}: no such file\n")
    assert list(path.parent.iterdir()) == []


def test_a_damaged_event_is_one_line(path, capsys):
    fill(path, CS1=charge("T1"))
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("UPDATE events SET frame = x'5b'")
    assert main(["transactions", "--db", str(path)]) == 2
    assert capsys.readouterr().err == "ocpp-tx: an event of transaction T1 of CS1 is damaged\n"
