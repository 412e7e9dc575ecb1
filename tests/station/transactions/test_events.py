"""What a TransactionEvent carries, and why a transaction ends."""

import re

import pytest

from ocpp_tx import station
from ocpp_tx.messages import Reason
from ocpp_tx.station import EnergyFlowing, LocalStop
from tests.station.rig import SOCKET, TETHERED, Rig, at, info, token

REGISTER = "Energy.Active.Import.Register"
SUSPENDED = "Updated ChargingStateChanged SuspendedEVSE"
UNPLUGGED = "Ended EVCommunicationLost Idle EVDisconnected"


def meter(seconds, context, value):
    sample = {"value": value, "context": context, "measurand": REGISTER}
    return {"timestamp": at(seconds), "sampledValue": [sample]}


@pytest.mark.covers("E01.FR.07", "E01.FR.09", "E01.FR.10", "E01.FR.16", "E06.FR.11", "E06.FR.14")
@pytest.mark.covers("E07.FR.02", "E07.FR.05", "J02.FR.02", "J02.FR.03", "J02.FR.04", "J02.FR.17")
@pytest.mark.covers("J02.FR.22")
def test_a_whole_transaction_word_for_word():
    rig = Rig(SOCKET, SOCKET)
    rig.hardware.bays[2].register_mwh = 5_000_500
    rig.wait(10)
    transaction = {"transactionId": rig.charge(evse=2)}
    rig.wait(20)
    rig.swipe(evse=2)
    begin = meter(10, "Transaction.Begin", 5000.5)
    assert rig.events == [
        {
            "eventType": "Started",
            "timestamp": at(10),
            "triggerReason": "Authorized",
            "seqNo": 0,
            "transactionInfo": transaction | {"chargingState": "EVConnected"},
            "evse": {"id": 2, "connectorId": 1},
            "idToken": token("A"),
            "meterValue": [begin],
        },
        {
            "eventType": "Updated",
            "timestamp": at(10),
            "triggerReason": "ChargingStateChanged",
            "seqNo": 1,
            "transactionInfo": transaction | {"chargingState": "Charging"},
        },
        {
            "eventType": "Ended",
            "timestamp": at(30),
            "triggerReason": "StopAuthorized",
            "seqNo": 2,
            "transactionInfo": transaction
            | {"chargingState": "EVConnected", "stoppedReason": "Local"},
            "idToken": token("A"),
            "meterValue": [begin, meter(30, "Transaction.End", 5020.5)],
        },
    ]
    (notice,) = rig.took(station.TransactionChanged)
    assert (notice.evse_id, notice.event.seq_no) == (2, 2)


@pytest.mark.covers("E01.FR.13", "E01.FR.16", "E03.FR.03", "F02.FR.06", "H01.FR.15")
@pytest.mark.parametrize("authorize", [Rig.swipe, Rig.start])
def test_fields_that_are_sent_once(authorize):
    rig = Rig(TxStartPoint="Authorized", TxUpdatedInterval=10)
    rig.reserve()
    authorize(rig)
    rig.wait(30)
    rig.plug()
    rig.wait(10)
    rig.stop()
    fields = [event | event["transactionInfo"] for event in rig.events]

    def carried(name):
        return [(each["seqNo"], each[name]) for each in fields if name in each]

    assert len(fields) > 4
    assert carried("idToken") == [(0, token("A"))]
    assert carried("reservationId") == [(0, 5)]
    assert carried("remoteStartId") == ([(0, 7)] if authorize is Rig.start else [])
    assert carried("evse") == [(1, {"id": 1, "connectorId": 1})]


@pytest.mark.covers("E01.FR.08", "E02.FR.08")
def test_ids_never_repeat_even_if_the_entropy_does():
    now, stored, ids = Rig().station.clock.now(), {}, []
    config = station.Config(variables={"TxCtrlr.TxStartPoint": "EVConnected"})
    for _ in range(3):
        state = station.initial_state(config)
        power = station.PoweredOn(entropy=bytes(16), stored=dict(stored))
        for event in (power, *[station.CablePlugged(1), station.CableUnplugged(1)] * 2):
            step = station.reduce(state, event, now)
            state = step.state
            ids.append(state.transaction_id(1))
            for changes in (e.changes for e in step.effects if isinstance(e, station.Persist)):
                stored = {key: text for key, text in (stored | changes).items() if text}
    ids = set(ids) - {None}
    assert len(ids) == 6
    assert all(re.fullmatch(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", each) for each in ids)


@pytest.mark.covers("E02.FR.18", "E02.FR.19", "E03.FR.13", "E03.FR.14")
@pytest.mark.parametrize("steps", [(Rig.plug, Rig.swipe), (Rig.swipe, Rig.plug)])
def test_phases_are_told_when_they_change(steps):
    rig = Rig()
    rig.hardware.ignores = station.AllowEnergy
    for step in steps:
        step(rig)
    assert rig.do(EnergyFlowing(1, True, phases=3)) == ["Updated ChargingStateChanged Charging"]
    assert rig.do(EnergyFlowing(1, True, phases=3), EnergyFlowing(1, True)) == []
    assert rig.do(EnergyFlowing(1, True, phases=1)) == ["Updated ChargingRateChanged"]
    assert rig.do(station.ChargingRateChanged(1)) == ["Updated ChargingRateChanged"]
    rig.do(*[EnergyFlowing(1, False, phases=2)] * 2, EnergyFlowing(1, True))
    phases = [event.get("numberOfPhasesUsed") for event in rig.events]
    assert phases == [None, 3, 1, None, None, 2]


ORDERLY = {
    "Local": "StopAuthorized",
    "StoppedByEV": "StopAuthorized",
    "MasterPass": "StopAuthorized",
    "EnergyLimitReached": "EnergyLimitReached",
    "SOCLimitReached": "EnergyLimitReached",
    "LocalOutOfCredit": "EnergyLimitReached",
    "TimeLimitReached": "TimeLimitReached",
}


@pytest.mark.covers("E06.FR.08", "E06.FR.10", "E07.FR.06", "E15.FR.04")
@pytest.mark.parametrize("reason", Reason)
def test_a_local_stop_names_its_reason(reason):
    rig = Rig()
    rig.charge()
    trigger = ORDERLY.get(reason, "AbnormalCondition")
    assert rig.do(LocalStop(1, reason)) == [f"Ended {trigger} EVConnected {reason}"]
    assert rig.commands() == [station.SuspendEnergy(1), station.Unlock(1, 1)]


@pytest.mark.covers("E15.FR.05", "E06.FR.16")
def test_an_orderly_stop_obeys_the_stop_point_and_an_emergency_does_not():
    rig = Rig(TxStopPoint="EVConnected")
    rig.charge()
    assert rig.do(LocalStop(1, "StoppedByEV")) == ["Updated StopAuthorized EVConnected"]
    assert rig.do(LocalStop(1)) == []
    said = rig.do(LocalStop(1, "EmergencyStop"))
    assert said == ["Ended AbnormalCondition EVConnected EmergencyStop"]


def test_a_new_authorization_forgets_why_the_last_one_ended():
    rig = Rig(TxStopPoint="EVConnected")
    rig.charge()
    rig.stop()
    rig.charge()
    assert rig.unplug() == ["1/1 Available", UNPLUGGED]


def refused(**options):
    """Charging for ten seconds on a token that the CSMS has yet to see, and will refuse."""
    rig = Rig(OfflineTxForUnknownIdEnabled=True, **options)
    rig.verdicts["A"] = info("Blocked")
    rig.go_offline()
    rig.charge()
    rig.wait(9)
    return rig


BACKLOG = [
    "1/1 Occupied",
    "Started Authorized EVConnected offline",
    "Updated ChargingStateChanged Charging offline",
]


@pytest.mark.covers("E05.FR.10", "E05.FR.11", "E06.FR.04", "C15.FR.02", "C15.FR.04", "C15.FR.05")
@pytest.mark.parametrize("stop", ["Authorized", "PowerPathClosed", "EnergyTransfer"])
def test_a_refused_token_ends_the_transaction_and_its_cable_stays_locked(stop):
    rig = refused(TxStopPoint=stop, MaxEnergyOnInvalidId=1000)
    assert rig.come_online() == [*BACKLOG, "Ended Deauthorized EVConnected DeAuthorized"]
    assert rig.commands() == [station.SuspendEnergy(1)]
    assert rig.swipe("B") == ["Authorize"]
    assert rig.refusals() == ["the CSMS says Blocked", "another driver's cable is locked in"]
    assert rig.swipe("A") == []
    assert rig.commands() == [station.Unlock(1, 1)]


@pytest.mark.covers("E05.FR.09", "C15.FR.03")
def test_a_refused_token_is_reported_and_the_next_transaction_starts_clean():
    rig = refused(TxStopPoint="EVConnected")
    assert rig.come_online() == [*BACKLOG, "Updated Deauthorized EVConnected"]
    assert not rig.charging()
    assert rig.unplug() == ["1/1 Available", "Ended EVCommunicationLost Idle DeAuthorized"]
    assert not rig.locked()
    rig.charge("B")
    assert (rig.events[-2]["seqNo"], rig.events[-2]["idToken"]) == (0, token("B"))
    assert rig.wait(1000) == []


@pytest.mark.covers("E05.FR.02", "C15.FR.06")
@pytest.mark.parametrize("allowance", [0, 10])
def test_a_refused_token_with_no_allowance_left_is_suspended(allowance):
    rig = refused(StopTxOnInvalidId=False, MaxEnergyOnInvalidId=allowance)
    assert rig.come_online() == [*BACKLOG, SUSPENDED]
    assert rig.commands() == [station.SuspendEnergy(1)]
    assert rig.swipe() == ["Ended StopAuthorized EVConnected Local"]


@pytest.mark.covers("E05.FR.03", "C15.FR.07")
@pytest.mark.parametrize(
    ("stop", "event"),
    [
        ("Authorized", SUSPENDED),
        ("EnergyTransfer", "Ended ChargingStateChanged SuspendedEVSE DeAuthorized"),
    ],
)
def test_a_refused_token_gets_its_allowance_and_no_more(stop, event):
    rig = refused(StopTxOnInvalidId=False, MaxEnergyOnInvalidId=25, TxStopPoint=stop)
    assert rig.come_online() + rig.wait(14) == BACKLOG
    assert rig.wait(100) == [event]
    assert rig.hardware.energy_wh(1) == 25


def test_an_allowance_that_no_meter_can_measure_is_none():
    rig = refused(
        StopTxOnInvalidId=False, MaxEnergyOnInvalidId=25, measurands=["Power.Active.Import"]
    )
    assert rig.come_online() == [*BACKLOG, SUSPENDED]


@pytest.mark.covers("C01.FR.21")
def test_a_token_that_turns_out_to_be_for_another_evse_is_refused():
    rig = refused()
    rig.verdicts["A"] = info(evseId=[2])
    assert rig.come_online()[-1] == "Ended Deauthorized EVConnected DeAuthorized"
    assert rig.refusals() == ["the token is not allowed at this EVSE"]


def test_a_late_refusal_leaves_the_next_driver_alone():
    rig = refused()
    rig.swipe("A")
    rig.swipe("B")
    rig.come_online()
    assert rig.charging()


@pytest.mark.covers("E09.FR.01", "E09.FR.02")
def test_unplugging_at_the_ev_ends_the_authorization():
    rig = Rig(TxStopPoint="ParkingBayOccupancy")
    rig.do(station.BayOccupied(1))
    rig.charge()
    assert rig.unplug(end="ev") == ["Updated EVCommunicationLost Idle"]
    assert rig.plug(end="ev") == ["Updated CablePluggedIn EVConnected"]
    assert rig.commands() == [station.SuspendEnergy(1), station.Unlock(1, 1)]
    rig.swipe()
    assert rig.charging()


@pytest.mark.covers("E09.FR.03")
def test_a_cable_unplugged_at_the_ev_can_stay_locked_for_its_driver():
    rig = Rig(UnlockOnEVSideDisconnect=False)
    rig.verdicts = {"A": info(group="G"), "C": info(group="G")}
    rig.charge()
    assert rig.unplug(end="ev") == [UNPLUGGED]
    rig.swipe("B")
    assert rig.locked()
    assert rig.swipe("C") == ["Authorize"]
    assert not rig.locked()


@pytest.mark.covers("E10.FR.01")
def test_a_suspended_transaction_keeps_its_socket_locked_and_resumes():
    rig = Rig(StopTxOnEVSideDisconnect=False, TxStopPoint="Authorized")
    rig.charge()
    assert rig.unplug(end="ev") + rig.wait(1000) == ["Updated EVCommunicationLost Idle"]
    resumed = ["Updated CablePluggedIn EVConnected", "Updated ChargingStateChanged Charging"]
    assert rig.plug(end="ev") == resumed
    rig.unplug(end="ev")
    assert rig.locked()
    assert rig.swipe() == ["Ended StopAuthorized Idle Local"]
    assert not rig.locked()


@pytest.mark.parametrize("ends", [["both"], ["station"], ["ev", "station"]])
def test_a_cable_taken_from_the_socket_is_never_a_suspension(ends):
    rig = Rig(StopTxOnEVSideDisconnect=False, TxStopPoint="Authorized")
    rig.charge()
    assert [rig.unplug(end=end) for end in ends][-1] == ["1/1 Available", UNPLUGGED]


@pytest.mark.covers("E10.FR.02")
def test_a_fixed_cable_that_stays_out_times_out():
    rig = Rig(TETHERED, StopTxOnEVSideDisconnect=False, TxStopPoint="Authorized")
    rig.charge()
    assert rig.unplug(end="ev") == ["1/1 Available", "Updated EVCommunicationLost Idle"]
    rig.wait(100)
    rig.plug(end="ev")
    assert rig.wait(1000) == []
    rig.unplug(end="ev")
    assert rig.wait(119.5) == []
    assert rig.wait(0.5) == ["Ended EVConnectTimeout Idle Timeout"]
    assert rig.took(station.Lock | station.Unlock) == []


@pytest.mark.parametrize("ends", [("station", "ev"), ("ev", "station")])
def test_a_cable_connects_once_both_ends_are_in(ends):
    rig = Rig(TxStartPoint="EVConnected")
    assert rig.plug(end=ends[0]) == (["1/1 Occupied"] if ends[0] == "station" else [])
    assert rig.plug(end=ends[1])[-1] == "Started CablePluggedIn EVConnected"
