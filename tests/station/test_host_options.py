"""What a charger maker can say beyond the defaults: vetoes, locks, event fields, signatures."""

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.station import RequestReceived, RequestServed, SignReading
from tests.station.rig import SOCKET, TETHERED, Rig, address
from tests.station.transactions.test_metering import signatures, signing_on_request

TIMEOUT = "TxCtrlr.EVConnectionTimeOut"
PRIORITY = "OCPPCommCtrlr.NetworkConfigurationPriority"


def set_with_answer(rig, name, value, status):
    items = [
        address(name) | {"attributeValue": value},
        address("No.Such") | {"attributeValue": "1"},
    ]
    assert rig.call("SetVariables", setVariableData=items) is None
    (asked,) = rig.took(RequestReceived)
    (item,) = asked.request.set_variable_data
    result = m.SetVariableResult(
        attribute_status=status, component=item.component, variable=item.variable
    )
    rig.do(RequestServed(asked.ticket, m.SetVariablesResponse(set_variable_result=[result])))
    results = list(rig.replies.values())[-1]["setVariableResult"]
    assert [each["attributeStatus"] for each in results] == [status, "UnknownComponent"]


@pytest.mark.parametrize(
    ("statuses", "before", "after"),
    [
        (["Accepted"], 1, 1),
        (["Rejected"], 120, 120),
        (["RebootRequired"], 120, 1),
        (["Accepted", "RebootRequired", "Accepted"], 1, 1),
    ],
)
def test_the_host_has_a_word_on_each_variable(statuses, before, after):
    rig = Rig(host_approves=["SetVariables"])
    for value, status in zip("121", statuses, strict=False):
        set_with_answer(rig, TIMEOUT, value, status)
    assert rig.state.variable(TIMEOUT) == before
    rig.power_cut()
    assert rig.state.variable(TIMEOUT) == after


def test_a_host_with_network_profiles_has_their_slots():
    rig = Rig(host_approves=["SetVariables"], network_slots=2)
    assert rig.put(PRIORITY, "2,0") == "InvalidValue"
    set_with_answer(rig, PRIORITY, "1,0", "RebootRequired")
    rig.power_cut()
    assert rig.get(PRIORITY) == "1,0"


@pytest.mark.parametrize("answer", ["Accepted", "Rejected", None])
def test_the_host_may_veto_a_reset(answer):
    rig = Rig(host_approves=["Reset"])
    rig.charge()
    rig.call("Reset", type="Immediate")
    (asked,) = rig.took(RequestReceived)
    rig.do(*[RequestServed(asked.ticket, m.ResetResponse(status=answer))] if answer else ())
    rig.wait(10)
    assert rig.replies["c0"] == ({"status": answer} if answer else "InternalError")
    assert rig.charging() == (answer != "Accepted")


def test_free_evses_take_no_charge_while_a_reset_waits():
    rig = Rig(SOCKET, SOCKET)
    rig.charge()
    assert rig.status("Reset", type="OnIdle") == "Scheduled"
    assert rig.said() + rig.plug(2) + rig.swipe("B", 2) == ["2/1 Unavailable"]
    assert rig.start("B", 2)["status"] == "Rejected"
    assert rig.swipe().index("BootNotification") == 1
    assert rig.state.connector_status(2) == "Occupied"


def test_an_evse_that_comes_free_while_a_reset_waits_says_so_and_then_is_unavailable():
    rig = Rig(SOCKET, SOCKET)
    rig.charge("A", 1)
    rig.charge("B", 2)
    rig.call("Reset", type="OnIdle")
    assert rig.unplug(2)[:2] == ["2/1 Available", "2/1 Unavailable"]


def test_a_fixed_cable_may_have_a_lock():
    connector = station.ConnectorConfig(fixed_cable=True, has_lock=True)
    rig = Rig(station.EvseConfig(connectors=[connector]))
    rig.plug()
    rig.swipe()
    rig.swipe()
    kinds = [station.Lock, station.AllowEnergy, station.SuspendEnergy, station.Unlock]
    assert list(map(type, rig.commands())) == kinds
    assert rig.status("UnlockConnector", evseId=1, connectorId=1) == "Unlocked"


def test_events_carry_the_cables_rating_the_time_charging_and_custom_data():
    rig = Rig(time_spent_charging=True)
    rig.do(station.CustomDataSet(1, m.CustomData(vendor_id="v", extra={"car": 7})))
    rig.do(station.CablePlugged(1, cable_max_current=32))
    rig.swipe()
    for ready in (False, True):
        rig.wait(100)
        rig.do(station.EvReady(1, ready))
    rig.wait(5)
    rig.swipe()
    assert [event.get("cableMaxCurrent") for event in rig.events] == [32, *[None] * 4]
    spent = [event["transactionInfo"].get("timeSpentCharging") for event in rig.events]
    assert spent == [None, 0, 100, 100, 105]
    assert [event["customData"] for event in rig.events] == [{"vendorId": "v", "car": 7}] * 5


@pytest.mark.parametrize("evse", [SOCKET, TETHERED])
@pytest.mark.parametrize(("option", "tokens"), [(True, False), (False, False), (True, True)])
def test_a_charge_without_authorization_may_resume_after_a_power_cut(evse, option, tokens):
    more = {"TxBeforeAcceptedEnabled": False, "AuthCtrlr_Enabled": tokens}
    rig = Rig(evse, resume_after_power_loss=option, **more)
    rig.plug()
    first = rig.state.transaction_id(1) or rig.charge()
    rig.power_cut()
    assert rig.charging() == (option and not tokens)
    assert rig.state.transaction_id(1) != first


@pytest.mark.covers("E02.FR.14", "J01.FR.21", "J02.FR.21")
@pytest.mark.parametrize("start", ["PowerPathClosed", "EVConnected", "Authorized"])
def test_a_meter_that_signs_on_request_signs_every_reading(start):
    rig = signing_on_request(
        TxStartPoint=start,
        TxUpdatedInterval=7,
        SampledDataCtrlr_TxEndedInterval=11,
        AlignedDataCtrlr_Interval=10,
        AlignedDataCtrlr_TxEndedInterval=13,
        AlignedDataCtrlr_SignReadings=True,
    )
    rig.wait(10)
    rig.swipe()
    rig.wait(30)
    rig.trigger("TransactionEvent")
    rig.trigger("MeterValues")
    rig.power_cut()
    signed = [each for found in signatures(rig.events + rig.sent("MeterValues")) for each in found]
    assert len(signed) > 15 and all(signed)


def test_a_sample_whose_signature_does_not_come_goes_without():
    rig = signing_on_request(TxUpdatedInterval=60)
    rig.charge()
    rig.hardware.ignores = SignReading
    assert (rig.wait(69), rig.wait(1)) == ([], ["Updated MeterValuePeriodic"])
    assert signatures(rig.events)[-1] == [False]


def test_a_power_cut_before_the_first_signature_loses_no_event():
    rig = signing_on_request()
    rig.hardware.ignores = SignReading
    rig.swipe()
    rig.power_cut()
    assert [(e["eventType"], e["seqNo"]) for e in rig.events] == [("Started", 0), ("Ended", 1)]


@pytest.mark.parametrize("bad", [0, -1, float("nan"), float("inf")])
def test_a_delay_that_could_not_work_is_refused(bad):
    with pytest.raises(ValueError, match="time_to_stop"):
        station.Delays(time_to_stop=bad)
