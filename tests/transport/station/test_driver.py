"""The driver's contract, in virtual time, on asyncio and trio."""

import inspect
from decimal import Decimal

import anyio
import pytest
import trio.testing

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing.simulation.virtual_loop import run_virtual
from ocpp_tx.transport import Hardware, run_station
from ocpp_tx.wire import CallError, InvalidMessage, Offline
from tests.transport.station.bench import CARD, Disk, running


def virtual(test):
    @pytest.mark.parametrize("library", ["asyncio", "trio"])
    def on_both(library, **fixtures):
        if library == "asyncio":
            run_virtual(test(**fixtures))
        else:
            trio.run(lambda: test(**fixtures), clock=trio.testing.MockClock(autojump_threshold=0))

    library = inspect.Parameter("library", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    on_both.__signature__ = inspect.Signature(
        [library, *inspect.signature(test).parameters.values()]
    )
    return on_both


def story(bench):
    return [
        (e["eventType"], e["seqNo"], e.get("offline", False))
        for e in bench.sent("TransactionEvent")
    ]


def billed(event):
    first, last = (
        Decimal(str(event["meterValue"][i]["sampledValue"][0]["value"])) for i in (0, -1)
    )
    return last - first


@virtual
async def test_a_charge_through_an_outage_with_back_off():
    async with running() as bench:
        await bench.charge()
        bench.reachable = False
        await bench.link.close()
        await anyio.sleep(61)
        bench.do(station.TokenPresented(CARD, 1))
        bench.reachable = True
        await anyio.sleep(10)
        assert bench.dials == [0, 17, 21, 29, 45, 77]
        assert story(bench) == [
            ("Started", 0, False),
            ("Updated", 1, False),
            ("Updated", 2, True),
            ("Ended", 3, True),
        ]
        assert billed(bench.sent("TransactionEvent")[-1]) == bench.hardware.energy_wh(1) > 200
        assert len(bench.sent("BootNotification")) == 1


@virtual
async def test_cutting_energy_waits_for_no_disk_and_is_not_undone_by_an_older_allowance():
    async with running(variables={"AuthCtrlr.Enabled": False}) as bench:
        await bench.charge()
        bench.store.delay = 5
        bench.do(station.EvseReady(1, False))
        assert not bench.hardware.bays[1].flowing
        bench.commands.clear()
        bench.do(station.EvseReady(1, True), station.EvseReady(1, False))
        await anyio.sleep(50)
        assert bench.commands == [station.SuspendEnergy(1)]
        bench.store.delay = 0


@virtual
async def test_a_failing_store_stops_the_charge_and_loses_nothing():
    async with running() as bench:
        await bench.charge()
        bench.store.broken = True
        await anyio.sleep(3600)
        assert not bench.hardware.bays[1].flowing and not bench.hardware.bays[1].locked
        assert station.StoreHealthChanged("the disk is full") in bench.notices
        assert (len(story(bench)), len(bench.dials)) == (2, 1)

        bench.store.broken = False
        await anyio.sleep(10)
        assert station.StoreHealthChanged(None) in bench.notices
        assert story(bench)[2:] == [("Updated", 2, True), ("Ended", 3, True)]
        assert billed(bench.sent("TransactionEvent")[-1]) == bench.hardware.energy_wh(1)


@virtual
async def test_leaving_the_block_ends_the_charge_and_delivers_that():
    async with running() as bench:
        await bench.charge()
    assert bench.sent("TransactionEvent")[-1]["transactionInfo"]["stoppedReason"] == "Reboot"
    assert not bench.hardware.bays[1].flowing
    with pytest.raises(RuntimeError, match="has stopped"):
        bench.charger.feed(station.Timer())


@virtual
async def test_cancelled_it_cuts_the_energy_and_the_next_run_delivers_the_end():
    store = Disk()
    with anyio.CancelScope() as scope:
        async with running(store=store) as first:
            await first.charge()
            scope.cancel()
            await anyio.sleep_forever()
    assert not first.hardware.bays[1].flowing
    async with running(store=store) as second:
        assert story(second) == [("Ended", 2, True)]
        assert billed(second.sent("TransactionEvent")[0]) == first.hardware.energy_wh(1)


@virtual
async def test_a_reset_boots_again_from_the_store():
    async with running() as bench:
        await bench.charge()
        assert await bench.ask("Reset", {"type": "Immediate"}, wait=5) == [
            3,
            "q",
            {"status": "Accepted"},
        ]
        assert station.Reset() in bench.commands
        assert [boot["reason"] for boot in bench.sent("BootNotification")] == [
            "PowerUp",
            "RemoteReset",
        ]
        assert story(bench)[-1] == ("Ended", 2, False)


@virtual
async def test_a_handler_may_call_the_csms_and_its_failures_cost_one_request(caplog):
    async def transfer(charger, request):
        match request.message_id:
            case "refuse":
                raise CallError("NotSupported", "not today")
            case "crash":
                raise ZeroDivisionError
            case "hang":
                await anyio.sleep_forever()
            case "wrong":
                return m.HeartbeatRequest()
        return await charger.call(m.DataTransferRequest(vendor_id="v"))

    async with running(handlers={m.DataTransferRequest: transfer}) as bench:
        answers = [
            (await bench.ask("DataTransfer", {"vendorId": "v", "messageId": name}, wait=11))[2]
            for name in ("refuse", "crash", "hang", "wrong", "ping")
        ]
        assert answers == [
            "NotSupported",
            *["InternalError"] * 3,
            {"status": "Accepted", "data": "pong"},
        ]
        assert len(bench.dials) == 1
    assert "ZeroDivisionError" in caplog.text


@virtual
async def test_the_hosts_calls_fail_in_distinct_ways():
    async with running() as bench:
        with pytest.raises(InvalidMessage):
            await bench.charger.call(m.DataTransferRequest(vendor_id="v" * 256))
        with pytest.raises(ValueError, match="only the CSMS sends"):
            await bench.charger.call(m.ClearCacheRequest())
        await bench.link.close()
        with pytest.raises(Offline):
            await bench.charger.call(m.HeartbeatRequest())


@virtual
async def test_a_malformed_frame_gets_an_error_and_the_link_stays_up():
    async with running() as bench:
        assert (await bench.ask("Reset", {"type": 5}))[2] == "TypeConstraintViolation"
        assert (await bench.ask("GetLog", {}))[2] == "OccurrenceConstraintViolation"
        assert (await bench.ask("GetLocalListVersion", {}))[2] == {"versionNumber": 0}
        assert len(bench.dials) == 1


@virtual
async def test_a_record_holds_both_directions_and_no_key_code(tmp_path):
    async with running(record=tmp_path / "frames.log") as bench:
        bench.do(station.TokenPresented(m.IdToken(id_token="271828", type="KeyCode"), 1))
        await anyio.sleep(1)
    lines = (tmp_path / "frames.log").read_text().splitlines()
    assert [line.split()[1:3] for line in lines[:3]] == [
        ["CS1", "connected"],
        ["CS1", "station>csms"],
        ["CS1", "csms>station"],
    ]
    assert "KeyCode" in lines[-2] and "271828" not in lines[-2]


@pytest.mark.parametrize(
    ("url", "variables", "cause"),
    [
        ("http://host/CS1", {}, "must look like"),
        ("ws://host/", {}, "must end in a station id"),
        ("ws://host/a%3Ab", {}, "no colon"),
        ("ws://CS1:secret@host/CS1", {}, "not in the URL"),
        ("ws://host/CS1", {"SecurityCtrlr.SecurityProfile": 2}, "needs a wss:// URL"),
        (
            "ws://host/CS1",
            {"SecurityCtrlr.SecurityProfile": 1},
            "needs SecurityCtrlr.BasicAuthPassword",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_dialling(url, variables, cause):
    async def start():
        async with run_station(
            url, station.Config(variables=variables), hardware=Hardware(), dial=pytest.fail
        ):
            pass

    with pytest.raises(ValueError, match=cause):
        anyio.run(start)


@virtual
async def test_a_failing_meter_holds_up_no_stop_and_gives_no_stale_last_reading(caplog):
    async with running() as bench:
        await bench.charge()
        bench.hardware.read_meters = lambda: 1 / 0
        bench.do(station.LocalStop(1, m.Reason.EMERGENCY_STOP))
        assert not bench.hardware.bays[1].flowing
        await anyio.sleep(1)
    (only,) = bench.sent("TransactionEvent")[-1]["meterValue"]
    assert only["sampledValue"][0]["context"] == "Transaction.Begin"
    assert caplog.text.count("read_meters failed") == 1
