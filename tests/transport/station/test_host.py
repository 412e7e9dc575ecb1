"""What `run_station` offers its host, and the host's mistakes that it refuses."""

import asyncio
import threading

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.storage import MemoryStationStore
from ocpp_tx.testing.simulation.virtual_loop import run_virtual
from ocpp_tx.transport import Hardware, run_station
from ocpp_tx.wire import Offline
from tests.transport.station.bench import running
from tests.transport.station.test_driver import virtual

TRANSFER = m.DataTransferRequest(vendor_id="v")
UPDATING = station.Config(firmware=station.FirmwareConfig())
ACCEPTED = m.DataTransferResponse(status=m.DataTransferStatus.ACCEPTED)


class Idle(Hardware):
    def obey(self, command):
        pass


class Waits(Hardware):
    async def obey(self, command):
        pass


class Dawdles(Idle):
    async def carry_out(self, task):
        pass


def unreachable(order):
    raise ConnectionRefusedError


def start(config=None, **options):
    options = {"hardware": Idle(), "dial": unreachable} | options
    return run_station("ws://csms.test/CS1", config or station.Config(), **options)


@virtual
async def test_a_follow_up_waits_for_the_reply_and_its_failure_is_logged(caplog):
    replies_by_then = []

    async def transfer(charger, request):
        async def follow_up():
            await charger.call(TRANSFER)
            replies_by_then.append(len(bench.replies))
            raise ZeroDivisionError

        charger.after_reply(follow_up)
        await anyio.sleep(2)
        return ACCEPTED

    async with running(handlers={m.DataTransferRequest: transfer}) as bench:
        assert (await bench.ask("DataTransfer", {"vendorId": "v"}, wait=3))[0] == 3
    assert replies_by_then == [1]
    assert "ZeroDivisionError" in caplog.text


@virtual
async def test_a_handler_need_not_be_async():
    async with running(handlers={m.DataTransferRequest: lambda *_: ACCEPTED}) as bench:
        assert (await bench.ask("DataTransfer", {"vendorId": "v"}))[2] == {"status": "Accepted"}


@virtual
async def test_a_handler_that_hangs_is_cancelled(caplog):
    async with running(handlers={m.DataTransferRequest: lambda *_: anyio.sleep_forever()}) as bench:
        assert (await bench.ask("DataTransfer", {"vendorId": "v"}, wait=11))[2] == "InternalError"
        assert "the handler of DataTransfer took over 10 s" in caplog.text


@pytest.mark.parametrize("in_follow_up", [False, True])
def test_host_code_that_awaits_a_cancelled_future_stops_no_charge(in_follow_up, caplog):
    async def leak():
        (future := asyncio.Future()).cancel()
        await future

    async def transfer(charger, request):
        if not in_follow_up:
            await leak()
        charger.after_reply(leak)
        return ACCEPTED

    async def charge():
        async with running(handlers={m.DataTransferRequest: transfer}) as bench:
            await bench.charge()
            reply = await bench.ask("DataTransfer", {"vendorId": "v"})
            await anyio.sleep(30)
            return reply[2], bench.hardware.bays[1].flowing

    answer = {"status": "Accepted"} if in_follow_up else "InternalError"
    assert run_virtual(charge()) == (answer, True)
    assert "was cancelled" in caplog.text


@virtual
async def test_waiting_to_be_online_outlasts_an_outage():
    async with running() as bench:
        await bench.link.close()
        await anyio.sleep(0.1)
        assert not bench.charger.state.online
        await bench.charger.wait_online()
        assert (await bench.charger.call(TRANSFER)).data == "pong"


@virtual
async def test_waiting_to_be_online_ends_with_the_station():
    async def wait(charger):
        with pytest.raises(Offline, match="has stopped"):
            await charger.wait_online()

    async with anyio.create_task_group() as tasks, start() as charger:
        tasks.start_soon(wait, charger)
        await anyio.sleep(1)


@virtual
async def test_feeding_from_another_thread_changes_nothing():
    errors = []

    def feed():
        try:
            charger.feed(station.CablePlugged(1))
        except RuntimeError as error:
            errors.append(str(error))

    async with start() as charger:
        (thread := threading.Thread(target=feed)).start()
        thread.join()
        assert charger.state.connector_status(1) == "Available"
    assert errors == ["feed the station on its event loop: see anyio.from_thread"]


@virtual
async def test_a_store_that_is_empty_and_so_false_is_still_used():
    class Sized(MemoryStationStore):
        def __len__(self):
            return 0

    async with start(store=(store := Sized())):
        pass
    assert "boots" in await store.load()


@virtual
async def test_the_drivers_own_inputs_are_refused():
    async with start() as charger:
        with pytest.raises(TypeError, match="run_station gives LinkUp itself"):
            charger.feed(station.LinkUp())
        with pytest.raises(ValueError, match="chooses the tickets"):
            charger.feed(station.CallRequested(TRANSFER, ticket=0))


@virtual
async def test_a_wrong_part_is_named():
    for options, problem in [
        ({"hardware": Idle}, r"give Idle\(\)"),
        ({"hardware": Waits()}, "obey cannot be async"),
        ({"config": UPDATING}, "need Hardware.carry_out"),
        ({"config": UPDATING, "hardware": Dawdles()}, "carry_out cannot be async"),
        ({"store": "station.db"}, "must be a StationStore"),
        ({"handlers": {"DataTransfer": print}}, "not a request class"),
        ({"address": ("127.0.0.1", 1)}, "which dial replaces"),
    ]:
        with pytest.raises((TypeError, ValueError), match=problem):
            async with start(**options):
                pass
