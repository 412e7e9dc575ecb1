"""What an operator can do about bills: close one, see what was refused, and bill again."""

from datetime import timedelta

import anyio
import pytest

from ocpp_tx.csms import Bounds, Config, Limits
from ocpp_tx.messages import (
    CostUpdatedRequest,
    IdToken,
    TransactionEventRequest,
    TransactionEventResponse,
)
from ocpp_tx.storage import MemoryStore
from tests.csms.bench import START
from tests.csms.frames import BOOT, call, event, token
from tests.csms.reused_ids import ANN, BEN
from tests.storage import store_of_0_1_0
from tests.storage.backend_changes import everything
from tests.transport.csms.peer import site, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio

QUIET = Config(reconcile=False)


@pytest.fixture(params=[MemoryStore, store_of_0_1_0.MemoryStore], ids=["today's", "0.1.0"])
def store(request):
    return request.param()


async def charging(backend):
    peer = await backend.connect()
    await peer.event("S0", 2000)
    await peer.event("U1", 9000)
    return peer


def bill(stored):
    return stored.standing, stored.revision, stored.record.energy.wh


@pytest.mark.parametrize("where", ["this node", "another node", "gone", "a dead node"])
async def test_a_charge_is_closed_by_hand_wherever_its_station_is(store, where):
    async with site(store=store, config=QUIET) as one, site(store=store, config=QUIET) as other:
        peer = await charging(one)
        if where in ("gone", "a dead node"):
            await peer.link.close()
            await anyio.sleep(1)
        if where == "a dead node":
            await store.claim("CS1", "dead")
        station = (one if where == "this node" else other).csms.station("CS1")
        for _ in range(2):
            closed = await station.close_transaction("T1")
            assert (bill(closed), closed.closed_by_hand) == (("incomplete", 1, 7000), True)
        if where in ("gone", "a dead node"):
            assert (await station.stored()).holder is None
            peer = await one.connect()
        assert await peer.event("E2", 9500) == {}
        assert bill(await anext(other.csms.finished_transactions())) == ("complete", 2, 7500)
        with pytest.raises(LookupError, match="'CS1' has no transaction 'T9'"):
            await station.close_transaction("T9")


async def test_a_station_that_never_returns_is_billed_after_its_silence(store):
    async with site(store=store, config=Config(abandon_after=3000)) as backend:
        await (await charging(backend)).link.close()
        began = anyio.current_time()
        assert bill(await anext(backend.csms.finished_transactions())) == ("incomplete", 1, 7000)
        assert 3000 <= anyio.current_time() - began <= 3060


async def test_a_deadline_days_away_rings_for_a_station_that_stays():
    async with site(config=Config(reconcile=False, abandon_after=2000)) as backend:
        await charging(backend)
        began = anyio.current_time()
        await anext(backend.csms.finished_transactions())
        assert anyio.current_time() - began == pytest.approx(2000, abs=1)


async def test_refused_events_are_kept_with_their_reasons(store):
    limits = Limits(max_events_per_transaction=1, max_frame_bytes=70_000, max_refused_events=4)
    options = {"config": Config(limits=limits), "register": lambda *_: "Pending"}
    async with site(store=store, **options) as backend:
        peer = await backend.connect()
        await peer.event("S0", seqNo=None, tx="forgotten")
        await peer.event("S0")
        for attempt in "ab":
            await peer.send("TransactionEvent", event("E1", card=token("4711", "KeyCode")), attempt)
            await peer.receive()
        await peer.link.send('[2,"m","TransactionEvent",{"eventType":')
        await peer.receive()
        await peer.call("Heartbeat", [])
        await peer.call("BootNotification", BOOT)
        await peer.event("S0", tx="early")
        await peer.send("TransactionEvent", event("S0", tx="x" * 70_000))
        await peer.closed()
        refused = [each async for each in backend.csms.refused_events()]
        assert [each async for each in backend.csms.refused_events("CS2")] == []
    assert [(each.code, each.attempts, each.truncated) for each in refused] == [
        ("GenericError", 2, False),
        ("FormatViolation", 1, False),
        ("SecurityError", 1, False),
        (None, 1, True),
    ]
    assert refused[2].frame == call("TransactionEvent", event("S0", tx="early"))
    assert refused[0].reason == "a transaction may have 1 events"
    assert refused[0].refused_at - START < timedelta(seconds=1)
    assert "4711" in refused[0].frame and "4711" not in repr((refused, refused[0].to_json()))


async def test_other_bounds_change_no_bill_until_they_make_a_new_revision(store):
    async with site(store=store) as backend:
        peer = await backend.connect()
        for tx, wh in [("large", 20_000), ("small", 2000)]:
            await peer.event("S0", 0, tx=tx)
            await peer.event("E1", wh, tx=tx)

    async def bills():
        return [(e.revision, e.record.energy.quality == "exact") for e in await everything(store)]

    async with site(store=store, config=Config(bounds=Bounds(max_power_w=3700))) as backend:
        peer = await backend.connect()
        assert await bills() == [(1, True), (1, True)]
        assert [await backend.csms.rebill(name) for name in ("CS2", None, None)] == [0, 1, 0]
        assert await bills() == [(2, False), (1, True)]
        await peer.closed()


async def test_a_handler_and_commands_find_the_charge_under_a_reused_id(store):
    async def price(station, request):
        stored = await station.transaction(request.transaction_info.transaction_id)
        return TransactionEventResponse(total_cost=stored.record.energy.wh or 0)

    handlers = {TransactionEventRequest: price}
    async with site(store=store, handlers=handlers, config=QUIET) as backend:
        peer, station = await backend.connect(), backend.csms.station("CS1")
        for each in ANN:
            await peer.call("TransactionEvent", each)

        async def start():
            asked = await peer.answer("RequestStartTransaction", {"status": "Accepted"})
            info = {"transactionId": "1", "remoteStartId": asked["remoteStartId"]}
            await peer.call("TransactionEvent", {**BEN[0], "transactionInfo": info})

        card = IdToken(id_token="BEN", type="ISO14443")
        started, _ = await together(station.remote_start(card), start())
        assert started.transaction_id == "1~2"
        cost = CostUpdatedRequest(total_cost=1, transaction_id="1~2")
        _, asked = await together(station.call(cost), peer.answer("CostUpdated", {}))
        assert asked["transactionId"] == "1"
        for name in ("1", "1~2"):
            stop = peer.answer("RequestStopTransaction", {"status": "Accepted"})
            stopped, asked = await together(station.remote_stop(name, timeout=1), stop)
            assert (stopped.outcome, asked) == ("expired", {"transactionId": "1"})
        assert (await peer.call("TransactionEvent", BEN[2]))["totalCost"] == 7000
        assert (await station.transaction("1")).record.energy.wh == 4000
