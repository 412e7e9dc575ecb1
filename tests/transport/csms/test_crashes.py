"""A billing backend on SQLite is killed at random moments while stations charge.

OCPP_TX_CRASH_ROUNDS sets how often.
"""

import os
import random
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

import anyio
import pytest
from websockets.exceptions import WebSocketException

from ocpp_tx.storage import SqliteStore
from ocpp_tx.transport import LinkClosed
from tests.cli.csms_process import running
from tests.csms.frames import event
from tests.transport.csms.peer import dial

ROUNDS = int(os.environ.get("OCPP_TX_CRASH_ROUNDS", "3"))
EXAMPLE = Path(__file__).parents[3] / "examples" / "billing_backend.py"
EVENTS = ("S0", "U1", "U2", "E3")
STATIONS = 5


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_each_acknowledged_event_is_kept_once_and_each_charge_billed(anyio_backend, tmp_path):
    chance = random.Random(0)
    acknowledged = [0] * STATIONS

    async def charge(number, until):
        with suppress(OSError, LinkClosed, WebSocketException):
            async with dial(process.port, f"/CS{number}") as peer:
                while acknowledged[number] < until:
                    tx, seq_no = divmod(acknowledged[number], len(EVENTS))
                    card = None if seq_no else "04A1B2C3"
                    payload = event(EVENTS[seq_no], 1000 * seq_no, tx=f"T{tx}", card=card)
                    await peer.send("TransactionEvent", payload)
                    while (frame := await peer.receive())[0] == 2:
                        pass
                    assert frame == [
                        3,
                        "m",
                        {"idTokenInfo": {"status": "Accepted"}} if card else {},
                    ]
                    acknowledged[number] += 1

    def started():
        return running([sys.executable, EXAMPLE, 0], announces_on="stdout", cwd=tmp_path)

    for _ in range(ROUNDS):
        with started() as process:
            async with anyio.create_task_group() as tasks:
                target = sum(acknowledged) + chance.randrange(1, 40)
                for number in range(STATIONS):
                    tasks.start_soon(charge, number, float("inf"))
                with anyio.fail_after(30):
                    while sum(acknowledged) < target:
                        await anyio.sleep(chance.random() / 500)
                process.kill()

    def invoices():
        with closing(sqlite3.connect(tmp_path / "invoices.db")) as db, suppress(sqlite3.Error):
            return {row[:2]: row[2:] for row in db.execute("SELECT * FROM invoice")}
        return {}

    charges = [count // len(EVENTS) + 1 for count in acknowledged]
    expected = {(f"CS{n}", f"T{tx}") for n in range(STATIONS) for tx in range(charges[n])}
    with started() as process, anyio.fail_after(50):
        for number in range(STATIONS):
            await charge(number, charges[number] * len(EVENTS))
        while len(invoices()) < len(expected):
            await anyio.sleep(0.05)
    assert invoices() == dict.fromkeys(expected, (1, "1.20"))
    async with SqliteStore(tmp_path / "csms.db") as store:
        kept = [(each.standing, len(each.frames)) async for each in store.transactions()]
    assert kept == [("complete", len(EVENTS))] * len(expected)
