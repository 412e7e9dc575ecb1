"""The backend's methods against this library's own station."""

import math
from datetime import UTC, datetime

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing import DeadBackend, FailingUpdate, Simulation, SlowUpdate
from ocpp_tx.wire import InvalidMessage, Offline

IMAGE, NEW = "https://firmware.example/2.bin", "ws://new.example/ocpp"
SIGNED = {"signing_certificate": "PEM", "signature": "c2ln"}


def charging(**options):
    sim = Simulation(station.Config(**options), tokens=["A1"])
    sim.plug()
    sim.swipe("A1")
    sim.wait(60)
    return sim


def in_background(sim, give):
    """A list that gets the command's result."""
    results = []

    async def start(handle):
        async def run():
            results.append(await give(handle))

        handle.after_reply(run)

    sim.command(start)
    return results


def test_a_command_raises_what_the_method_raises():
    sim = Simulation()
    sim.network.cut()
    with pytest.raises(Offline):
        sim.command(lambda cs: cs.update_firmware(IMAGE))


@pytest.mark.parametrize(
    ("defects", "outcome", "status"),
    [
        ([], "installed", "Installed"),
        ([FailingUpdate("certificate")], "rejected", None),
        ([FailingUpdate("download")], "failed", "DownloadFailed"),
        ([FailingUpdate("signature")], "failed", "InvalidSignature"),
        ([FailingUpdate("confirm")], "failed", "InstallationFailed"),
        ([SlowUpdate("download", math.inf)], "unknown", "Downloading"),
    ],
)
def test_an_update_is_followed_to_its_outcome(defects, outcome, status):
    sim = Simulation(station.Config(firmware=station.FirmwareConfig()), defects=defects)
    update = sim.command(lambda cs: cs.update_firmware(IMAGE, timeout=600, **SIGNED))
    assert (update.outcome, update.status) == (outcome, status)


def test_an_update_is_followed_through_a_charge_an_outage_and_restarts():
    sim = charging(firmware=station.FirmwareConfig())
    sim.network.lose_replies(to=m.Role.CSMS)
    results = in_background(sim, lambda cs: cs.update_firmware(IMAGE, **SIGNED))
    sim.wait(300)
    sim.restart_backend()
    sim.network.cut()
    sim.unplug()
    sim.wait(300)
    assert not results
    sim.network.heal()
    sim.wait(900, until=lambda: results)
    assert (results[0].outcome, results[0].response) == ("installed", None)


@pytest.mark.parametrize("outcome", ["connected", "left", "fell_back"])
def test_a_move_waits_for_the_charge_and_finds_where_the_station_went(outcome):
    sim = charging(network_profiles=True, network_slots=2)
    if outcome == "connected":
        sim.add_address(NEW)
    elif outcome == "left":
        new = sim.add_backend(NEW)
    results = in_background(sim, lambda cs: cs.move(NEW, slot=1))
    sim.wait(300)
    sim.network.cut()
    sim.unplug()
    sim.wait(300)
    sim.network.heal()
    sim.wait(1800, until=lambda: results)
    assert results[0].outcome == outcome
    assert [each.standing for each in sim.transactions] == ["complete"]
    there = new if outcome == "left" else sim
    assert there.command(lambda cs: cs.local_list_version()) == 0


@pytest.mark.parametrize("way", ["refuses", "hangs", "silent"])
def test_a_dead_backend_is_not_taken_for_a_move(way):
    config = station.Config(network_profiles=True, network_slots=2)
    sim = Simulation(config, defects=[DeadBackend(NEW, way)])
    assert sim.command(lambda cs: cs.move(NEW, slot=1)).outcome == "fell_back"


def amps(sim, evse_id=1):
    reply = sim.command(lambda cs: cs.get_composite_schedule(86_400, evse_id=evse_id))
    return [float(each.limit) for each in reply.schedule.charging_schedule_period]


@pytest.mark.covers("K08.FR.01")
@pytest.mark.parametrize("slow_by", [0, 20, 50 * 365 * 86_400])
def test_limits_take_effect_at_once_however_slow_the_clock(slow_by):
    sim = charging(smart_charging=True)
    [charge] = [each.transaction_id for each in sim.transactions]
    sim.jump_clock(-slow_by)
    places = {15: {"evse_id": 0}, 12: {"evse_id": 1}, 14: {"transaction_id": charge}, 6: {}}
    for limit, place in places.items():
        reply = sim.command(lambda cs, a=limit, place=place: cs.set_limit(amps=a, **place))
        assert (reply.status, sim.power_w()) == ("Accepted", limit * 690)
    report = sim.command(lambda cs: cs.get_charging_profiles())
    assert (len(report.profiles), report.complete) == (4, True)
    for place, left in zip(reversed(places.values()), [14, 12, 15, 31.8], strict=True):
        sim.command(lambda cs, place=place: cs.lift_limit(**place))
        assert amps(sim) == [left]


def test_a_schedule_repeats_and_returns_when_a_limit_is_lifted():
    sim = charging(smart_charging=True)
    nightly = {"start": datetime(2020, 1, 1, 22, tzinfo=UTC), "repeat": m.RecurrencyKind.DAILY}
    sim.command(lambda cs: cs.set_schedule(amps={0: 16, 3600: 6}, **nightly))
    sim.command(lambda cs: cs.set_limit(watts=6900))
    assert amps(sim) == [10]
    sim.command(lambda cs: cs.lift_limit())
    assert amps(sim) == [6, 16, 6]


def test_the_limit_of_a_remote_start_can_be_replaced_and_lifted():
    card = m.IdToken(id_token="A1", type=m.IdTokenKind.CENTRAL)
    with pytest.raises(InvalidMessage, match="no smart charging"):
        Simulation().command(lambda cs: cs.remote_start(card, amps=8))
    sim = Simulation(station.Config(smart_charging=True), tokens=[card])
    sim.plug()
    charge = sim.command(lambda cs: cs.remote_start(card, evse_id=1, amps=8)).transaction_id
    assert amps(sim) == [8]
    sim.command(lambda cs: cs.set_limit(amps=10, transaction_id=charge))
    assert amps(sim) == [10]
    sim.command(lambda cs: cs.lift_limit(transaction_id=charge))
    assert amps(sim) == [31.8]


@pytest.mark.parametrize("unit", ["A", "W"])
@pytest.mark.parametrize(
    ("phases", "place"),
    [([1], {}), ([2], {}), ([3], {}), ([1], {"evse_id": 0}), ([1, 3], {"evse_id": 1})],
)
def test_a_limit_in_watts_gives_those_watts_on_any_number_of_phases(unit, phases, place):
    sim = charging(
        smart_charging=True,
        evses=[station.EvseConfig(supply_phases=each) for each in phases],
        variables={"SmartChargingCtrlr.RateUnit": unit},
    )
    sim.command(lambda cs: cs.set_limit(watts=4140, **place))
    assert sim.power_w() == 4140
    charge = sim.transactions[0].transaction_id
    sim.command(lambda cs: cs.set_limit(watts=2760, transaction_id=charge))
    assert sim.power_w() == 2760


def test_only_the_grid_side_of_a_dc_charger_has_its_limit_converted():
    sim = charging(
        smart_charging=True,
        evses=[station.EvseConfig(supply_phases=0)],
        variables={"SmartChargingCtrlr.RateUnit": "W"},
    )
    with pytest.raises(InvalidMessage, match="DC EVSE that takes limits only in W"):
        sim.command(lambda cs: cs.set_limit(amps=10, evse_id=1))
    sim.command(lambda cs: cs.set_limit(amps=10))
    assert sim.power_w() == 6900
