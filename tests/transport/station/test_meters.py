"""What the meters alone can tell, and meters that fail one at a time."""

import math
from decimal import Decimal

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.transport import Hardware
from ocpp_tx.transport.station.meters import Meters
from tests.transport.station.bench import running
from tests.transport.station.test_driver import virtual


def register(evse_id, wh):
    return station.MeterRead(evse_id, [m.SampledValue(value=Decimal(int(wh)))])


def faults(bench):
    return [n.faulted for n in bench.notices if isinstance(n, station.ContactorFaultChanged)]


@pytest.mark.parametrize(("parked_for", "noticed_in"), [(0, 5), (1000, 25)])
@virtual
async def test_a_weld_that_only_the_register_shows_is_noticed(parked_for, noticed_in):
    async with running() as bench:
        bench.do(station.CablePlugged(1))
        await anyio.sleep(parked_for)
        since = anyio.current_time()
        bench.hardware.read_meters = lambda: [register(1, anyio.current_time() - since)]
        await anyio.sleep(noticed_in)
        assert faults(bench) == [True]
        bench.hardware.read_meters = lambda: [register(1, noticed_in)]
        await anyio.sleep(30)
        assert faults(bench) == [True, False]
    ended = bench.sent("TransactionEvent")[-1]
    assert [each["sampledValue"][0]["value"] for each in ended["meterValue"]] == [0, noticed_in]


@virtual
async def test_a_station_without_an_ev_leaves_its_meters_alone():
    async with running() as bench:
        await anyio.sleep(20)
        asked = []
        bench.hardware.read_meters = lambda: asked.append(1) or ()
        await anyio.sleep(100)
        assert asked == []


class TwoMeters(Hardware):
    broken = None

    def read(self, evse_id):
        if evse_id == self.broken:
            raise TimeoutError
        return register(evse_id, 7)


@pytest.mark.parametrize(
    ("broken", "style"),
    [
        (2, lambda board: (board.read(n) for n in (1, 2))),
        (1, lambda board: map(board.read, (1, 2))),
        (1, lambda board: [None if n == board.broken else board.read(n) for n in (1, 2)]),
    ],
)
def test_the_healthy_meter_is_read(broken, style):
    board = TwoMeters()
    board.read_meters = lambda: style(board)
    meters = Meters(board, 2)
    meters.read()
    board.broken = broken
    assert meters.read() == [register(3 - broken, 7), station.MeterRead(broken, ())]


def test_a_failure_is_told_once_so_that_a_reading_that_the_host_feeds_stands():
    board = TwoMeters()
    board.read_meters = lambda: [board.read(1), board.read(2)]
    meters = Meters(board, 2)
    meters.read()
    board.broken = 1
    assert meters.read() == [station.MeterRead(1, ()), station.MeterRead(2, ())]
    assert meters.read() == []


def test_readings_that_fail_for_ever_are_given_up():
    board = TwoMeters()
    board.read_meters = lambda: iter(lambda: 1 / 0, None)
    assert Meters(board, 2).read() == []


@virtual
async def test_the_plug_stays_locked_on_a_weld_that_the_host_takes_for_open():
    async with running() as bench:
        await bench.charge()
        for _ in range(4):
            await anyio.sleep(1)
            bench.charger.feed(register(1, bench.hardware.energy_wh(1)))
        really_obey = bench.hardware.obey
        bench.hardware.obey = lambda command: (
            [station.EnergyFlowing(1, False)]
            if isinstance(command, station.SuspendEnergy)
            else really_obey(command)
        )
        bench.commands.clear()
        bench.do(station.LocalStop(1))
        await anyio.sleep(60)
        assert (bench.commands, faults(bench)) == ([], [True])
        list(really_obey(station.SuspendEnergy(1)))
        await anyio.sleep(5)
        assert bench.commands[-1] == station.Unlock(1, 1)
    assert [each["eventType"] for each in bench.sent("TransactionEvent")].count("Ended") == 1


class PolledBoard(Hardware):
    """A host that only has `read_meters`, and says that the flow has ceased without sensing it."""

    def __init__(self, watts, step_wh, refresh, welded):
        self.watts, self.step_wh, self.refresh, self.welded = watts, step_wh, refresh, welded
        self.closed_at = self.opened_at = self.unlocked_at = math.inf

    def read_meters(self):
        shown_at = anyio.current_time() // self.refresh * self.refresh
        wh = max(min(shown_at, self.opened_at) - self.closed_at, 0) * self.watts / 3600
        return [register(1, wh // self.step_wh * self.step_wh)]

    def obey(self, command):
        now = anyio.current_time()
        match command:
            case station.AllowEnergy():
                self.closed_at = now
                yield station.EnergyFlowing(1, True)
            case station.SuspendEnergy():
                self.opened_at = min(self.opened_at, now + 30 * self.welded)
                yield station.EnergyFlowing(1, False)
            case station.Lock() | station.Unlock():
                self.unlocked_at = now
                yield station.LockMoved(1, 1, isinstance(command, station.Lock))


@pytest.mark.parametrize("welded", [False, True])
@pytest.mark.parametrize(
    "meter", [(11000, 1, 0.01), (11000, 1, 1), (11000, 1, 3), (1400, 1, 1), (11000, 10, 0.01)]
)
@virtual
async def test_a_host_that_is_only_asked_for_readings_gets_no_unlock_under_load(meter, welded):
    board = PolledBoard(*meter, welded)
    async with running() as bench:
        bench.hardware.read_meters, bench.hardware.obey = board.read_meters, board.obey
        await bench.charge()
        await anyio.sleep(37.3)
        bench.do(station.LocalStop(1))
        await anyio.sleep(60)
        assert 0 <= board.unlocked_at - board.opened_at < (13 if welded else 8)
        assert faults(bench) == [True, False] * welded
        (ended,) = (each for each in bench.sent("TransactionEvent") if each["eventType"] == "Ended")
        (last,) = board.read_meters()
        assert ended["meterValue"][-1]["sampledValue"][0]["value"] == last.values[0].value
