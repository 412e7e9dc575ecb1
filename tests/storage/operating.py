"""A backend with stations that charge, for tests of what an operator does to its store."""

import shutil
import sqlite3
from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime
from pathlib import Path

import anyio

from ocpp_tx.messages import AuthorizationStatus, IdTokenInfo
from ocpp_tx.storage import MemoryStore, open_store
from ocpp_tx.transport import link_pair
from tests.csms.ledger.events import payload
from tests.storage import store_of_0_1_0
from tests.storage.postgres_server import empty_database, run_sql
from tests.transport.csms.peer import Peer

FORMATS = Path(__file__).with_name("formats")
FAR_FUTURE = datetime(2200, 1, 1, tzinfo=UTC)


def store_of_kind(kind, folder):
    if kind in ("memory", "0.1.0"):
        return MemoryStore() if kind == "memory" else store_of_0_1_0.MemoryStore()
    return open_store(folder / "csms.db" if kind == "sqlite" else empty_database())


def sql(where, statement):
    if isinstance(where, str):
        return run_sql(f"{where}&options=-csearch_path%3Docpp_tx", statement)
    with closing(sqlite3.connect(where, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def authorize(station_id, token):
    if token.id_token == "UNASKED":
        raise RuntimeError("the host has failed")
    refused = token.id_token == "STOLEN"
    return IdTokenInfo(
        status=AuthorizationStatus.BLOCKED if refused else AuthorizationStatus.ACCEPTED
    )


def card(name, kind="ISO14443"):
    return {"idToken": name, "type": kind}


@asynccontextmanager
async def connected(csms, station_id="CS1"):
    ours, theirs = link_pair()
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(csms.serve_link, station_id, theirs)
        yield Peer(ours)
        await ours.close()


async def reply_to(station, event):
    """Send an event and wait for the reply, telling who asks that more is queued."""
    await station.send("TransactionEvent", event)
    while (frame := await station.receive())[0] == 2:
        assert frame[2] == "GetTransactionStatus"
        status = '{"ongoingIndicator":true,"messagesInQueue":true}'
        await station.link.send(f'[3,"{frame[1]}",{status}]')
    return frame


async def report(station, event):
    frame = await reply_to(station, event)
    assert frame[:2] == [3, "m"], frame
    assert list(frame[2]) == (["idTokenInfo"] if "idToken" in event else [])


def events_of(name, readings=(100, 400, 900), *, minute=0, token=None):
    kinds = ["Started", *["Updated"] * (len(readings) - 2), "Ended"]
    events = [
        payload(kind, seq_no, wh, transaction=name, minute=minute + 10 * seq_no)
        for seq_no, (kind, wh) in enumerate(zip(kinds, readings, strict=True))
    ]
    if token is not None:
        events[0]["idToken"] = card(token) if isinstance(token, str) else token
    return events


async def send_charge(station, *arguments, **options):
    for event in events_of(*arguments, **options):
        await report(station, event)


async def take(feed, count):
    with anyio.fail_after(30):
        return [await anext(feed) for _ in range(count)]


def names(transactions):
    return [each.transaction_id for each in transactions]


async def until(condition):
    with anyio.fail_after(30):
        while not await condition():
            await anyio.sleep(0.01)


def copy_of(version, kind, folder):
    if kind == "sqlite":
        return shutil.copyfile(FORMATS / f"backend-{version}.sqlite", folder / "csms.db")
    url = empty_database()
    run_sql(url, (FORMATS / f"backend-{version}.sql").read_text())
    return url
