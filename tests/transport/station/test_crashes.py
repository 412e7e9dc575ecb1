"""A station on SQLite is killed at random moments while it charges.

OCPP_TX_CRASH_ROUNDS sets how often.
"""

import json
import os
import random
from decimal import Decimal

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx.storage import SqliteStore
from ocpp_tx.transport import FrameSeen, serve_csms
from tests.cli.station_process import QUICK, said, station

ROUNDS = int(os.environ.get("OCPP_TX_CRASH_ROUNDS", "3"))
DOINGS = [
    "pause 1",
    "resume 1",
    "pause 2",
    "resume 2",
    "swipe A 1",
    "swipe B 2",
    "unplug 1",
    "plug 1",
]


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_nothing_is_lost_or_counted_twice(tmp_path):
    chance = random.Random(1)
    accepted = m.IdTokenInfo(status=m.AuthorizationStatus.ACCEPTED)
    backend = serve_csms(
        port=0, store=SqliteStore(tmp_path / "csms.db"), authorize=lambda *_: accepted
    )
    async with backend as csms:
        flags = [f"ws://127.0.0.1:{csms.port}/CS1", f"--db={tmp_path}/cs.db", "--evses=2", *QUICK]
        with csms.notices(frames=True, buffer=10**6) as notices:
            for _ in range(ROUNDS):
                async with station(*flags) as process:
                    process.stdin.write(b"plug 1\nswipe A 1\nplug 2\nswipe B 2\n")
                    await said(process, "EVSE 2: Updated")
                    # The moment must be real: it is what lands the kill inside a write.
                    for _ in range(chance.randrange(30)):
                        process.stdin.write(f"{chance.choice(DOINGS)}\n".encode())
                        await anyio.sleep(chance.random() / 200)
            async with station(*flags) as process:
                await said(process, "boot: Accepted")
                while True:
                    process.stdin.write(b"status\n")
                    status = json.loads(await process.stdout.readline())
                    if not status["queued_events"]:
                        break
                await csms.station("CS1").call(m.ClearCacheRequest())
            sent = await events_until(notices, "ClearCache")

        records = [stored.record async for stored in csms.transactions()]
        feed = csms.finished_transactions()
        with anyio.fail_after(30):
            fed = [(await anext(feed)).transaction_id for _ in records]

    summaries = [record.to_json() for record in records]
    assert len(records) >= 2 * ROUNDS
    assert all(record.complete and not record.conflicts for record in records)
    assert "PowerLoss" in {summary["stopped_reason"] for summary in summaries}
    assert sorted(fed) == sorted(record.transaction_id for record in records)
    assert sent == {(r.transaction_id, event.seq_no) for r in records for event in r.events}
    for evse in status["evses"]:
        billed = [Decimal(s["energy_wh"]) for s in summaries if s["evse_id"] == evse["evse"]]
        assert sum(billed) == Decimal(evse["meter_wh"]) > 0


async def events_until(notices, last_action):
    sent = set()
    while True:
        notice = await anext(notices)
        _, _, *call = json.loads(notice.text) if isinstance(notice, FrameSeen) else (0, 0, None)
        if call[0] == last_action:
            return sent
        if call[0] == "TransactionEvent":
            sent.add((call[1]["transactionInfo"]["transactionId"], call[1]["seqNo"]))
