"""Several tokens and several cables: which goes with which."""

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.station import AllowEnergy, AuthorizationLapsed, TokenPresented
from tests.station.authorization.test_own_car import CARD, each_start, payers
from tests.station.rig import SOCKET, TETHERED, TWO_SOCKETS, Rig, info


@each_start
def test_a_token_at_the_evses_own_reader_goes_before_an_earlier_one_at_the_shared(start):
    rig = Rig(SOCKET, TWO_SOCKETS, TxStartPoint=start)
    rig.swipe("A", None)
    rig.swipe("B", 2)
    rig.plug(2)
    rig.plug(1)
    assert payers(rig) == {(2, 1): "B", (1, 1): "A"}


def test_a_token_lapses_if_its_cable_comes_where_its_verdict_does_not_allow():
    rig = Rig(SOCKET, SOCKET)
    rig.verdicts["B"] = info(evseId=[1])
    rig.swipe("B", None)
    rig.plug(2)
    rig.plug(1)
    assert rig.took(AllowEnergy | AuthorizationLapsed) == [AuthorizationLapsed(1, CARD)]


def test_a_suspended_charge_keeps_its_cable_and_the_waiting_token_gets_no_other_car():
    rig = Rig(TETHERED, SOCKET, StopTxOnEVSideDisconnect=False, TxStopPoint="Authorized")
    rig.charge("A")
    rig.unplug()
    rig.swipe("B", None)
    rig.plug(1)
    rig.plug(2)
    assert (rig.charging(1), rig.charging(2), payers(rig)) == (True, False, {(1, 1): "A"})


def test_the_start_button_takes_the_last_car_to_come_and_not_one_that_it_has_charged():
    rig = Rig(TWO_SOCKETS)
    rig.plug(1, 1)
    rig.do(station.StartButtonPressed(1), station.LocalStop(1))
    rig.plug(1, 2)
    rig.do(station.StartButtonPressed(1))
    assert rig.took(AllowEnergy) == [AllowEnergy(1, 1), AllowEnergy(1, 2)]


@pytest.mark.parametrize("status", ["Accepted", "Blocked"])
def test_an_outside_verdict_stops_the_charge_of_its_group_only_if_it_accepts(status):
    rig = Rig()
    rig.verdicts["A"] = info(group="G")
    rig.charge("A")
    verdict = m.IdTokenInfo(status=status, group_id_token=m.IdToken(id_token="G", type="Central"))
    rig.do(TokenPresented(CARD, 1, verdict=verdict))
    assert rig.charging() == (status == "Blocked")


@pytest.mark.parametrize(("ignores", "lag"), [((), 0), (station.SuspendEnergy, 0), ((), 5)])
def test_a_transaction_on_the_other_connector_makes_way_once_its_energy_is_counted(ignores, lag):
    rig = Rig(TWO_SOCKETS, TxStopPoint="EVConnected", delays=station.Delays(meter_lag=lag))
    rig.charge("B")
    rig.hardware.ignores = ignores
    rig.do(TokenPresented(CARD, 1), station.CablePlugged(1, 2), TokenPresented(CARD, 1, 2))
    refusal = "the last transaction is still ending" if ignores or lag else None
    assert (rig.refusals()[-1], rig.took(AllowEnergy)) == (
        refusal,
        [] if refusal else [AllowEnergy(1, 2)],
    )


def test_a_token_for_the_second_car_at_a_busy_evse_does_not_wait_for_a_strangers():
    rig = Rig(TWO_SOCKETS, SOCKET)
    rig.charge("A")
    rig.do(station.CablePlugged(1, 2), TokenPresented(CARD, None), station.CablePlugged(2))
    assert (rig.refusals(), rig.took(AllowEnergy)) == (["the EVSE is in use"], [])


def test_a_later_token_does_not_jump_the_line_by_waiting_at_a_lower_evse():
    rig = Rig(SOCKET, SOCKET)
    rig.swipe("A", None)
    rig.do(TokenPresented(CARD, None), station.CablePlugged(1), station.CableUnplugged(1))
    rig.swipe("C", None)
    rig.plug(1)
    assert payers(rig) == {(1, 1): "B"}


@pytest.mark.parametrize("driver", "AB")
def test_only_the_driver_whose_cable_is_locked_in_can_be_started_remotely(driver):
    rig = Rig(UnlockOnEVSideDisconnect=False)
    rig.charge("A")
    rig.do(station.CableUnplugged(1, end="ev"), station.CablePlugged(1, end="ev"))
    rig.start(driver)
    assert rig.charging() == (driver == "A")
