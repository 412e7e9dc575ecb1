"""The contract of `reduce`, and the mistakes of a host that it refuses."""

import re
from decimal import Decimal

import pytest

from ocpp_tx import messages, station
from ocpp_tx.messages import ChargingStation, DataKind, SampledValue
from ocpp_tx.station import CallRequested, Config, EvseConfig, VariableDefinition
from tests.station.rig import SOCKET, Rig, info

READING = [SampledValue(value=Decimal(5))]


def kinds(step):
    return [type(effect).__name__ for effect in step.effects]


def test_energy_is_cut_first_then_all_is_stored_at_once_then_the_rest():
    rig = Rig(SOCKET, SOCKET)
    rig.charge("A", 1)
    rig.charge("B", 2)
    rig.do(station.EvReady(1, False), station.EvReady(2, False))
    assert kinds(rig.step(station.FaultRaised("mains"))) == [
        *["SuspendEnergy"] * 2,
        "Persist",
        *["TransactionChanged", "Unlock"] * 2,
        *["ConnectorChanged"] * 2,
        "Send",
    ]


def test_a_reply_follows_what_is_stored_and_precedes_what_it_causes():
    request = '[2,"m","ChangeAvailability",{"operationalStatus":"Inoperative"}]'
    step = Rig().step(station.FrameReceived(request))
    assert kinds(step) == ["Persist", "Send", "ConnectorChanged", "Send"]
    assert step.effects[1] == station.Send('[3,"m",{"status":"Accepted"}]')


def test_a_step_stores_only_what_changed():
    rig = Rig(TxUpdatedInterval=10)
    rig.send_list(A=info(), B=info())
    rig.charge()
    rig.go_offline()
    rig.wait(100)
    persist = rig.took(station.Persist)[-1]
    assert sorted(persist.changes) == ["event/0000000000000011", "time", "transaction/1"]
    assert repr(persist) == "Persist(changes=<3 keys>)"


def test_an_old_state_is_untouched_and_gives_the_same_step_again():
    rig = Rig(TxStartPoint="EVConnected")
    old, now = rig.state, rig.station.clock.now()
    first = station.reduce(old, station.CablePlugged(1), now)
    rig.charge()
    rig.put("TxCtrlr.TxStartPoint", "Authorized")
    rig.reserve()
    assert station.reduce(old, station.CablePlugged(1), now) == first
    assert (old.transaction_id(1), old.connector_status(1)) == (None, "Available")


def test_a_reading_or_an_early_timer_does_nothing_and_keeps_the_deadline():
    rig = Rig(TxUpdatedInterval=10)
    rig.charge()
    rig.station.clock.monotonic = 9.999
    for event in (station.Timer(), station.MeterRead(1, READING), station.MeterRead(0, READING)):
        step = rig.step(event)
        assert (step.effects, step.wake_at) == ((), 10)


def test_the_first_input_must_be_power():
    with pytest.raises(RuntimeError, match=r"^the station has no power: give it PoweredOn$"):
        Rig(boot=False).step(station.Timer())
    assert not station.initial_state(Config()).online
    with pytest.raises(TypeError, match=r"^str is not an input of ocpp_tx\.station$"):
        Rig().step("plug")


def exactly(text):
    return f"^{re.escape(text)}$"


@pytest.mark.parametrize(
    ("event", "problem"),
    [
        (station.CablePlugged(2), exactly("no EVSE 2: this station has 1 to 1")),
        (station.BayOccupied(0), exactly("no EVSE 0: this station has 1 to 1")),
        (station.MeterRead(-1, READING), "no EVSE -1"),
        (station.MasterPassChosen([2]), "no EVSE 2"),
        (station.CablePlugged(1, 2), exactly("EVSE 1 has no connector 2")),
        (station.FaultRaised("x", 1, 0), exactly("EVSE 1 has no connector 0")),
        (station.AvailabilitySet(False, None, 1), exactly("a connector_id needs its evse_id")),
        (station.CustomDataSet(1, messages.CustomData(vendor_id="x" * 256)), "vendorId"),
        (station.SecurityEventOccurred("x" * 51), "type"),
        (station.VariableSet("TxCtrlr.TxStopPoint", ""), "TxStopPoint must not be empty"),
        (CallRequested(messages.DataTransferRequest(vendor_id="x" * 256), ticket=1), "vendorId"),
        (CallRequested(messages.ClearCacheRequest()), exactly("only the CSMS sends ClearCache")),
        (
            CallRequested(
                messages.BootNotificationRequest(
                    charging_station=Config().charging_station, reason="PowerUp"
                )
            ),
            exactly("the station sends BootNotification itself: give it the input instead"),
        ),
    ],
)
def test_a_mistake_of_the_host_raises_with_its_cause(event, problem):
    rig = Rig()
    rig.go_offline()
    with pytest.raises(ValueError, match=problem):
        rig.step(event)


PASSWORD = "SecurityCtrlr.BasicAuthPassword"
ITEMS = "DeviceDataCtrlr.ItemsPerMessage"


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (
            {"variables": {"TxCtrlr.TxStartPoint": ["ParkingBayOccupancy"]}},
            "TxStartPoint ParkingBayOccupancy with TxStopPoint EVConnected,Authorized has no stop "
            "point for an EV that parks and leaves: add ParkingBayOccupancy to TxCtrlr.TxStopPoint",
        ),
        (
            {"variables": {"TxCtrlr.TxStopPoint": "DataSigned"}, "signing_meter": True},
            "TxCtrlr.TxStopPoint allows only "
            "ParkingBayOccupancy, EVConnected, Authorized, PowerPathClosed, EnergyTransfer",
        ),
        (
            {"variables": {"TxCtrlr.TxStartPont": "Authorized"}},
            "unknown variable 'TxCtrlr.TxStartPont'; did you mean TxCtrlr.TxStartPoint?",
        ),
        (
            {"read_only_variables": [ITEMS]},
            f"unknown variable '{ITEMS}'; did you mean "
            f"{ITEMS}[GetReport] or {ITEMS}[GetVariables] or {ITEMS}[SetVariables]?",
        ),
        ({"absent_variables": ["zzz"]}, "unknown variable 'zzz'"),
        ({"variables": {PASSWORD: "s" * 65}}, f"{PASSWORD} must be at most 64 characters"),
        (
            {"read_only_variables": [PASSWORD]},
            f"{PASSWORD} is write-only, so it cannot be read-only",
        ),
        (
            {"vendor_variables": [VariableDefinition("authctrlr.enabled", DataKind.STRING)]},
            "the variable authctrlr.enabled is defined twice",
        ),
        (
            {"vendor_variables": [VariableDefinition("Acme.On", DataKind.BOOLEAN)]},
            "Acme.On must be true or false",
        ),
        ({"host_actions": ["Dance"]}, "'Dance' is not an action that a CSMS sends"),
        ({"host_actions": ["Heartbeat"]}, "'Heartbeat' is not an action that a CSMS sends"),
        ({"host_actions": ["Reset"]}, "the station answers Reset itself: the host cannot serve it"),
        (
            {"measurands": ["Energy.Active.Import.Interval"]},
            "Interval measurands cannot be sampled: report the Register instead",
        ),
        (
            {"report_bases": ["FullInventory"]},
            "report_bases must hold ConfigurationInventory and FullInventory",
        ),
    ],
)
def test_an_impossible_configuration_is_refused_with_its_cause(options, problem):
    with pytest.raises(ValueError, match=exactly(problem)):
        Config(**options)


@pytest.mark.parametrize(
    ("build", "name", "good", "bad"),
    [
        (Config, "evses", [SOCKET], []),
        (Config, "host_timeout", 0.1, 0),
        (Config, "max_queued_messages", 8, 7),
        (Config, "max_ended_samples", 2, 1),
        (Config, "max_cache_entries", 1, 0),
        (Config, "max_list_entries", 1, 0),
        (EvseConfig, "connectors", SOCKET.connectors, []),
        (EvseConfig, "max_power_w", 0, -1),
        (EvseConfig, "supply_phases", 2, 4),
        (station.PoweredOn, "entropy", bytes(16), bytes(15)),
    ],
)
def test_the_limits_of_each_option(build, name, good, bad):
    assert getattr(build(**{name: good}), name) == good
    with pytest.raises(ValueError, match=name):
        build(**{name: bad})


def test_names_that_no_message_could_carry_are_refused():
    with pytest.raises(ValueError, match="model"):
        Config(charging_station=ChargingStation(vendor_name="V", model="x" * 21))
    with pytest.raises(
        ValueError, match=exactly("'Acme' is not named Component.Variable[Instance]")
    ):
        VariableDefinition("Acme", DataKind.STRING)


def test_the_host_may_serve_exactly_what_the_station_does_not():
    refused = []
    for action, request in messages.ACTIONS.items():
        if messages.Role.CSMS in request.senders:
            try:
                Config(host_actions=[action])
            except ValueError:
                refused.append(action)
    assert sorted(refused) == [
        "CancelReservation", "ChangeAvailability", "ClearCache", "CostUpdated", "GetBaseReport",
        "GetLocalListVersion", "GetReport", "GetTransactionStatus", "GetVariables",
        "RequestStartTransaction", "RequestStopTransaction", "ReserveNow", "Reset", "SendLocalList",
        "SetVariables", "TriggerMessage", "UnlockConnector",
    ]  # fmt: skip
