"""Each defect does to the physical world what it says, whatever the station makes of it."""

import json
from decimal import Decimal

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing import Simulation
from ocpp_tx.testing.simulation import defects as d
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.testing.simulation.sloppy_replies import SloppyReplies
from ocpp_tx.testing.simulation.station import VirtualClock
from ocpp_tx.wire import Violation, decode

TWO_SOCKETS = station.Config(evses=[station.EvseConfig(connectors=[station.ConnectorConfig()] * 2)])


class Bench:
    """Hardware without a station. An EV is plugged in, and draws 1 Wh a second."""

    def __init__(self, *defects):
        self.clock = VirtualClock()
        self.hardware = SimulatedHardware(TWO_SOCKETS, lambda: self.clock.monotonic, power_w=3600)
        self.hardware.happen(station.CablePlugged(1), car="red")
        self.heard = [each for defect in defects for each in self.hardware.spoil(defect)]

    def obey(self, command):
        self.heard += self.hardware.obey(command)

    def wait(self, seconds):
        end = self.clock.monotonic + seconds
        while (due := self.hardware.wake_at) is not None and due <= end:
            self.clock.monotonic = due
            self.heard += self.hardware.wake()
        self.clock.monotonic = end

    def charge(self, seconds):
        self.obey(station.AllowEnergy(1, 1))
        self.wait(seconds)
        self.obey(station.SuspendEnergy(1))

    def read(self):
        return [[str(each.value) for each in read.values] for read in self.hardware.read_meters()]

    def flows(self):
        return [(f.car, f.allowed, f.start, f.wh) for f in self.hardware.flows()]


@pytest.mark.parametrize(
    ("defect", "shown"),
    [
        (d.LateMeter(4), [["6", "3600"]]),
        (d.LateMeter(60, dated=False), []),
        (d.FrozenMeter(), []),
        (d.SilentMeter(), [[]]),
        (d.SilentMeter(noticed=False), []),
        (d.NonsenseMeter(-1), [["-1", "3600"]]),
        (d.NonsenseMeter("NaN", "Power.Active.Import"), [["10", "NaN"]]),
    ],
)
def test_a_meter_shows_its_defect_until_it_is_mended(defect, shown):
    bench = Bench()
    bench.obey(station.AllowEnergy(1, 1))
    assert bench.read() == [["0", "3600"]]
    bench.hardware.spoil(defect)
    bench.wait(10)
    assert bench.read() == shown
    assert bench.hardware.energy_wh(1) == 10
    bench.hardware.mend(defect)
    assert bench.read() == [["10", "3600"]]


def test_a_late_meter_goes_on_rising_after_the_flow_has_ceased():
    bench = Bench(d.LateMeter(4))
    bench.charge(10)
    bench.wait(3)
    assert bench.read() == [["9", "3600"]]
    bench.wait(3)
    assert bench.read() == [["10", "0"]]


def test_a_late_meter_gives_its_own_time():
    for dated, age in ((True, 4), (False, None)):
        sim = Simulation(defects=[d.LateMeter(4, dated=dated)], meter_wh=700)
        heard = []
        sim.station.on_input = heard.append
        sim.wait(10)
        sim.spoil(d.NonsenseMeter(1, "Power.Active.Import"))
        sim.plug()
        read = heard[0]
        assert read.values[0].value == sim.meter_wh() == 700
        assert (read.time and (sim.station.clock.now().wall - read.time).total_seconds()) == age


def test_a_host_can_announce_a_precharge_and_own_up_to_a_slow_contactor():
    bench = Bench(d.Precharge(20, announced=True), d.SlowContactor(5, noticed=True))
    bench.charge(30)
    bench.wait(10)
    assert bench.heard == [
        station.EvsePreparing(1, True),
        station.EnergyFlowing(1, True),
        station.EvsePreparing(1, False),
        station.EnergyFlowing(1, True),
        station.EnergyFlowing(1, False),
    ]


def test_a_slow_contactor_lets_energy_through_after_the_stop():
    bench = Bench(d.SlowContactor(5))
    bench.charge(10)
    assert bench.heard == [station.EnergyFlowing(1, True)]
    bench.wait(20)
    assert bench.heard[1:] == [station.EnergyFlowing(1, False)]
    assert bench.flows() == [("red", True, 0, 10), ("red", False, 10, 5)]


@pytest.mark.parametrize(("seconds", "flows"), [(30, [("red", True, 20, 10)]), (15, [])])
def test_a_precharge_puts_off_the_flow(seconds, flows):
    bench = Bench(d.Precharge(20))
    bench.charge(seconds)
    bench.wait(60)
    assert bench.flows() == flows


def test_a_welded_contactor_feeds_any_car_while_there_is_power():
    bench = Bench(d.WeldedContactor())
    bench.obey(station.SuspendEnergy(1))
    bench.wait(10)
    bench.hardware.happen(station.CableUnplugged(1))
    bench.hardware.happen(station.CablePlugged(1), car="blue")
    bench.wait(5)
    bench.hardware.lose_power()
    bench.wait(100)
    assert bench.flows() == [("red", False, 0, 10), ("blue", False, 10, 5)]


def test_slow_answers_come_late_and_in_order():
    bench = Bench(d.SlowAnswers(3), d.JammedLock(connector_id=2))
    bench.obey(station.Lock(1, 1))
    bench.obey(station.Lock(1, 2))
    bench.wait(2)
    assert bench.heard == [] and bench.hardware.bays[1].locked == {1}
    bench.wait(1)
    assert bench.heard == [station.LockMoved(1, 1, True), station.LockMoved(1, 2, False)]


def test_flows_tell_whose_car_got_the_energy():
    sim = Simulation(TWO_SOCKETS, tokens=["CARD"])
    sim.plug(1, 2, car="van")
    sim.swipe("CARD")
    sim.wait(10)
    (flow,) = sim.flows
    assert (flow.evse_id, flow.connector_id, flow.car, flow.allowed) == (1, 2, "van", True)
    assert (flow.end, flow.wh) == (sim.now, sim.meter_wh())


@pytest.mark.parametrize("mended", [True, False])
def test_a_full_disk_stops_the_charge_and_loses_nothing(mended):
    seen = []
    sim = Simulation(tokens=["CARD"], watch=seen.append)
    sim.plug()
    sim.swipe("CARD")
    sim.wait(1)
    sim.network.cut()
    sim.spoil(d.FullDisk(free_bytes=1000))
    sim.wait(600)
    assert station.StoreHealthChanged("the disk is full") in seen
    assert 120 < sim.flows[0].end < 600
    if mended:  # or else delivering the queue has to make room
        sim.mend()
    sim.network.heal()
    sim.wait(600)
    assert sim.transactions[0].record.energy.wh == sim.meter_wh() > Decimal(0)


@pytest.mark.parametrize("way", SloppyReplies)
def test_sloppy_replies_break_the_schema_and_not_the_audit(way):
    sim = Simulation(tokens=["CARD"], defects=[way])
    sim.plug()
    sim.swipe("CARD")
    sim.wait(1)
    frames = [json.loads(line.text) for line in sim.exchange.lines if line.sender]
    actions = {frame[1]: frame[2] for frame in frames if frame[0] == 2}
    with pytest.raises(Violation):
        for frame in frames:
            if frame[0] == 3:
                decode(m.request_type(actions[frame[1]]).response_type, frame[2], strict=True)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda sim: sim.spoil(d.FrozenMeter), "not a defect"),
        (lambda sim: sim.spoil(d.FrozenMeter(evse_id=2)), "no EVSE 2"),
        (lambda sim: sim.spoil(d.JammedLock(connector_id=2)), "no connector 2"),
        (lambda sim: sim.spoil(d.NonsenseMeter(0, "SoC")), "do not measure SoC"),
        (lambda sim: sim.mend(d.FrozenMeter()), "has no FrozenMeter"),
        (lambda sim: d.LateMeter(float("nan")), "seconds must be a number above 0"),
        (lambda sim: d.NonsenseMeter("much"), "must be a number"),
        (lambda sim: sim.add_station("CS2", meter_wh=-1), "meter_wh"),
        (lambda sim: d.FullDisk(-1), "free_bytes"),
        (lambda sim: [sim.plug(car=name) for name in "ab"], "another car"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises((TypeError, ValueError), match=words):
        mistake(Simulation())
