"""Current that may still flow after a cut, or flows unbidden: who waits for it, and who pays."""

from decimal import Decimal

import pytest

from ocpp_tx import station
from ocpp_tx.messages import IdToken
from ocpp_tx.station import AllowEnergy, EnergyFlowing, MeterRead, SuspendEnergy
from tests.station.rig import TWO_SOCKETS
from tests.station.test_current import bills, by_hand, faults, register

FLOWS, CEASES = EnergyFlowing(1, True), EnergyFlowing(1, False)
SWIPE = station.TokenPresented(IdToken(id_token="A", type="ISO14443"), 1)
BAD_POWER = register(Decimal("NaN"), measurand="Power.Active.Import").values


def plugged_in(*evses, lag=0, **options):
    """The register is at 100. Contactor and meter say only what the test feeds."""
    rig = by_hand(*evses, delays=station.Delays(meter_lag=lag), **options)
    rig.hardware.ignores = AllowEnergy | SuspendEnergy
    rig.do(register(100))
    rig.wait(lag)
    rig.plug()
    return rig


def play(rig, *steps):
    """Each step is an input, or seconds to wait."""
    for step in steps:
        (rig.wait if isinstance(step, int | float) else rig.do)(step)


def show(rig, *registers, age=None):
    """One a second. With an `age`, each has its own time."""
    for wh in registers:
        rig.wait(1)
        rig.do(register(wh, at=None if age is None else rig.now - age))


@pytest.mark.parametrize(
    ("earlier", "later", "believed"),
    [
        ([], [MeterRead(1, [*register(100).values, *BAD_POWER])], False),
        ([], [MeterRead(1, [])], True),
        ([], [FLOWS], True),
        ([CEASES], [], True),
    ],
    ids=["late answer", "the meter has failed", "said twice", "the host tells stops"],
)
def test_a_word_of_flow_after_the_cut_is_believed_unless_it_is_a_late_answer(
    earlier, later, believed
):
    rig = plugged_in()
    play(rig, *earlier, SWIPE, SWIPE, *later, FLOWS, 10)
    assert (rig.locked(), faults(rig)) == (believed, [True] * believed)


@pytest.mark.parametrize(("ready", "after", "held"), [(1, 4, True), (1, 6, False), (0, 4, False)])
def test_a_silent_host_keeps_the_plug_locked_if_the_ev_may_just_be_starting(ready, after, held):
    rig = plugged_in()
    play(rig, station.EvReady(1, bool(ready)), SWIPE, after, SWIPE)
    assert rig.locked() == held


def test_a_weld_that_the_register_has_shown_ends_only_when_the_register_rests():
    rig = plugged_in()
    show(rig, 105, 110, 115)
    play(rig, FLOWS, CEASES, 1.9)
    assert (faults(rig), bills(rig)) == ([True], [])
    rig.wait(0.1)
    assert (faults(rig), bills(rig)) == ([False], [[100, 115]])
    assert rig.events[-1]["transactionInfo"]["chargingState"] == "EVConnected"


@pytest.mark.parametrize(
    ("start", "rest", "expected"),
    [
        ("PowerPathClosed", 9, [[100, 150]]),
        ("PowerPathClosed", 11, [[105, 150]]),
        ("EVConnected", 1, [[100, 100], [100, 150]]),
        ("EVConnected", 3, [[100, 105], [105, 150]]),
    ],
)
def test_a_stray_flow_begins_with_a_rise_that_came_just_before_the_hosts_word(
    start, rest, expected
):
    rig = plugged_in(TxStartPoint=start)
    show(rig, 105)
    play(rig, rest, FLOWS, register(150), CEASES)
    assert bills(rig) == expected


def test_a_stray_flow_is_not_dated_back_past_a_reading_that_the_csms_has():
    rig = plugged_in(TxStartPoint="EVConnected")
    show(rig, 105)
    rig.trigger("TransactionEvent")
    rig.do(FLOWS, register(150), CEASES)
    assert bills(rig) == [[100, 105], [105, 150]]


@pytest.mark.parametrize(
    ("registers", "expected"),
    [
        ([105, 110], []),
        ([105, 110, 115], [[100, 115]]),
        ([105, 110, 0, 110], []),
        ([0, 100, 105, 110], [[100, 110]]),
    ],
)
def test_it_takes_a_run_of_rises_to_show_a_weld_and_a_glitch_is_no_energy(registers, expected):
    rig = plugged_in()
    show(rig, *registers)
    rig.wait(5)
    assert bills(rig) == expected


def test_one_rise_has_the_station_watch_the_meter_by_itself():
    rig = plugged_in()
    rig.hardware.read_meters = lambda: [register(100 + 5 * int(min(rig.now, 20)))]
    show(rig, 105)
    rig.wait(30)
    assert (faults(rig), bills(rig)) == ([True, False], [[100, 200]])


def test_stray_current_to_a_drivers_own_ev_stays_in_their_transaction_and_is_charging():
    rig = plugged_in(TxStopPoint="EVConnected")
    play(rig, SWIPE, FLOWS, SWIPE, CEASES, 5)
    assert rig.do(FLOWS) + rig.wait(4.9) == []
    assert "Updated ChargingStateChanged Charging" in rig.wait(0.1)
    rig.do(register(150), CEASES)
    assert bills(rig) == [[100, 150]]


@pytest.mark.parametrize(("cars", "expected"), [(1, [[100, 150]]), (2, [[100, 100], [100, 150]])])
def test_a_driver_who_waits_for_energy_pays_for_stray_current_only_if_alone(cars, expected):
    rig = plugged_in(TWO_SOCKETS)
    rig.plug(1, cars)
    play(rig, station.EvseReady(1, False), SWIPE, FLOWS, register(150), CEASES)
    rig.unplug(1, cars)
    assert bills(rig) == expected


@pytest.mark.parametrize(("age", "lag", "left_at"), [(None, 0, 110), (3, 0, 125), (None, 3, 125)])
def test_a_driver_pays_for_a_weld_until_their_ev_leaves_and_no_longer(age, lag, left_at):
    rig = plugged_in(TWO_SOCKETS, lag=lag)
    rig.plug(1, 2)
    rig.do(SWIPE, FLOWS, SWIPE, FLOWS)
    show(rig, 105, 110, age=age)
    rig.unplug(1, 2)
    show(rig, *range(115, 155, 5), age=age)
    rig.do(CEASES)
    show(rig, 150, 150, 150, age=age)
    assert bills(rig) == [[100, left_at], [left_at, 150]]


def test_a_rise_after_the_cut_does_not_pass_for_standby_because_of_a_long_rest_before():
    rig = plugged_in()
    play(rig, 3600, SWIPE, FLOWS, SWIPE, 1, register(105), 1.5)
    assert rig.locked()


@pytest.mark.parametrize(("at_the_stop", "stray_from"), [(155, 155), (100, 160)])
def test_a_stray_flow_does_not_get_what_a_frozen_register_makes_up(at_the_stop, stray_from):
    rig = plugged_in()
    play(rig, SWIPE, FLOWS, 55, register(at_the_stop), SWIPE, CEASES, 1, register(160))
    rig.do(FLOWS, register(200), CEASES)
    assert bills(rig) == [[100, at_the_stop], [stray_from, 200]]


def test_stray_current_gives_no_first_reading_to_a_charge_that_began_without_one():
    rig = plugged_in(TxStartPoint="Authorized", TxStopPoint="EVConnected")
    rig.do(MeterRead(1, []), SWIPE, FLOWS, register(140), SWIPE, CEASES)
    rig.do(FLOWS, register(150), CEASES, station.CableUnplugged(1))
    assert bills(rig) == [[150]]
