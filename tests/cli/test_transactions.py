import csv
import io
import json
import sqlite3
from argparse import Namespace
from contextlib import closing

import anyio
import pytest

from ocpp_tx.cli import main
from ocpp_tx.cli.shared.arguments import check_urls
from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.storage import open_store
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.transport import link_pair, serve_csms
from tests.storage.backend_changes import charge, hold
from tests.storage.postgres_server import empty_database
from tests.transport.csms.peer import Peer

CARD = {"idToken": "0A1B", "type": "ISO14443"}


def fill(db, **changes_by_station):
    async def write():
        async with open_store(db) as store:
            for station_id, changes in changes_by_station.items():
                await store.write(station_id, await hold(store, station_id), changes)

    anyio.run(write)
    return str(db)


@pytest.fixture
def show(capsys, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)

    def show(db, *options):
        assert main(["transactions", "--db", db, *options]) == 0
        return capsys.readouterr().out

    return show


@pytest.fixture
def path(tmp_path):
    return tmp_path / "csms.db"


@pytest.mark.anyio
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
async def test_json_while_a_backend_has_the_store(path, show, kind):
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


@pytest.mark.parametrize("options", [[], ["--csv"]])
def test_an_id_that_was_set_aside_stays_text(path, options, capsys):
    async def set_aside():
        async with open_store(db) as store:
            await operations_of(store).set_aside("billing", "CS1", name)

    db = fill(path, CS1=charge(name := "\x1b[2J\n"))
    anyio.run(set_aside)
    assert main(["consumers", "--db", db, *options]) == 0
    assert r"CS1/\x1b[2J\n" in capsys.readouterr().out


def test_a_missing_file_is_one_line_and_is_not_created(path, capsys):
    assert main(["transactions", "--db", str(path), "--json"]) == 2
    assert capsys.readouterr() == ("", f"ocpp-tx: {path}: no such file\n")
    assert list(path.parent.iterdir()) == []


@pytest.mark.parametrize("frame", [b"[", b"5"])
def test_a_damaged_event_is_one_line(frame, path, capsys):
    fill(path, CS1=charge("T1"))
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("UPDATE events SET frame = ?", (frame,))
    assert main(["transactions", "--db", str(path)]) == 2
    assert capsys.readouterr().err == "ocpp-tx: an event of transaction T1 of CS1 is damaged\n"


def test_the_table_fits_80_columns_and_breaks_no_value(path, show, monkeypatch):
    name, card = "f81d4fae-7dec-11d0-a765-00a0c91e6bf6", {"idToken": "C" * 36, "type": "Central"}
    odd = charge(name, (9000, 100, 5 * 10**7, 200, 300), idToken=card, evse={"id": 2})
    db = fill(path, **{"S" * 48: odd[1:], "CS1": charge("T1")})
    wide = show(db)
    monkeypatch.setenv("COLUMNS", "80")
    narrow = show(db)
    assert max(map(len, narrow.splitlines())) <= 80 < len(wide.splitlines()[0])
    assert [word for word in narrow.split() if word != "-"] == [w for w in wide.split() if w != "-"]
    assert len(narrow.split("\n\n")) == len(wide.splitlines())


def test_the_csv_columns_of_0_1_0_come_first_and_every_key_has_one(path, show):
    db = fill(path, CS1=charge("T1", info={"chargingState": "Charging"}))
    (row,), (entry,) = (
        csv.DictReader(io.StringIO(show(db, "--csv"))),
        json.loads(show(db, "--json")),
    )
    assert ",".join(row).startswith(
        "station_id,transaction_id,ended,complete,missing,energy_wh,energy_quality,anomalies,"
        "evse_id,connector_id,id_token,id_token_type,started_at,ended_at,stopped_reason,"
        "remote_start_id,reservation_id,offline,events,conflicts,standing,revision,"
    )
    assert set(row) == set(entry)
    assert (row["first_register_wh"], json.loads(row["spans"])) == ("100", entry["spans"])


def test_the_balance(path, show):
    def charges(*registers):
        return [
            change
            for n, readings in enumerate(registers)
            for change in charge(f"T{n}", readings, evse={"id": 1}, minute=60 * n)
        ]

    first = (179_000, 180_000)
    db = fill(path, CS1=charges(first, (178_000, 181_000)), CS2=charges(first, (230_000, 231_000)))
    assert [line.split() for line in show(db, "--balance").splitlines()[1:]] == [
        ["CS1", "1", "1000", "counted_twice", "T0", "T1"],
        ["CS2", "1", "50000", "unaccounted", "T0", "T1"],
    ]
    (found,) = json.loads(show(db, "--balance", "--json", "--station", "CS2"))
    (_, row) = csv.DictReader(io.StringIO(show(db, "--balance", "--csv")))
    assert row == {key: str(value) for key, value in found.items()}


@pytest.mark.anyio
@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
async def test_closing_and_refused_events_while_a_backend_runs(path, show, kind, monkeypatch):
    monkeypatch.setattr("ocpp_tx.storage.sql.store._POLL_SECONDS", 0.05)
    db = str(path) if kind == "sqlite" else empty_database()

    async def command(*options):
        return json.loads(await anyio.to_thread.run_sync(show, db, "--json", *options))

    async with anyio.create_task_group() as tasks, serve_csms(store=open_store(db)) as csms:
        ours, theirs = link_pair()
        tasks.start_soon(csms.serve_link, "CS1", theirs)
        peer = Peer(ours)
        await peer.event("S0", 2000)
        await peer.event("U1", 9000)
        await peer.event("E2", transactionInfo=None, card={"idToken": "4711", "type": "KeyCode"})
        (closed,) = await command("--station", "CS1", "--close", "T1")
        assert (closed["standing"], closed["energy_wh"], closed["closed_by_hand"]) == (
            "incomplete",
            "7000",
            True,
        )
        assert await peer.event("U2", 9500) == {}
        assert (await anext(csms.finished_transactions())).revision == 2
        (refused,) = await command("--refused")
        assert "transactionInfo" in refused["reason"] and "4711" not in refused["frame"]


def test_closing_without_a_backend(path, show, capsys):
    close = ["transactions", "--db", str(path), "--station", "CS1", "--close"]
    assert (main([*close, "T1"]), list(path.parent.iterdir())) == (2, [])
    db = fill(path, CS1=charge("T1")[:2])
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.execute("UPDATE stations SET holder = NULL")
    assert "incomplete" in show(db, *close[3:], "T1")
    assert [main([*close, "T9"]), main([*close[:3], "--close", "T1"])] == [2, 2]
    assert capsys.readouterr().err.splitlines() == [
        "ocpp-tx: station 'CS1' has no transaction 'T9'",
        "ocpp-tx: --close needs --station",
    ]


@pytest.mark.parametrize("password", ["hunter2/x", "hunter2#x", "12/hunter2", "12#hunter2"])
@pytest.mark.parametrize("command", [["station"], ["fuzz"], ["conformance", "--csms"]])
def test_a_password_that_breaks_a_url_names_percent_encoding(command, password, capsys):
    assert main([*command, f"ws://CS1:{password}@127.0.0.1:1/CS1"]) == 2
    error = capsys.readouterr().err
    assert "percent-encoding" in error and "hunter2" not in error


@pytest.mark.parametrize("url", ["ws://CS1:12/x@h:1", "ws://CS1:a@b/c@h/CS1", "ws://CS1:a@b#c@h/"])
def test_a_password_whose_start_looks_like_a_host_is_refused(url):
    with pytest.raises(UsageError, match="percent-encoding"):
        check_urls(Namespace(url=url))


@pytest.mark.parametrize("url", ["ws://h:9000/a@b", "ws://CS1:a%2Fb@h:1/CS1", "ws://[::1]:1/a@b"])
def test_a_sound_url_passes(url):
    assert check_urls(Namespace(url=url)) is None
