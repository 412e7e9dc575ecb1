"""`run_station` with a disk that fills, meters that fail and hardware that is slow."""

import subprocess
import sys
from decimal import Decimal

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.storage import StoreFailed
from ocpp_tx.storage.station_store import apply_changes
from ocpp_tx.transport import Hardware, run_station
from tests.transport.station.bench import Disk, running
from tests.transport.station.test_driver import billed, virtual
from tests.transport.station.test_host import unreachable

TWO_CABLES = station.Config(
    evses=[station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)])] * 2,
    variables={"AuthCtrlr.Enabled": False},
)


class SmallDisk(Disk):
    room = 10**6

    async def write(self, changes):
        apply_changes(after := dict(await self.load()), changes)
        if any(changes.values()) and sum(map(len, after.values())) > self.room:
            raise StoreFailed("the disk is full")
        await super().write(changes)


async def fill(bench):
    await bench.charge()
    bench.reachable, bench.store.room = False, 6000
    await bench.link.close()
    await anyio.sleep(1500)
    assert not bench.hardware.bays[1].flowing


@virtual
async def test_a_queue_that_has_filled_the_disk_is_delivered_which_frees_it():
    async with running(store=SmallDisk()) as bench:
        await fill(bench)
        bench.reachable = True
        await anyio.sleep(200)
        events = bench.sent("TransactionEvent")
        assert [event["seqNo"] for event in events] == list(range(len(events)))
        assert billed(events[-1]) == bench.hardware.energy_wh(1)
        assert station.StoreHealthChanged(None) in bench.notices


@virtual
async def test_so_it_is_after_a_power_cut():
    async with running(store=SmallDisk()) as first:
        await fill(first)
        disk = SmallDisk()
        await disk.write(await first.store.load())
        disk.room, first.store.room = 5000, 10**6
    async with running(store=disk) as second:
        await anyio.sleep(60)
        events = second.sent("TransactionEvent")
    assert [event["seqNo"] for event in events] == list(range(2, len(events) + 2))
    assert events[-1]["transactionInfo"]["stoppedReason"] == "PowerLoss"


FILLS_SQLITE = """
import anyio, os, resource, signal, sys
from ocpp_tx.storage import SqliteStationStore, StoreFailed

async def main():
    store = SqliteStationStore("cs.db")
    await store.load()
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
    for number in range(60):  # five times what the log can hold, if it never starts again
        await store.write({f"event/{number}": "x" * 9000, f"event/{number - 1}": None})
    print(*await store.load(), os.path.getsize("cs.db-spare"))

anyio.run(main)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_sqlites_log_does_not_keep_the_room_that_deletions_free(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", FILLS_SQLITE], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "event/59 1048576\n", done.stderr


class Board(Hardware):
    def __init__(self):
        self.closed, self.ended, self.wh = set(), {}, 0
        self.second_meter = lambda: station.MeterRead(2, [m.SampledValue(value=Decimal(self.wh))])
        self.stuck = None

    def read_meters(self):
        yield station.MeterRead(1, [m.SampledValue(value=Decimal(self.wh))])
        yield self.second_meter()

    def obey(self, command):
        if command.evse_id == self.stuck:
            self.stuck = None
            raise OSError("the bus is busy")
        flowing = isinstance(command, station.AllowEnergy)
        (self.closed.add if flowing else self.closed.discard)(command.evse_id)
        yield station.EnergyFlowing(command.evse_id, flowing)

    def show(self, notice):
        if isinstance(notice, station.TransactionChanged) and notice.event.event_type == "Ended":
            values = notice.event.meter_value
            self.ended[notice.evse_id] = [each.sampled_value[0].value for each in values]


async def charge_both(charger):
    charger.feed(station.CablePlugged(1))
    charger.feed(station.CablePlugged(2))
    await anyio.sleep(1)


@virtual
async def test_a_meter_that_fails_holds_up_no_stop_and_spares_the_other_bill():
    for broken in [
        lambda: 1 / 0,
        lambda: None,
        lambda: station.MeterRead(9, []),
        lambda: station.MeterRead(2, [m.SampledValue(value=Decimal("NaN"))]),
    ]:
        board = Board()
        async with run_station(
            "ws://csms.test/CS1", TWO_CABLES, hardware=board, dial=unreachable
        ) as charger:
            await charge_both(charger)
            board.wh, board.second_meter = 70, broken
            charger.feed(station.FaultRaised("stop", reason=m.Reason.EMERGENCY_STOP))
            assert board.closed == set()
        assert board.ended == {1: [0, 70], 2: [0]}


@virtual
async def test_a_contactor_that_raises_keeps_no_other_closed_and_is_tried_again():
    board = Board()
    with pytest.raises(OSError, match="busy"):
        async with run_station(
            "ws://csms.test/CS1", TWO_CABLES, hardware=board, dial=unreachable
        ) as charger:
            await charge_both(charger)
            board.stuck = 1
            try:
                charger.feed(station.FaultRaised("stop"))
            finally:
                assert board.closed == {1}
    assert board.closed == set()


@virtual
async def test_an_unlock_that_waited_for_the_disk_is_not_obeyed_under_load():
    async with running() as bench:
        await bench.charge()
        bench.store.delay = 1
        bench.do(station.LocalStop(1), station.EnergyFlowing(1, True))
        await anyio.sleep(30)
        assert bench.hardware.bays[1].locked
        bench.do(station.EnergyFlowing(1, False))
        await anyio.sleep(30)
        assert not bench.hardware.bays[1].locked


@virtual
async def test_leaving_waits_for_a_slow_lock_but_not_for_ever():
    # The register, which is read twice a second, must first miss a step.
    for delay, waited in [(6, 6.75), (100, 10.75)]:
        async with anyio.create_task_group() as tasks:
            async with running() as bench:
                await bench.charge()
                obey, left_at = bench.hardware.obey, anyio.current_time()

                async def answer(command, bench=bench, delay=delay, obey=obey):
                    await anyio.sleep(delay)
                    bench.charger.feed(*obey(command))

                def slowly(command, obey=obey, answer=answer):
                    if isinstance(command, station.Unlock):
                        tasks.start_soon(answer, command)
                    else:
                        yield from obey(command)

                bench.hardware.obey = slowly
            assert round(anyio.current_time() - left_at, 2) == waited


@virtual
async def test_a_handler_may_veto_a_reset():
    def never(charger, request):
        return m.ResetResponse(status=m.ResetStatus.REJECTED)

    async with running(handlers={m.ResetRequest: never}) as bench:
        assert (await bench.ask("Reset", {"type": "Immediate"}))[2] == {"status": "Rejected"}
        assert station.Reset() not in bench.commands
