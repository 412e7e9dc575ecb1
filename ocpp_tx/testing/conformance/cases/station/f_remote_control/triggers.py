"""F06: the backend asks for a message.

Part 5 makes log uploads, firmware updates and TC_F_20_CS mandatory. Even so, TC_F_16_CS, TC_F_19_CS
and TC_F_20_CS are skipped for a station that lacks what they need, as for an optional feature.
"""

from contextlib import suppress

from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.matching import Json, matches, one_of, optional
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.build import TWO_EVSES, StationBuild
from ocpp_tx.testing.conformance.station.tester import STATE, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_ACCEPTING = "F06.FR.04 F06.FR.05 F06.FR.10"
_JOB_ENDINGS = (
    *("Uploaded", "UploadFailure", "BadMessage", "NotSupportedOperation", "PermissionDenied"),
    *("Downloaded", "DownloadFailed"),
)
_CONTEXT = "meterValue[0].sampledValue[0].context"
_TRIGGERED_EVENT = {"triggerReason": "Trigger", STATE: "Charging", _CONTEXT: "Trigger"}


@station_case(
    "TC_F_11_CS",
    "Triggered meter values of one EVSE",
    covers=f"F06.FR.02 {_ACCEPTING}",
    transaction=False,
)
def meter_values_of_one(t: StationTester) -> None:
    trigger = _trigger(t, "MeterValues", {"id": t.evse.id})  # 1, 2
    _expect_meter_values(t, trigger, t.evse.id)  # 3


@station_case(
    "TC_F_12_CS",
    "Triggered meter values of every EVSE",
    covers=f"F06.FR.11 {_ACCEPTING}",
    transaction=False,
    build=StationBuild(evses=TWO_EVSES),
)
def meter_values_of_all(t: StationTester) -> None:
    trigger = _trigger(t, "MeterValues")  # 1, 2
    for evse in t.evses:
        _expect_meter_values(t, trigger, evse.id)  # 3


@station_case(
    "TC_F_13_CS",
    "A triggered event of one EVSE's transaction",
    covers=f"F06.FR.02 {_ACCEPTING}",
)
def event_of_one(t: StationTester) -> None:
    states.energy_transfer_started(t)
    trigger = _trigger(t, "TransactionEvent", {"id": t.evse.id})  # 1, 2
    _follows(t, trigger, t.expect_event(_TRIGGERED_EVENT | {"evse.id": optional(t.evse.id)}))  # 3


@station_case(
    "TC_F_14_CS",
    "A triggered event of every transaction",
    covers=f"F06.FR.11 {_ACCEPTING}",
    build=StationBuild(evses=TWO_EVSES),
)
def events_of_all(t: StationTester) -> None:
    states.energy_transfer_started_everywhere(t)
    trigger = _trigger(t, "TransactionEvent")  # 1, 2
    for evse in t.evses:
        _follows(t, trigger, t.expect_event(_TRIGGERED_EVENT | {"evse.id": evse.id}, evse))  # 3


@station_case(
    "TC_F_15_CS",
    "The triggered log status while idle",
    covers=f"F06.FR.15 {_ACCEPTING}",
    transaction=False,
)
def log_idle(t: StationTester) -> None:
    _triggered(t, "LogStatusNotification", {"status": "Idle"})  # 1 to 3


@station_case(
    "TC_F_16_CS",
    "The triggered log status during an upload",
    covers=f"F06.FR.14 {_ACCEPTING}",
    transaction=False,
    build=StationBuild(host_actions=("GetLog",)),
)
def log_uploading(t: StationTester) -> None:
    log = {"remoteLocation": t.configured.log_location}
    request = {"logType": "DiagnosticsLog", "requestId": 16, "log": log}
    _need_trigger(t, "LogStatusNotification")
    features.call(t, "log_upload", "GetLog", request, states.ACCEPTED)  # 1
    t.expect("LogStatusNotification", {"status": "Uploading"})  # 3
    _triggered_during_job(
        t, "LogStatusNotification", {"status": "Uploading"}, "log_location"
    )  # 5 to 7
    _wind_up(t, "LogStatusNotification", {"status": "Uploaded", "requestId": 16})


@station_case(
    "TC_F_17_CS",
    "An EVSE in the trigger is ignored where it means nothing",
    covers=f"F06.FR.03 {_ACCEPTING}",
    transaction=False,
)
def irrelevant_evse(t: StationTester) -> None:
    _triggered(t, "FirmwareStatusNotification", {"status": "Idle"}, {"id": t.evse.id})  # 1 to 3


@station_case(
    "TC_F_18_CS",
    "The triggered firmware status while idle",
    covers=f"F06.FR.16 {_ACCEPTING}",
    transaction=False,
)
def firmware_idle(t: StationTester) -> None:
    _triggered(t, "FirmwareStatusNotification", {"status": "Idle"})  # 1 to 3


@station_case(
    "TC_F_19_CS",
    "The triggered firmware status during a download",
    covers=f"L01.FR.26 {_ACCEPTING}",
    transaction=False,
    build=StationBuild(host_actions=("UpdateFirmware",)),
)
def firmware_downloading(t: StationTester) -> None:
    firmware = {
        "location": t.configured.firmware_location,
        "retrieveDateTime": t.timestamp(-2 * 3600),
        "signingCertificate": t.configured.firmware_signing_certificate,
        "signature": t.configured.invalid_firmware_signature,  # errata 6.2.59
    }
    _need_trigger(t, "FirmwareStatusNotification")
    request = {"requestId": 19, "firmware": firmware}
    update = features.call(t, "firmware_update", "UpdateFirmware", request, None)  # 1, 2
    if matches({"status": "InvalidCertificate"}, update.reply):
        raise Skipped("the station does not trust the configured firmware_signing_certificate")
    t.result(update, states.ACCEPTED)
    downloading = {"status": "Downloading", "requestId": 19}
    t.expect("FirmwareStatusNotification", downloading)  # 3
    _triggered_during_job(
        t, "FirmwareStatusNotification", downloading, "firmware_location"
    )  # 5 to 7
    for status in ("Downloaded", "InvalidSignature"):  # 9, 11
        _wind_up(t, "FirmwareStatusNotification", {"status": status, "requestId": 19})


@station_case("TC_F_20_CS", "A triggered heartbeat", covers=_ACCEPTING, transaction=False)
def heartbeat(t: StationTester) -> None:
    # An ordinary heartbeat must not pass for the triggered one.
    t.configure({"OCPPCommCtrlr.HeartbeatInterval": 3600}, if_possible=True)
    _triggered(t, "Heartbeat", {})  # 1 to 3


@station_case(
    "TC_F_23_CS",
    "The triggered status of a free connector",
    covers=f"F06.FR.02 {_ACCEPTING}",
    transaction=False,
)
def status_available(t: StationTester) -> None:
    trigger = _trigger(t, "StatusNotification", t.evse.json)  # 1, 2
    _follows(t, trigger, t.expect_status("Available"))  # 3


@station_case(
    "TC_F_24_CS", "The triggered status of an occupied connector", covers=f"F06.FR.02 {_ACCEPTING}"
)
def status_occupied(t: StationTester) -> None:
    states.ev_connected_pre_session(t)
    trigger = _trigger(t, "StatusNotification", t.evse.json)  # 1, 2
    _follows(t, trigger, t.expect_status("Occupied"))  # 3


@station_case(
    "TC_F_26_CS",
    "An accepted station refuses to repeat its BootNotification",
    covers="F06.FR.04 F06.FR.05 F06.FR.17",
    transaction=False,
)
def boot_rejected(t: StationTester) -> None:
    _trigger(t, "BootNotification", status="Rejected")  # 1, 2


@station_case(
    "TC_F_27_CS",
    "A trigger for a message that the station lacks",
    covers="F06.FR.08",
    transaction=False,
)
def not_implemented(t: StationTester) -> None:
    _trigger(t, "SignCombinedCertificate", status="NotImplemented")  # 1, 2


def _trigger(
    t: StationTester, message: str, evse: Json | None = None, *, status: str = "Accepted"
) -> Call:
    """NotImplemented is what tells a station without this trigger from one with it (F06.FR.08)."""
    able = status != "NotImplemented"
    t.forget()
    return features.call(
        t,
        f"trigger_{message}",
        "TriggerMessage",
        {"requestedMessage": message} | ({"evse": evse} if evse else {}),
        {"status": status},
        unless={"status": "NotImplemented" if able else one_of("Accepted", "Rejected")},
        present=able,
    )


def _need_trigger(t: StationTester, message: str) -> None:
    """Found out beforehand, so that no job is begun in vain."""
    features.need(t, f"trigger_{message}")
    if f"trigger_{message}" not in t.features:
        _triggered(t, message, {})


def _triggered_during_job(t: StationTester, message: str, busy: Json, setting: str) -> None:
    """The job must last, which is up to the server at the configured location."""
    mark = len(t.calls)
    trigger = _trigger(t, message)
    try:
        report = t.expect(message, busy)
    except Failed:
        statuses = (c.payload.get("status") for c in t.calls[mark:] if c.action == message)
        if over := [status for status in statuses if status in _JOB_ENDINGS]:
            raise Skipped(
                f"the job came to {over[0]} too soon: set {setting} to a slow server"
            ) from None
        raise
    _follows(t, trigger, report)


def _follows(t: StationTester, trigger: Call, message: Call) -> None:
    if trigger.reply_position is None or message.position < trigger.reply_position:
        t.fail(f"expected TriggerMessageResponse before {message.action}Request (F06.FR.04)")


def _triggered(t: StationTester, message: str, pattern: Json, evse: Json | None = None) -> None:
    trigger = _trigger(t, message, evse)
    _follows(t, trigger, t.expect(message, pattern))


def _expect_meter_values(t: StationTester, trigger: Call, evse_id: int) -> None:
    def wanted(call: Call) -> bool:
        about_evse = call.action == "MeterValues" and matches({"evseId": evse_id}, call.payload)
        return about_evse and not matches({_CONTEXT: "Sample.Clock"}, call.payload)

    values = t.take(wanted)
    if values is None:
        t.fail(f"expected MeterValuesRequest for EVSE {evse_id}, got none")
    t.check(values.payload, {_CONTEXT: "Trigger"}, "MeterValuesRequest")
    _follows(t, trigger, values)


def _wind_up(t: StationTester, action: str, payload: Json) -> None:
    """Leaves no job running for the next case. A station cannot fail here (errata 6.2.59)."""
    with suppress(Skipped):
        t.act("host_call", action=action, payload=payload)
        t.take(lambda call: call.action == action, timeout=t.configured.silence)
