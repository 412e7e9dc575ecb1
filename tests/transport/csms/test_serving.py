"""The backend's driver: the host's functions, the store, the feed, notices and shutting down."""

import asyncio
import logging

import anyio
import pytest

from ocpp_tx import csms as core
from ocpp_tx import transport
from ocpp_tx.csms import Config, Limits
from ocpp_tx.messages import (
    AuthorizationStatus,
    BootNotificationRequest,
    ClearCacheRequest,
    DataTransferRequest,
    DataTransferResponse,
    IdTokenInfo,
    ResetRequest,
    TransactionEventRequest,
    TransactionEventResponse,
)
from ocpp_tx.storage import MemoryStore
from ocpp_tx.wire import CallError, ErrorCode, Offline
from tests.csms.bench import ACCEPTED
from tests.csms.frames import BOOT, OK, event, status, token
from tests.transport.csms.peer import away, hangs, site, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio


async def take(iterator, count):
    with anyio.fail_after(10_000):
        return [await anext(iterator) for _ in range(count)]


async def drain(notices):
    found = []
    with anyio.move_on_after(0.01):
        async for notice in notices:
            found.append(notice)
    return found


async def charge(peer, tx):
    assert [await peer.event("S0", 0, tx=tx), await peer.event("E1", 500, tx=tx)] == [{}, {}]


def _raises(*_):
    raise RuntimeError("secret detail")


async def _raises_later(*_):
    await anyio.sleep(1)
    raise RuntimeError("secret detail")


@pytest.mark.parametrize("role", ["authorize", "handler"])
@pytest.mark.parametrize("function", [_raises, _raises_later, hangs, lambda *_: "yes"])
async def test_a_failing_host_function_costs_one_request_and_no_event(function, role, caplog):
    handlers = {TransactionEventRequest: function}
    options = {"authorize": function} if role == "authorize" else {"handlers": handlers}
    async with site(**options) as here:
        peer = await here.connect()
        await peer.send("TransactionEvent", event("S0", card="A1"))
        reply = await peer.receive()
        assert reply[2] == "InternalError"
        assert "secret" not in reply[3]
        assert await peer.call("StatusNotification", status("Occupied")) == {}
        assert len((await here.csms.station("CS1").transaction("T1")).frames) == 1
        await anyio.sleep(1)
    (logged,) = [each for each in caplog.records if each.levelno == logging.ERROR]
    assert "'CS1'" in logged.getMessage()


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_cancellation_that_the_host_leaks_is_its_failure_alone(anyio_backend):
    async def leak(*_):
        (future := asyncio.Future()).cancel()
        await future

    async with site(authorize=leak) as here:
        peer = await here.connect()
        here.csms.station("CS1").after_reply(leak)
        assert await peer.call("Authorize", {"idToken": token("A1")}) == "InternalError"
        await charge(peer, "T1")
        served = True
    assert served


async def test_a_failing_boot_policy_registers_nothing():
    async with site(register=_raises) as here:
        peer = await here.connect()
        assert await peer.call("BootNotification", BOOT) == "InternalError"
        assert (await here.csms.station("CS1").stored()).record.registration is None


async def test_no_token_is_valid_by_default():
    async with site() as here:
        reply = await (await here.connect()).call("Authorize", {"idToken": token("A1")})
    assert reply == {"idTokenInfo": {"status": "Invalid"}}


async def test_a_slow_host_holds_up_no_other_station():
    async def authorize(station_id, _):
        await anyio.sleep(5 if station_id == "CS1" else 0)
        return ACCEPTED

    async with site(authorize=authorize) as here:
        slow, quick = await here.connect("CS1"), await here.connect("CS2")
        await slow.send("Authorize", {"idToken": token("A1")})
        with anyio.fail_after(1):
            assert await quick.event("S0", card="A1") == {"idTokenInfo": OK}
        assert await slow.receive() == [3, "m", {"idTokenInfo": OK}]


@pytest.mark.parametrize("strict", [False, True])
async def test_a_handler_may_call_the_station_before_and_after_its_own_response(strict):
    async def handler(station, request):
        cleared = await station.call(ClearCacheRequest())
        station.after_reply(lambda: station.unlock(1, 1))
        await anyio.sleep(1)
        return DataTransferResponse(status=cleared.status.value)

    async with site(handlers={DataTransferRequest: handler}, config=Config(strict=strict)) as here:
        peer = await here.connect()
        await peer.send("DataTransfer", {"vendorId": "v"})
        await peer.answer("ClearCache", OK)
        assert await peer.receive() == [3, "m", OK]
        await peer.answer("UnlockConnector", {"status": "Unlocked"})


async def test_a_handler_chooses_its_error_but_a_stations_error_is_not_echoed():
    def refuse(station, request):
        raise CallError(ErrorCode.SECURITY_ERROR, "not you")

    async def relay(station, request):
        await station.call(ClearCacheRequest())

    handlers = {BootNotificationRequest: refuse, DataTransferRequest: relay}
    async with site(handlers=handlers) as here:
        peer = await here.connect()
        assert await peer.call("BootNotification", BOOT) == "SecurityError"
        await peer.send("DataTransfer", {"vendorId": "v"})
        await peer.answer("ClearCache", "NotSupported")
        assert (await peer.receive())[2] == "InternalError"


@pytest.mark.covers("I03.FR.02")
async def test_a_handler_prices_a_transaction_from_the_ledger():
    async def price(station, request):
        energy = (await station.transaction("T1")).record.energy.wh
        return TransactionEventResponse(total_cost=energy / 1000) if request.seq_no else None

    async with site(handlers={TransactionEventRequest: price}) as here:
        peer = await here.connect()
        assert [await peer.event("S0", 0), await peer.event("E1", 1500)] == [{}, {"totalCost": 1.5}]


@pytest.mark.parametrize("method", ["write", "recall", "claim"])
@pytest.mark.parametrize("fault", [away, hangs])
async def test_a_failing_store_closes_the_link_and_acknowledges_nothing(method, fault):
    store = MemoryStore()
    async with site(store=store) as here:
        setattr(store, method, fault)
        peer = await here.connect()
        if (method, fault) != ("claim", away):
            await peer.send("TransactionEvent", event("S0"))
        await peer.closed()
        assert await store.transaction("CS1", "T1") is None
        delattr(store, method)
        await charge(await here.connect(), "T1")
        assert (await store.transaction("CS1", "T1")).record.complete


async def test_a_write_that_succeeded_unbeknown_is_not_counted_twice():
    store = MemoryStore()

    async def write_then_fail(*arguments):
        await MemoryStore.write(store, *arguments)
        await away()

    async with site(store=store) as here:
        peer = await here.connect()
        await peer.event("S0", 0)
        store.write = write_then_fail
        await peer.send("TransactionEvent", event("E1", 500))
        await peer.closed()
        del store.write
        assert await (await here.connect()).event("E1", 500, offline=True) == {}
        stored = await store.transaction("CS1", "T1")
        assert (len(stored.frames), stored.revision) == (2, 1)


async def test_the_feed_resumes_after_a_restart_and_repeats_what_was_not_dealt_with():
    store = MemoryStore()
    async with site(store=store) as here:
        peer = await here.connect()
        for tx in ("T1", "T2", "T3"):
            await charge(peer, tx)
        feed = here.csms.finished_transactions("billing")
        assert [each.transaction_id for each in await take(feed, 2)] == ["T1", "T2"]
        await feed.aclose()
    async with site(store=store) as here:
        feed, peer = here.csms.finished_transactions("billing"), await here.connect()
        found, _ = await together(take(feed, 3), _later(peer.event("E1", 600)))
        assert [(each.transaction_id, each.revision) for each in found] == [
            ("T2", 1),
            ("T3", 1),
            ("T1", 2),
        ]
        unnamed = here.csms.finished_transactions(after=found[0].position)
        assert await take(unnamed, 2) == found[1:]
        await feed.aclose()
        await unnamed.aclose()


async def _later(coroutine):
    await anyio.sleep(5)
    return await coroutine


async def test_the_feed_waits_out_a_failing_store():
    async def fail_for_a_minute(*arguments):
        return await (away() if anyio.current_time() < 60 else MemoryStore.feed(store, *arguments))

    store = MemoryStore()
    async with site(store=store) as here:
        await charge(await here.connect(), "T1")
        store.feed = fail_for_a_minute
        feed = here.csms.finished_transactions()
        (found,) = await take(feed, 1)
        assert found.record.energy.wh == 500
        await feed.aclose()


async def test_a_gap_reaches_the_feed_though_station_and_backend_have_both_gone():
    store = MemoryStore()
    async with site(store=store) as here:
        peer = await here.connect()
        await peer.event("S0", 100)
        await peer.event("E2", 900)
    async with site(store=store) as here:
        feed = here.csms.finished_transactions()
        (found,) = await take(feed, 1)
        assert 600 <= anyio.current_time() <= 661
        assert (found.standing, found.revision, found.record.energy.wh) == ("incomplete", 1, 800)
        await feed.aclose()


async def test_the_driver_keeps_the_reducers_deadlines():
    async with site() as here:
        peer = await here.connect()
        await peer.event("E2")
        asked = await peer.answer("GetTransactionStatus", {"messagesInQueue": True})
        assert asked == {"transactionId": "T1"}
        await anyio.sleep(700)
        stored = await here.csms.station("CS1").transaction("T1")
        assert (stored.standing, stored.revision) == ("incomplete", 1)


@pytest.mark.covers("C04.FR.04")
async def test_notices_and_the_recording_show_frames_without_secrets(tmp_path):
    blocked = IdTokenInfo(status=AuthorizationStatus.BLOCKED)
    async with site(authorize=lambda *_: blocked, record=tmp_path / "log") as here:
        with here.csms.notices(frames=True) as notices, here.csms.notices() as plain:
            peer = await here.connect("A B")
            await peer.link.send(
                '[2,"m",\n"Authorize",{"idToken":{"idToken":"9731","type":"KeyCode"}}]'
            )
            await peer.link.send('[2,"n",\r\n"DataTransfer",{"vendorId":"\u2028"}]')
            await anyio.sleep(1)
            await peer.link.close()
            seen, without_frames = await drain(notices), await drain(plain)
    assert [type(each) for each in seen[:4]] == [
        transport.StationConnected,
        transport.FrameSeen,
        core.TokenDecided,
        transport.FrameSeen,
    ]
    assert seen[-1] == transport.StationDisconnected("A B", "the link closed")
    assert without_frames == [each for each in seen if type(each) is not transport.FrameSeen]
    assert "9731" not in repr(seen)
    lines = (tmp_path / "log").read_text().splitlines()
    assert lines[0] == "2030-01-02T03:04:05.000Z A%20B connected"
    assert [line.split(" ", 2)[2] for line in lines[1:]] == [
        'station>csms [2,"m","Authorize",{"idToken":{"idToken":"********","type":"KeyCode"}}]',
        'csms>station [3,"m",{"idTokenInfo":{"status":"Blocked"}}]',
        'station>csms [2,"n",  "DataTransfer",{"vendorId":"\\u2028"}]',
        'csms>station [3,"n",{"status":"UnknownVendorId"}]',
        "disconnected",
    ]


async def test_a_slow_listener_loses_the_oldest_notices_and_is_told():
    async with site() as here:
        peer = await here.connect()
        with here.csms.notices(buffer=2) as notices:
            for evse in range(1, 6):
                assert await peer.call("StatusNotification", status("Available", evse)) == {}
            dropped, *kept = await drain(notices)
    assert dropped == transport.NoticesDropped(3)
    assert [each.connector.evse_id for each in kept] == [4, 5]


class Deaf:
    """The link to a peer that never reads, and never completes a close."""

    def __init__(self, link):
        self.receive, self.send, self.close = link.receive, hangs, hangs


async def test_a_station_that_never_reads_is_not_read_and_then_dropped():
    async with site() as here:
        deaf, other = await here.connect("CS1", Deaf), await here.connect("CS2")
        for seq_no in range(100):
            await deaf.send("TransactionEvent", event(f"U{seq_no}"))
        await charge(other, "T1")
        with pytest.raises(Offline):
            await here.csms.station("CS1").call(ClearCacheRequest())
        assert 20 <= anyio.current_time() <= 26
        assert here.csms.connected_stations() == ["CS2"]
        assert len((await here.csms.station("CS1").transaction("T1")).frames) == 1


async def test_a_new_connection_wins_at_once_and_the_old_ones_clean_up_leaves_it_alone():
    store = MemoryStore()
    async with site(store=store) as here:
        old = await here.connect("CS1", Deaf)
        await old.send("TransactionEvent", event("S0", 0))
        await anyio.sleep(1)
        new = await here.connect()
        await charge(new, "T1")
        assert anyio.current_time() < 2
        await anyio.sleep(100)
        assert (await store.station("CS1")).holder is not None
        command = here.csms.station("CS1").call(ClearCacheRequest())
        assert (await together(command, new.answer("ClearCache", OK)))[0].status == "Accepted"


@pytest.mark.covers("G02.FR.04")
async def test_any_frame_proves_life():
    async with site(config=Config(limits=Limits(silence_timeout=100))) as here:
        peer = await here.connect()
        for _ in range(5):
            await anyio.sleep(90)
            assert "currentTime" in await peer.call("Heartbeat", {})
        await anyio.sleep(90)
        await peer.closed()


async def test_a_flood_is_slowed_down_and_loses_nothing():
    async with site(config=Config(limits=Limits(max_messages_per_second=10))) as here:
        flood, other = await here.connect("CS1"), await here.connect("CS2")
        with here.csms.notices() as notices:
            for _ in range(151):
                await flood.send("Heartbeat", {})
            with anyio.fail_after(0.1):
                await other.call("Heartbeat", {})
            assert {(await flood.receive())[0] for _ in range(151)} == {3}
            assert anyio.current_time() == pytest.approx(10, abs=0.2)
            assert await drain(notices) == [transport.StationThrottled("CS1")]


async def test_past_the_connection_limit_only_a_returning_station_gets_in():
    async with site(config=Config(limits=Limits(max_connections=1))) as here:
        first = await here.connect("CS1")
        with pytest.raises(transport.AdmissionRefused, match="1 stations are connected"):
            await here.csms.admit("CS2")
        await (await here.connect("CS2")).closed()
        await charge(await here.connect("CS1"), "T1")
        await first.closed()


async def test_shutting_down_answers_the_open_request_fails_commands_and_releases():
    async def authorize(*_):
        await anyio.sleep(2)
        return ACCEPTED

    async def command():
        with pytest.raises(Offline):
            await here.csms.station("CS2").remote_stop("T1", timeout=1000)

    store = MemoryStore()
    async with site(store=store, authorize=authorize) as here:
        busy, other = await here.connect("CS1"), await here.connect("CS2")
        here.tasks.start_soon(command)
        await other.answer("RequestStopTransaction", OK)
        await busy.send("TransactionEvent", event("S0", card="A1"))
        await anyio.sleep(1)
    assert await busy.receive() == [3, "m", {"idTokenInfo": OK}]
    await busy.closed()
    assert ((await store.station("CS1")).holder, anyio.current_time() < 3) == (None, True)


async def test_the_blocks_own_exception_comes_out_as_it_is():
    with pytest.raises(KeyError):
        async with transport.serve_csms():
            raise KeyError


async def test_cancellation_closes_the_links():
    with anyio.move_on_after(5) as scope:
        async with site() as here:
            peer = await here.connect()
            await anyio.sleep_forever()
    assert scope.cancelled_caught
    await peer.closed()


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"handlers": {ResetRequest: print}}, "not a request class that a station sends"),
        ({"handlers": {"Heartbeat": print}}, "not a request class that a station sends"),
        ({"port": 0, "security": transport.ClientCertificates(organization="O")}, "client_ca"),
    ],
)
async def test_wrong_options_are_named(options, problem):
    with pytest.raises(ValueError, match=problem):
        async with transport.serve_csms(**options):
            pass
