"""Start and stop points: every pair, and what happens between them."""

import pytest

from ocpp_tx import station
from ocpp_tx.station import BayOccupied, BayVacated, EnergyFlowing, EvReady, EvseReady
from tests.station.rig import STARTED, STOPPED, TWO_SOCKETS, Rig, readings

BAY = "ParkingBayOccupancy"

# The step of `visit` that each point reacts to, and the event that it makes.
STARTS = {
    BAY: ("park", "Started EVDetected Idle"),
    "EVConnected": ("plug", "Started CablePluggedIn EVConnected"),
    "Authorized": ("authorize", "Started Authorized EVConnected"),
    "PowerPathClosed": ("authorize", "Started Authorized EVConnected"),
    "DataSigned": ("authorize", "Started SignedDataReceived EVConnected"),
    "EnergyTransfer": ("authorize", "Started ChargingStateChanged Charging"),
}
STOPS = {
    "EnergyTransfer": ("pause", "Ended ChargingStateChanged EVConnected StoppedByEV"),
    "Authorized": ("stop", STOPPED),
    "PowerPathClosed": ("stop", STOPPED),
    "EVConnected": ("unplug", "Ended EVCommunicationLost Idle Local"),
    BAY: ("leave", "Ended EVDeparted Idle Local"),
}


def visit(rig):
    return {
        "park": rig.do(BayOccupied(1)),
        "plug": rig.plug(),
        "authorize": rig.swipe(),
        "charge": rig.wait(100),
        "pause": rig.do(EvReady(1, False)),
        "stop": rig.swipe() if rig.state.transaction_id(1) else [],
        "unplug": rig.unplug(),
        "leave": rig.do(BayVacated(1)),
    }


@pytest.mark.covers("E01.FR.01", "E01.FR.02", "E01.FR.03", "E01.FR.04", "E01.FR.05", "E01.FR.06")
@pytest.mark.covers("E06.FR.01", "E06.FR.02", "E06.FR.03", "E06.FR.06", "E06.FR.07")
@pytest.mark.covers("E01.FR.15", "E06.FR.15", "I03.FR.01")
@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("start", STARTS)
def test_each_pair_makes_one_transaction_with_all_the_energy(start, stop):
    rig = Rig(signing_meter=True, SampledDataCtrlr_SignReadings=start == "DataSigned")
    rig.set(TxStartPoint=start, TxStopPoint=stop)
    edges = [
        (step, words)
        for step, said in visit(rig).items()
        for words in said
        if words.startswith(("Started", "Ended"))
    ]
    assert edges == [STARTS[start], STOPS[stop]]
    assert [value for _, _, value in readings(rig.events[-1])] == [0, 100]


@pytest.mark.covers("E02.FR.01", "E02.FR.05", "E02.FR.06", "E02.FR.13", "E02.FR.15", "E02.FR.16")
@pytest.mark.covers("E02.FR.17", "E02.FR.20", "E01.FR.18", "E01.FR.19")
def test_the_widest_transaction_reports_every_step():
    rig = Rig(TxStartPoint=BAY, TxStopPoint=BAY)
    assert visit(rig) == {
        "park": ["Started EVDetected Idle"],
        "plug": ["1/1 Occupied", "Updated CablePluggedIn EVConnected"],
        "authorize": ["Authorize", "Updated Authorized", "Updated ChargingStateChanged Charging"],
        "charge": [],
        "pause": ["Updated ChargingStateChanged SuspendedEV"],
        "stop": ["Updated StopAuthorized EVConnected"],
        "unplug": ["1/1 Available", "Updated EVCommunicationLost Idle"],
        "leave": ["Ended EVDeparted Idle Local"],
    }
    assert [event["seqNo"] for event in rig.events if "idToken" in event] == [2, 5]


@pytest.mark.covers("E03.FR.01", "E03.FR.12")
@pytest.mark.parametrize(
    ("start", "on_token", "on_cable"),
    [
        ("Authorized", ["Started Authorized Idle"], "Updated CablePluggedIn EVConnected"),
        ("PowerPathClosed", [], "Started CablePluggedIn EVConnected"),
        ("EVConnected", [], "Started CablePluggedIn EVConnected"),
    ],
)
def test_token_first(start, on_token, on_cable):
    rig = Rig(TxStartPoint=start)
    assert rig.swipe() == ["Authorize", *on_token]
    assert rig.commands() == []
    assert rig.plug() == ["1/1 Occupied", on_cable, "Updated ChargingStateChanged Charging"]
    assert rig.events[0]["idToken"]["idToken"] == "A"
    assert rig.wait(1000) == []


def test_the_first_of_several_points_wins():
    rig = Rig(TxStartPoint="EnergyTransfer,EVConnected", TxStopPoint=f"{BAY},Authorized")
    said = visit(rig)
    assert said["plug"] == ["1/1 Occupied", "Started CablePluggedIn EVConnected"]
    assert (said["stop"], said["leave"]) == ([STOPPED], [])


@pytest.mark.parametrize(("signing", "start"), [(True, "DataSigned"), (False, "PowerPathClosed")])
def test_a_signature_that_is_due_comes_before_the_power_path(signing, start):
    rig = Rig(signing_meter=True, SampledDataCtrlr_SignReadings=signing)
    rig.set(TxStartPoint="PowerPathClosed,DataSigned")
    assert visit(rig)["authorize"][1] == STARTS[start][1]


def test_a_cable_left_in_starts_nothing_until_a_new_token():
    rig = Rig(TxStartPoint="EVConnected")
    first = rig.charge()
    assert rig.swipe() + rig.wait(1000) + rig.plug() + rig.do(BayOccupied(1)) == [STOPPED]
    assert rig.swipe("B") == ["Authorize", *STARTED]
    assert rig.state.transaction_id(1) != first


def test_energy_starts_a_transaction_even_if_its_start_point_never_comes():
    rig = Rig(TxStartPoint=BAY, TxStopPoint=BAY)
    rig.plug()
    assert rig.swipe() == ["Authorize", "Started ChargingStateChanged Charging"]


def test_an_offer_that_was_never_taken_leaves_no_first_reading_behind():
    rig = Rig(TxStartPoint="EnergyTransfer")
    rig.do(EvReady(1, False))
    assert rig.plug() + rig.swipe() + rig.swipe() == ["1/1 Occupied", "Authorize"]
    rig.hardware.bays[1].register_mwh = 2000
    rig.do(EvReady(1, True))
    rig.swipe()
    assert readings(rig.events[0]) == [(0, "Transaction.Begin", 2)]


def test_a_flow_that_only_the_meter_shows_starts_the_transaction():
    rig = Rig(TxStartPoint="EnergyTransfer")
    rig.hardware.ignores = station.AllowEnergy
    assert rig.plug() + rig.swipe() + rig.wait(1) == ["1/1 Occupied", "Authorize"]
    rig.hardware.bays[1].register_mwh = 2000
    assert rig.do(station.Timer()) == ["Started ChargingStateChanged Charging"]
    assert readings(rig.events[0]) == [(1, "Transaction.Begin", 0)]


@pytest.mark.parametrize("stop", ["Authorized", BAY])
def test_a_transaction_ends_when_nothing_is_left_of_it(stop):
    rig = Rig(TxStartPoint="EVConnected", TxStopPoint=stop)
    rig.plug()
    assert rig.unplug() == ["1/1 Available", "Ended EVCommunicationLost Idle EVDisconnected"]


@pytest.mark.covers("E01.FR.14", "G01.FR.08")
def test_a_transaction_keeps_to_its_connector():
    rig = Rig(TWO_SOCKETS, TxStartPoint="EVConnected")
    assert rig.plug(1, 2) == ["1/2 Occupied", "Started CablePluggedIn EVConnected"]
    rig.swipe()
    assert rig.plug(1, 1) == ["1/1 Occupied"]
    assert rig.commands() == [station.Lock(1, 2), station.AllowEnergy(1, 2)]
    assert rig.unplug(1, 1) == ["1/1 Available"]
    assert rig.charging()


def test_the_connector_that_was_plugged_in_last_charges():
    rig = Rig(TWO_SOCKETS)
    rig.plug(1, 2)
    rig.plug(1, 1)
    rig.plug(1, 2)
    rig.swipe()
    assert rig.events[0]["evse"] == {"id": 1, "connectorId": 1}


@pytest.mark.covers("C01.FR.26", "E03.FR.05", "E06.FR.08")
@pytest.mark.parametrize("stop", ["Authorized", "EVConnected"])
def test_nobody_plugs_in(stop):
    rig = Rig(TxStartPoint="Authorized", TxStopPoint=stop, EVConnectionTimeOut=50)
    rig.swipe()
    assert rig.wait(49.5) == []
    assert rig.wait(0.5) == ["Ended EVConnectTimeout Idle Timeout"]
    assert rig.events[-1]["evse"] == {"id": 1}
    assert readings(rig.events[-1]) == [(50, "Transaction.Begin", 0), (50, "Transaction.End", 0)]
    assert rig.plug() == ["1/1 Occupied"]


@pytest.mark.covers("C01.FR.26")
def test_an_authorization_without_a_transaction_lapses_in_silence():
    rig = Rig()
    rig.swipe()
    assert rig.wait(120) + rig.plug() == ["1/1 Occupied"]
    assert rig.commands() == []


@pytest.mark.covers("E03.FR.15", "F02.FR.08")
@pytest.mark.parametrize("authorize", [Rig.swipe, Rig.start])
def test_nobody_plugs_in_but_the_bay_keeps_the_transaction(authorize):
    rig = Rig(TxStartPoint=BAY, TxStopPoint=BAY)
    rig.do(BayOccupied(1))
    authorize(rig)
    rig.forget()
    assert rig.wait(120) == ["Updated EVConnectTimeout"]
    rig.plug()
    assert rig.commands() == []
    assert rig.do(BayVacated(1)) == ["Ended EVDeparted EVConnected Timeout"]


def test_the_evse_pauses_and_resumes():
    rig = Rig()
    rig.charge()
    assert rig.do(EvseReady(1, False)) == ["Updated ChargingStateChanged SuspendedEVSE"]
    assert rig.do(EvseReady(1, True)) == ["Updated ChargingStateChanged Charging"]
    assert rig.commands() == [station.SuspendEnergy(1), station.AllowEnergy(1, 1)]


def test_a_pause_of_the_evse_ends_a_transaction_that_stops_with_the_energy():
    rig = Rig(TxStopPoint="EnergyTransfer")
    rig.charge()
    assert rig.do(EvseReady(1, False)) == ["Ended ChargingStateChanged SuspendedEVSE Other"]
    assert rig.do(EvseReady(1, True)) == []


@pytest.mark.covers("E01.FR.19")
def test_an_ev_that_takes_nothing_has_suspended_after_five_seconds():
    rig = Rig()
    rig.hardware.ignores = station.AllowEnergy
    rig.plug()
    assert rig.swipe() + rig.wait(4.5) == ["Authorize", "Started Authorized EVConnected"]
    assert rig.wait(0.5) == ["Updated ChargingStateChanged SuspendedEV"]
    assert rig.do(EnergyFlowing(1, True)) == ["Updated ChargingStateChanged Charging"]


def test_an_ev_that_is_not_ready_has_suspended_at_once_and_the_next_ev_has_not():
    rig = Rig()
    rig.hardware.ignores = station.AllowEnergy
    rig.plug()
    rig.station.feed(EvReady(1, False))
    assert rig.swipe()[-1] == "Updated ChargingStateChanged SuspendedEV"
    rig.unplug()
    rig.plug()
    assert rig.swipe() == ["Authorize", "Started Authorized EVConnected"]


def test_inputs_that_repeat_or_make_no_sense_change_nothing():
    rig = Rig()
    idle = [
        station.CableUnplugged(1),
        BayVacated(1),
        EnergyFlowing(1, False),
        station.LocalStop(1),
        station.LocalStop(1, "EmergencyStop"),
        station.ChargingRateChanged(1),
        station.FaultCleared("never raised"),
        station.LockMoved(1, 1, False),
        station.MasterPassChosen([1]),
        station.PersistRecovered(),
    ]
    assert [rig.step(event).effects for event in idle] == [()] * len(idle)
    rig.charge()
    busy = [
        *(station.CablePlugged(1, end=end) for end in station.CableEnd),
        EnergyFlowing(1, True),
        EvReady(1, True),
        station.LockMoved(1, 1, True),
        station.StartButtonPressed(1),
        station.Timer(),
    ]
    assert [rig.step(event).effects for event in busy] == [()] * len(busy)
