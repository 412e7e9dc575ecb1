"""A backend that breaks a rule fails the case that checks it, with a message that says why."""

import ssl
import threading
from datetime import UTC, datetime

import pytest
from attrs import evolve
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding
from websockets.sync.server import serve

from ocpp_tx.testing.conformance import certificates
from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.csms.benches import loopback as loopback_bench
from ocpp_tx.testing.conformance.csms.benches import own_operator
from ocpp_tx.testing.conformance.csms.benches.network import Network
from ocpp_tx.testing.conformance.csms.run import run_case
from tests.testing.conformance.csms_runs import GONE, named, refused, run, withheld, wrong

STATUS, GROUP = "idTokenInfo.status", "idTokenInfo.groupIdToken"
AUTHORIZE, EVENT = "AuthorizeResponse", "TransactionEventResponse"
BOOT, TRIGGER = "BootNotificationResponse", "TriggerMessageRequest"
AVAILABILITY, RESERVE, LIST = (
    "ChangeAvailabilityRequest",
    "ReserveNowRequest",
    "SendLocalListRequest",
)

FIRST_CASE_FAULTS = [
    ("E_02", wrong(AUTHORIZE, STATUS, "Invalid"), f"{AUTHORIZE}: {STATUS}"),
    ("E_02", wrong(EVENT, STATUS, "Blocked"), f"{EVENT}: {STATUS}"),
    ("E_02", wrong(EVENT, "idTokenInfo", GONE), f"{EVENT}: {STATUS}"),
    ("E_02", refused(AUTHORIZE), f"expected {AUTHORIZE}, got CALLERROR"),
    ("E_02", refused("StatusNotificationResponse"), "expected StatusNotificationResponse"),
    ("E_02", refused("NotifyEventResponse"), "expected NotifyEventResponse"),
    ("E_02", refused(EVENT), f"expected {EVENT}, got CALLERROR"),
    ("F_24", wrong(TRIGGER, "requestedMessage", "Heartbeat"), "requestedMessage: expected"),
    ("F_24", wrong(TRIGGER, "evse.id", 2), "evse.id: expected 1, got 2"),
    ("F_24", wrong(TRIGGER, "evse", GONE), "evse.id: expected 1, got nothing"),
    ("F_24", refused("StatusNotificationResponse"), "expected StatusNotificationResponse"),
    ("F_24", refused("NotifyEventResponse"), "expected NotifyEventResponse"),
]
SILENCES = [
    ("E_02", withheld(EVENT), f"expected {EVENT}, got none"),
    ("F_24", withheld(TRIGGER), "trigger"),
    ("D_02", withheld("GetLocalListVersionRequest"), "add_to_local_list"),
    ("I_01", withheld("CostUpdatedRequest"), "update_cost"),
]

# The other validations: the cases, the message, which one of them, and what to alter.
WRONG_VALUES = [
    ("B_01 B_02 B_30", BOOT, 1, "status", "Unheard of"),
    ("B_02 B_20 B_21 B_22 B_31", BOOT, 2, "status", "Pending"),
    ("B_06 B_07", "GetVariablesRequest", None, "getVariableData.0.attributeType", "Target"),
    ("B_09 B_10", "SetVariablesRequest", None, "setVariableData.0.attributeValue", "124"),
    ("B_12 B_13 B_14", "GetBaseReportRequest", None, "requestId", -1),
    ("B_13 B_14", "GetBaseReportRequest", None, "reportBase", "ConfigurationInventory"),
    ("B_18", "GetReportRequest", 2, "componentCriteria", ["Active"]),
    ("B_18", "GetReportRequest", 1, "componentVariable.0.component.evse.id", 2),
    ("B_20 B_21 B_22 B_25 B_26 B_27", "ResetRequest", None, "evseId", 2),
    ("B_21 B_25 B_26", "ResetRequest", None, "type", "Immediate"),
    ("B_22 B_27", "ResetRequest", None, "type", "OnIdle"),
    ("B_42", "SetNetworkProfileRequest", None, "connectionData.ocppVersion", "OCPP16"),
    (
        "B_31 F_11 F_12 F_13 F_14 F_15 F_18 F_20 F_23",
        TRIGGER,
        None,
        "requestedMessage",
        "SignV2GCertificate",
    ),
    ("F_11 F_13 F_23", TRIGGER, None, "evse", GONE),
    ("C_02 C_06 C_07", AUTHORIZE, None, STATUS, "Accepted"),
    ("C_20 E_16", EVENT, None, "idTokenInfo", {"status": "Accepted"}),
    ("C_08 C_49 E_01 E_03 E_04 E_10 E_11", EVENT, None, "idTokenInfo", {"status": "Invalid"}),
    ("E_08", EVENT, 4, "idTokenInfo", GONE),
    ("E_01 E_10 E_11 F_02 I_01", AUTHORIZE, None, STATUS, "Blocked"),
    ("C_39 C_43", AUTHORIZE, 1, GROUP, GONE),
    ("C_39 C_40 C_43", EVENT, 2, GROUP, GONE),
    ("C_39 C_40 C_43", EVENT, 4, GROUP, GONE),
    ("C_47 C_48 C_49", AUTHORIZE, 3, GROUP, GONE),
    ("C_47 C_48", EVENT, 7, GROUP, GONE),
    ("D_01", LIST, None, "localAuthorizationList.1.idTokenInfo", GONE),
    ("D_01 D_04", LIST, None, "updateType", "Differential"),
    ("D_02 D_03", LIST, None, "versionNumber", 1),
    ("D_03", LIST, None, "localAuthorizationList.0.idTokenInfo", {"status": "Invalid"}),
    ("D_04", LIST, None, "localAuthorizationList", []),
    ("E_21", "RequestStopTransactionRequest", None, "transactionId", "another"),
    ("E_29 E_30 E_31 E_33 E_34", "GetTransactionStatusRequest", None, "transactionId", "another"),
    ("F_01 F_02 F_03 F_04", "RequestStartTransactionRequest", None, "idToken.type", "Central"),
    ("F_06", "UnlockConnectorRequest", None, "connectorId", 2),
    ("G_03 G_11", AVAILABILITY, 1, "evse.connectorId", 1),
    ("G_05 G_14", AVAILABILITY, 1, "evse", {"id": 1}),
    ("G_07 G_17", AVAILABILITY, 1, "evse.connectorId", GONE),
    ("G_04 G_06 G_08", AVAILABILITY, 2, "operationalStatus", "Inoperative"),
    ("H_01 H_07 H_08 H_14 H_15 H_17 H_19 H_20", RESERVE, None, "evseId", 2),
    ("H_01 H_08 H_15", RESERVE, None, "connectorType", "cCCS2"),
    ("H_07", RESERVE, None, "expiryDateTime", "2025-01-02T00:00:00Z"),
    ("H_14", RESERVE, None, "id", 1),
    ("H_17", "CancelReservationRequest", None, "reservationId", -1),
    ("H_19", RESERVE, None, "groupIdToken", GONE),
    ("I_01", "CostUpdatedRequest", 2, "transactionId", "another"),
    ("I_02", EVENT, 6, "totalCost", GONE),
    ("P_02", "DataTransferResponse", None, "status", "Accepted"),
]


@pytest.mark.parametrize("loopback", [False, True], ids=["virtual", "loopback"])
@pytest.mark.parametrize(("short", "fault", "complaint"), FIRST_CASE_FAULTS)
def test_each_rule_of_e_02_and_f_24(short, fault, complaint, loopback):
    with pytest.raises(Failed) as failure:
        run(short, fault=fault, loopback=loopback)
    assert complaint in first_line(failure)


@pytest.mark.parametrize(("short", "fault", "complaint"), SILENCES)
def test_a_message_that_never_comes(short, fault, complaint):
    with pytest.raises(Failed) as failure:
        run(short, fault=fault)
    assert complaint in first_line(failure)


@pytest.mark.parametrize(
    ("short", "message", "nth", "path", "value"),
    [(short, *change) for shorts, *change in WRONG_VALUES for short in shorts.split()],
)
def test_a_wrong_value(short, message, nth, path, value):
    with pytest.raises(Failed) as failure:
        run(short, fault=wrong(message, path, value, nth=nth))
    assert path.split(".")[-1] in first_line(failure)


def test_another_error_than_security_error():
    with pytest.raises(Failed, match="expected CALLERROR SecurityError"):
        run("B_30", fault=refused("NotifyEventResponse", "GenericError"))


def test_more_variables_than_the_station_takes():
    def fault(name, _, frame):
        if name == "GetVariablesRequest" and len(items := frame[3]["getVariableData"]) == 4:
            items.append(items[0])
        return frame

    with pytest.raises(Failed, match="at most 4"):
        run("B_08", fault=fault)


def test_a_report_of_which_the_backend_loses_a_part(monkeypatch):
    whole = own_operator._reported
    monkeypatch.setattr(own_operator, "_reported", lambda data: whole(data)[:-1])
    with pytest.raises(Failed, match="the report that the backend shows"):
        run("B_13")


@pytest.mark.parametrize(
    ("short", "admission"),
    [("A_02", "BasicAuth"), ("A_03", "BasicAuth"), ("A_08", "ClientCertificates")],
)
def test_a_backend_that_admits_anybody(monkeypatch, short, admission):
    monkeypatch.setattr(loopback_bench, admission, lambda *_, **__: None)
    with pytest.raises(Failed, match="upgraded in spite of"):
        run_case(named(short))


def test_a_backend_that_expects_another_password_than_it_sent():
    fault = wrong("SetVariablesRequest", "setVariableData.0.attributeValue", "x" * 20)
    with pytest.raises(Failed, match="HTTP 401") as failure:
        run("A_09", fault=fault, loopback=True)
    assert "x" * 20 not in str(failure.value)


def test_a_backend_that_still_takes_the_old_password(monkeypatch):
    monkeypatch.setattr(loopback_bench, "BasicAuth", lambda _: None)

    async def change_password(self):
        item = {"component": "SecurityCtrlr", "variable": "BasicAuthPassword", "value": "x" * 20}
        await self.set_variables([item])

    monkeypatch.setattr(own_operator.OwnOperator, "change_password", change_password)
    with pytest.raises(Failed, match="in spite of the old password"):
        run_case(named("A_09"))


def test_a_backend_that_stays_connected_without_a_shared_subprotocol():
    def select(connection, offered):
        return "ocpp2.0.1" if "ocpp2.0.1" in offered else None

    with serve(list, "127.0.0.1", 0, select_subprotocol=select) as server:
        threading.Thread(target=server.serve_forever).start()
        with pytest.raises(Failed, match="in spite of an unknown subprotocol"):
            url = f"ws://127.0.0.1:{server.socket.getsockname()[1]}/CS1"
            run_case(named("B_58"), url=url, settings={"response_timeout": "1"})


@pytest.mark.parametrize(
    ("new_key", "name", "complaint"),
    [
        (lambda: rsa.generate_private_key(65537, 1024), "localhost", "at least 2048"),
        (lambda: ec.generate_private_key(ec.SECP192R1()), "localhost", "at least 224"),
        (lambda: ec.generate_private_key(ec.SECP256R1()), "elsewhere", "commonName"),
    ],
)
def test_a_server_certificate_that_breaks_a_rule(monkeypatch, new_key, name, complaint):
    key, subject, now = new_key(), x509.Name.from_rfc4514_string(f"CN={name}"), datetime.now(UTC)
    builder = x509.CertificateBuilder().subject_name(subject).issuer_name(subject).serial_number(1)
    builder = builder.public_key(key.public_key()).not_valid_before(now).not_valid_after(now)
    der = builder.sign(key, SHA256()).public_bytes(Encoding.DER)
    real = Network.try_tls
    monkeypatch.setattr(Network, "try_tls", lambda *a: evolve(real(*a), certificate_der=der))
    with pytest.raises(Failed, match=complaint):
        run_case(named("A_04"))


def without_plain_rsa(context):
    context.set_ciphers("ECDHE+AESGCM")


def with_old_tls(context):
    certificates.only_old_tls(context).maximum_version = ssl.TLSVersion.TLSv1_3


@pytest.mark.parametrize(
    ("short", "weaken", "complaint"),
    [
        ("A_04", without_plain_rsa, "support for AES128-GCM-SHA256"),
        ("A_07", without_plain_rsa, "support for AES128-GCM-SHA256"),
        ("A_06", with_old_tls, "agreed to TLSv1.1"),
    ],
)
def test_wrong_tls_settings(monkeypatch, short, weaken, complaint):
    proper = loopback_bench.server_tls

    def server_tls(*files, **options):
        weaken(context := proper(*files, **options))
        return context

    monkeypatch.setattr(loopback_bench, "server_tls", server_tls)
    with pytest.raises(Failed, match=complaint):
        run_case(named(short))


def test_without_trustme_a_tls_case_skips_and_names_the_extra(monkeypatch):
    monkeypatch.setattr(certificates, "find_spec", lambda name: None)
    with pytest.raises(Skipped, match="`testing` extra"):
        run_case(named("A_04"))


def first_line(failure):
    """The complaint itself, without the transcript below it."""
    return str(failure.value).splitlines()[0]


@pytest.mark.parametrize(
    ("short", "message", "path", "value"),
    [
        ("C_39", AUTHORIZE, f"{GROUP}.idToken", "fleet"),
        ("F_01", "RequestStartTransactionRequest", "idToken.idToken", "0a1b2c01"),
        ("B_09", "SetVariablesRequest", "setVariableData.0.component.name", "ocppcommctrlr"),
        ("B_18", "GetReportRequest", "componentVariable.0.variable.name", "availabilitystate"),
    ],
)
def test_another_letter_case_is_no_fault_in_a_token_or_a_name(short, message, path, value):
    run(short, fault=wrong(message, path, value))
