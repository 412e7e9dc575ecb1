"""Each case of blocks A, B, G, I, J and P notices a station that breaks its rule."""

import ssl

import pytest
from attrs import evolve

from ocpp_tx.testing.conformance import Skipped, certificates, select
from ocpp_tx.testing.conformance.station.benches.terminator import read_client_hello
from ocpp_tx.testing.conformance.station.benches.tls import TlsBench
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.transport.station.dialling import WebSocketDial
from tests.testing.conformance.station_breaches import (
    EVENT,
    LONG_AGO,
    MOVES,
    REPORT,
    STATUS,
    assert_fails,
    built,
    drop,
    put,
    reporting,
    status,
    told,
)
from tests.testing.conformance.station_runs import DROP, case_named, play, tampering, usual_variant

GOT, SET = "getVariableResult[0].", "setVariableResult[0]."
ENDED = {"eventType": "Ended"}
SAMPLE = "meterValue[1].sampledValue[0]."


WHOLE_STATION = put("ChangeAvailabilityRequest", "evse", None)
NOT_ACCEPTED = put("ChangeAvailabilityResponse", "status", "Rejected")
OPERATIVE = put("ChangeAvailabilityRequest", "operationalStatus", "Operative")
INOPERATIVE = put("ChangeAvailabilityRequest", "operationalStatus", "Inoperative")
IMMEDIATE = put("ResetRequest", "type", "Immediate")


def forgetful(build):
    """A station that has lost its settings whenever it connects again."""

    def change(name, payload):
        boots.extend([name] if name == "BootNotificationRequest" else [])
        if name == STATUS and len(boots) > 1:
            payload["connectorStatus"] = "Available"

    boots = []
    return tampering(change)(build)


def silent_after_the_second_change(build):
    def change(name, payload):
        changes.extend([name] if name == "ChangeAvailabilityRequest" else [])
        return name == STATUS and len(changes) > 1 and DROP

    changes = []
    return tampering(change)(build)


BREACHES = [
    ("A_01", built(password="another-password-altogether"), "another password"),
    ("A_09", told("BasicAuthPassword", "another-password-altogether"), "another password"),
    ("A_10", told("BasicAuthPassword", "long-enough-to-be-taken"), "Rejected"),
    ("B_01", drop(STATUS, evseId=2, connectorId=2), "EVSE 2 connector 2"),
    ("B_02", put("RequestStartTransactionResponse", "status", "Accepted"), "Rejected"),
    ("B_02", put("BootNotificationRequest", "reason", "PowerUp"), "Triggered"),
    ("B_03", put("BootNotificationResponse", "interval", 299), "300 s before"),
    ("B_06", put("GetVariablesResponse", GOT + "attributeType", None), "attributeType"),
    ("B_07", told("LocalAuthorizeOffline", "false"), "LocalAuthorizeOffline"),
    ("B_09", put("SetVariablesResponse", SET + "attributeType", "Target"), "attributeType"),
    ("B_10", put("SetVariablesResponse", "setVariableResult[1].variable.name", "X"), "results"),
    ("B_11", told("OfflineThreshold", "60"), "Rejected"),
    ("B_12", reporting("OfflineThreshold"), "lacks OCPPCommCtrlr.OfflineThreshold"),
    ("B_12", reporting("ResetRetries", "variableAttribute[0].mutability", "ReadOnly"), "ReadOnly"),
    ("B_13", reporting("ConnectorType"), "ConnectorType at EVSE 2 connector 2"),
    ("B_13", put(REPORT, "seqNo", 1), "seqNo"),
    ("B_13", put(REPORT, "generatedAt", LONG_AGO), "generatedAt"),
    ("B_13", reporting("TxStopPoint", "variableCharacteristics.valuesList"), "valuesList"),
    ("B_14", reporting("AvailabilityState"), "lacks ChargingStation.AvailabilityState"),
    ("B_15", built(unsupported=()), "NotSupported"),
    ("B_16", put("GetReportRequest", "componentCriteria", ["Available"]), "AuthCacheCtrlr.Enabled"),
    ("B_17", put("GetReportRequest", "componentVariable[0].component.evse", None), "variables"),
    ("B_18", put("GetReportRequest", "componentCriteria", None), "EmptyResultSet"),
    ("B_19", built(unsupported=()), "NotSupported"),
    ("B_20", drop(STATUS, evseId=2, connectorId=1), "EVSE 2 connector 1"),
    ("B_21", put("BootNotificationRequest", "reason", "RemoteReset"), "ScheduledReset"),
    ("B_22", put(EVENT, "transactionInfo.stoppedReason", "Reboot", ENDED), "ImmediateReset"),
    ("B_23", forgetful, "Unavailable"),
    ("B_24", forgetful, "Reserved"),
    ("B_25", put("ResetRequest", "evseId", 2), "number of resets"),
    ("B_26", IMMEDIATE, "Scheduled"),
    ("B_27", put(EVENT, "transactionInfo.chargingState", "Idle", ENDED), "EVConnected"),
    ("B_28", built(evse_reset=True), "Rejected"),
    ("B_29", built(evse_reset=True), "Rejected"),
    ("B_30", put("BootNotificationResponse", "status", "Pending", {"status": "Rejected"}), "Secu"),
    ("B_32", put("GetVariablesResponse", GOT + "component.name", "TxCtrlr"), "component"),
    ("B_33", put("GetVariablesResponse", GOT + "variable.name", "Enabled"), "variable"),
    ("B_34", put("GetVariablesRequest", "getVariableData[0].attributeType", None), "NotSupported"),
    ("B_35", put("SetVariablesResponse", SET + "component.name", "TxCtrlr"), "component"),
    ("B_36", put("SetVariablesResponse", SET + "variable.name", "Enabled"), "variable"),
    ("B_37", put("SetVariablesRequest", "setVariableData[0].attributeType", None), "NotSupported"),
    ("B_39", put("SetVariablesResponse", SET + "variable.instance", None), "instance"),
    ("B_41", put("BootNotificationRequest", "reason", "RemoteReset"), "ScheduledReset"),
    ("B_51", told("OfflineThreshold", "3600"), "EVSE 1 connector 2"),
    ("B_52", told("OfflineThreshold", "1"), "unchanged"),
    ("B_53", reporting("BasicAuthPassword", "variableAttribute[0].value", "leak"), "no value"),
    ("B_53", reporting("ResetRetries", "variableAttribute[0].value"), "have a value"),
    ("B_53", reporting("TimeSource", "variableAttribute[0].value", "Sundial"), "value of Clock"),
    ("B_54", put("GetReportRequest", "componentVariable[0].variable.instance", "GetReport"), "lac"),
    ("B_55", put("GetReportRequest", "componentVariable[0].variable.instance", None), "variables"),
    ("B_56", put("GetReportRequest", "componentVariable[0].component.evse", {"id": 1}), "variab"),
    ("B_57", told("RetryBackOffWaitMinimum", "44"), "at least 45 s"),
    ("B_57", told("RetryBackOffRepeatTimes", "0"), "at least 90 s"),
    ("G_01", drop(STATUS, connectorStatus="Occupied"), "Occupied"),
    ("G_02", status("Occupied", "Faulted"), "Faulted"),
    ("G_03", WHOLE_STATION, "EVSE 2 connector 1"),
    ("G_04", INOPERATIVE, "expected Available"),
    ("G_05", drop(STATUS, connectorStatus="Unavailable", evseId=2), "EVSE 2 connector 1"),
    ("G_06", INOPERATIVE, "expected Available"),
    ("G_07", put("ChangeAvailabilityRequest", "evse.connectorId", None), "EVSE 1 connector 2"),
    ("G_08", INOPERATIVE, "expected Available"),
    ("G_09", INOPERATIVE, "Unavailable"),
    ("G_10", WHOLE_STATION, "EVSE 2 connector 1"),
    ("G_11", drop(STATUS, connectorStatus="Unavailable"), "expected Unavailable"),
    ("G_12", NOT_ACCEPTED, "Accepted"),
    ("G_13", silent_after_the_second_change, "expected Unavailable"),
    ("G_14", put("ChangeAvailabilityRequest", "evse", {"id": 1}), "EVSE 2 connector 1"),
    ("G_15", INOPERATIVE, "Unavailable"),
    ("G_16", WHOLE_STATION, "EVSE 1 connector 2"),
    ("G_17", OPERATIVE, "Scheduled"),
    ("G_18", forgetful, "Unavailable"),
    ("G_19", forgetful, "Unavailable"),
    ("G_20", put("NotifyEventRequest", "eventData[0].actualValue", "false"), "actualValue"),
    ("G_21", forgetful, "Unavailable"),
    ("I_01", put("CostUpdatedRequest", "totalCost", 0), "display"),
    ("I_02", put("TransactionEventResponse", "totalCost", None), "display"),
    ("I_07", put("TransactionEventResponse", "totalCost", None), "display"),
    ("J_01", drop("MeterValuesRequest", evseId=2), "at least 3 readings"),
    ("J_01", told("Interval", "5"), "time between"),
    ("J_02", told("Interval", "0"), "at least 3"),
    ("J_03", put(EVENT, SAMPLE + "context", "Sample.Periodic", ENDED), "context"),
    ("J_03", put(EVENT, SAMPLE + "measurand", "Voltage", ENDED), "measurands"),
    ("J_04", told("SignReadings", "false"), "signedMeterValue"),
    ("J_06", told("SendDuringIdle", "false"), "no meter values"),
    ("J_07", put(EVENT, "meterValue", None), "meterValue"),
    ("J_08", put(EVENT, "meterValue[0].sampledValue[0].context", None), "Transaction.Begin"),
    ("J_09", told("TxUpdatedInterval", "5"), "time between"),
    ("J_10", put(EVENT, "meterValue[-1].sampledValue", [{"value": 1}], ENDED), "readings|measur"),
    ("J_11", put(EVENT, SAMPLE + "signedMeterValue.publicKey", "", ENDED), "publicKey"),
    ("P_01", put("DataTransferResponse", "status", "Accepted"), "UnknownVendorId"),
    ("P_03", told("OfflineThreshold", "201"), "200"),
    ("P_04", built(host_actions=()), "NotSupported"),
]


@pytest.mark.parametrize(("id", "bench", "complaint"), BREACHES, ids=[row[0] for row in BREACHES])
def test_a_breach_fails_the_case(id, bench, complaint):
    assert_fails(id, bench, complaint)


def without_aes_256(context):
    context.set_ciphers("ECDHE-ECDSA-AES128-GCM-SHA256")


def trusting_anyone(context):
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE


TLS_BREACHES = [
    ("A_04", without_aes_256, {}, "AES-256-GCM"),
    ("A_05", trusting_anyone, {}, "upgrade request to a server with a certificate that is expired"),
    ("A_07", lambda context: None, {"serial_number": "SN-0002"}, "commonName"),
]


@pytest.mark.parametrize(
    ("id", "weaken", "differently", "complaint"), TLS_BREACHES, ids=[row[0] for row in TLS_BREACHES]
)
def test_a_breach_of_tls_fails_the_case(id, weaken, differently, complaint, monkeypatch):
    def dialling(bench):
        arguments = usual(bench)
        weaken(arguments["tls"])
        return arguments

    usual = TlsBench.dialling
    monkeypatch.setattr(TlsBench, "dialling", dialling)
    assert_tls_case_fails(id, complaint, **differently)


def test_a_station_that_speaks_old_tls_fails_its_case(monkeypatch):
    def server_context(bench, flaw=None):
        weak.extend(contexts)  # the station has connected once, as the case needs
        return usual_server(bench, flaw)

    def context(dialler, order):
        tls = usual(dialler, order)  # the driver has raised its minimum version
        contexts.append(tls)
        if weak:
            certificates.only_old_tls(tls)
        return tls

    contexts, weak = [], []
    usual, usual_server = WebSocketDial._context, TlsBench.server_context
    monkeypatch.setattr(WebSocketDial, "_context", context)
    monkeypatch.setattr(TlsBench, "server_context", server_context)
    assert_tls_case_fails("A_06", "upgrade request to a server with a version of TLS below 1.2")


def assert_tls_case_fails(id, complaint, **differently):
    own_bench = case_named(f"TC_{id}_CS").needs.bench
    assert_fails(
        id,
        lambda build: own_bench(evolve(build, **differently)),
        complaint,
        configured=Configured().quickened(),
    )


def test_every_case_of_these_blocks_has_a_breach():
    breached = {f"TC_{row[0]}_CS" for row in [*BREACHES, *TLS_BREACHES, ["A_06"]]}
    assert breached == {
        case.id for case in select("TC_[ABGIJP]_*_CS") if case not in select(*MOVES)
    }


def test_tls_cases_skip_without_the_extra(monkeypatch):
    monkeypatch.setattr(certificates, "find_spec", lambda name: None)
    case = case_named("TC_A_04_CS")
    with pytest.raises(Skipped, match="`testing` extra"):
        play(case, usual_variant(case), bench=case.needs.bench)


def test_a_truncated_client_hello_offers_nothing():
    assert read_client_hello(b"\x16\x03\x01").suites == ()
