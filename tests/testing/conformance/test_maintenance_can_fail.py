"""Each case that moves or updates a station notices a product that breaks its rule."""

from contextlib import contextmanager, nullcontext
from datetime import timedelta
from unittest.mock import patch

import pytest
from websockets.sync.client import connect

from ocpp_tx.testing.conformance import Failed, certificates, select
from ocpp_tx.testing.conformance import run as run_cases
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.station.benches.endpoints import endpoints_bench
from ocpp_tx.testing.conformance.station.benches.virtual import VirtualStationBench
from ocpp_tx.testing.conformance.station.build import FirmwareBuild
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from tests.testing.conformance.csms_runs import GONE, named, refused, run, wrong
from tests.testing.conformance.station_breaches import (
    LONG_AGO,
    MOVES,
    assert_complains,
    assert_fails,
    built,
    drop,
    put,
    status,
    told,
)
from tests.testing.conformance.station_runs import (
    DROP,
    TamperingSocket,
    case_named,
    play,
    tampering,
    usual_variant,
)

REQUEST, RESPONSE = "UpdateFirmwareRequest", "UpdateFirmwareResponse"
PROGRESS, ALARM = "FirmwareStatusNotificationRequest", "SecurityEventNotificationRequest"
BOOT, PROFILE = "BootNotificationRequest", "SetNetworkProfileRequest"
NEW_SESSIONS = "AllowNewSessionsPendingFirmwareUpdate"
SOON = (EPOCH + timedelta(seconds=40)).isoformat()
QUICK = Configured().quickened()


def able(**abilities):
    return built(firmware=FirmwareBuild(**abilities))


def said(was, now):
    return put(PROGRESS, "status", now, {"status": was})


def after(message, trigger, change):
    """Once the station has sent a firmware status, `change` edits each such message."""

    def bench(build):
        seen = []

        def edit(name, payload):
            seen.extend([name] if name == PROGRESS and payload["status"] == trigger else [])
            return change(payload) if seen and name == message else None

        return tampering(edit)(build)

    return bench


def unavailable(payload):
    payload["connectorStatus"] = "Unavailable"


class _KeepsItsLink(VirtualStationBench):
    """The tester never learns that the station has hung up and dialled again."""

    def _hang_up(self):
        pass

    def _dial(self, order):
        kept = self._socket
        super()._dial(order)
        if kept is not None:
            self._socket = kept
            self._unclaimed.clear()


BREACHES = [
    (id, bench, complaint)
    for ids, bench, complaint in [
        ("L_01 L_12 L_16", put(RESPONSE, "status", "Rejected"), '"Accepted"'),
        ("L_01 L_06", put(PROGRESS, "requestId", None), "requestId"),
        ("L_01 L_08 L_14", drop(PROGRESS, status="SignatureVerified"), "SignatureVerified"),
        ("L_01 L_11 L_13", drop(ALARM, type="FirmwareUpdated"), "FirmwareUpdated"),
        ("L_01 L_15", put(BOOT, "reason", "RemoteReset"), "FirmwareUpdate"),
        ("L_01", said("Installed", "InstallationFailed"), '"Installed"'),
        ("L_01", said("InstallRebooting", "InstallScheduled"), "InstallScheduled"),
        ("L_01", status("Unavailable", "Faulted"), "before the installation"),
        (
            "L_01 L_08",
            after("StatusNotificationRequest", "Installing", unavailable),
            "after the update",
        ),
        ("L_12", after("StatusNotificationRequest", "Installing", lambda _: DROP), "after the"),
        ("L_03", said("Installing", "InstallRebooting"), "no way to install"),
        ("L_03 L_16", lambda build: nullcontext(_KeepsItsLink(build)), "to reconnect"),
        ("L_02", put(REQUEST, "firmware.installDateTime", LONG_AGO), "InstallScheduled"),
        ("L_02", put(REQUEST, "firmware.installDateTime", SOON), "before the installDateTime"),
        ("L_03", put(REQUEST, "firmware.retrieveDateTime", LONG_AGO), "DownloadScheduled"),
        ("L_03", put(REQUEST, "firmware.retrieveDateTime", SOON), "before the retrieveDateTime"),
        ("L_05 L_18", put(RESPONSE, "status", "Accepted"), "InvalidCertificate"),
        ("L_05", put(ALARM, "type", "X", {"type": "InvalidFirmwareSigningCertificate"}), "Signing"),
        ("L_06", said("InvalidSignature", "SignatureVerified"), "InvalidSignature"),
        ("L_06", drop(ALARM, type="InvalidFirmwareSignature"), "InvalidFirmwareSignature"),
        ("L_07", said("DownloadFailed", "Downloaded"), "DownloadFailed"),
        ("L_08", said("InstallVerificationFailed", "Installed"), "InstallVerificationFailed"),
        ("L_10", able(cancellable=False), "AcceptedCanceled"),
        ("L_10", said("DownloadFailed", "Downloaded"), "requestId"),
        ("L_11", able(), '"Rejected"'),
        ("L_12", able(), "DownloadScheduled"),
        ("L_13", able(), "the download to wait"),
        ("L_12 L_14", told(NEW_SESSIONS, "false"), "expected AuthorizeRequest"),
        ("L_13 L_15", told(NEW_SESSIONS, "true"), "expected Unavailable"),
        ("L_14", able(install_while_charging=True, reboots=False), "Installed to wait"),
        ("L_14", able(download_while_charging=False), '"Downloading"'),
        ("L_16", able(), '"Installing"'),
        ("B_43", put(PROFILE, "configurationSlot", 1), '"Rejected"'),
        ("B_45 B_46", told("NetworkConfigurationPriority", "0"), "the paths that the station"),
        ("B_45", put(PROFILE, "configurationSlot", 999), '"Accepted"'),
        ("B_45", told("NetworkConfigurationPriority", "7"), "RebootRequired"),
        ("B_45", put("ResetResponse", "status", "Rejected"), '"Accepted"'),
        ("B_46", told("NetworkProfileConnectionAttempts", "1"), "the paths that the station"),
        ("B_46", told("NetworkProfileConnectionAttempts", "3"), "the paths that the station"),
    ]
    for id in ids.split()
]


@pytest.mark.parametrize(
    ("id", "bench", "complaint"), BREACHES, ids=[f"{row[0]}-{n}" for n, row in enumerate(BREACHES)]
)
def test_a_station_that_breaks_a_rule(id, bench, complaint):
    assert_fails(id, bench, complaint)


@pytest.mark.parametrize(
    ("id", "abilities"), [("L_14", {"install_while_charging": True}), ("L_15", {})]
)
def test_either_way_of_waiting_for_a_charge_passes(id, abilities):
    case = case_named(f"TC_{id}_CS")
    play(case, usual_variant(case), bench=able(**abilities))


def falsified(change):
    """The case's own bench over TLS, on which `change` edits frames as in `tampering`."""

    @contextmanager
    def bench(build):
        with endpoints_bench(build) as real:
            accept = real.accept
            real.accept = lambda timeout: TamperingSocket(accept(timeout), change)
            yield real

    return bench


def reads(variable, value):
    def change(name, payload):
        for result in payload["getVariableResult"] if name == "GetVariablesResponse" else ():
            if result["variable"]["name"] == variable and result["attributeValue"] in value:
                result["attributeValue"] = value[result["attributeValue"]]

    return change


def asks_for_no_downgrade(name, payload):
    if name == PROFILE:
        payload["connectionData"] |= {"securityProfile": 2, "ocppCsmsUrl": "wss://csms.ocpp.test"}


def installs_another_root(name, payload):
    if name == "InstallCertificateRequest":
        payload["certificate"] = certificates.Authority().root_pem


def sends_no_request(name, payload):
    if name == "SignCertificateRequest":
        payload["csr"] = "a request"


TLS_BREACHES = [
    ("A_19", reads("SecurityProfile", {"2": "1"}), 'SecurityProfile: expected "2"'),
    ("A_19", reads("NetworkConfigurationPriority", {"1": "1,0"}), "still holds slot 0"),
    ("A_19", sends_no_request, "RFC 2986"),
    ("A_22", asks_for_no_downgrade, '"Rejected"'),
    ("B_50", installs_another_root, "the paths that the station dialled"),
]


@pytest.mark.parametrize(("id", "change", "complaint"), TLS_BREACHES)
def test_a_station_that_breaks_a_rule_over_tls(id, change, complaint):
    assert_fails(id, falsified(change), complaint, configured=QUICK)


def test_a_station_that_goes_back_to_security_profile_1():
    def dial_without_tls(t):
        close(t)
        with connect(f"{t.bench.url}/CS001", subprotocols=["ocpp2.0.1"], proxy=None):
            pass

    case, close = case_named("TC_A_19_CS"), StationTester.close
    with patch.object(StationTester, "close", dial_without_tls), pytest.raises(Failed) as failure:
        play(case, usual_variant(case), bench=endpoints_bench, configured=QUICK)
    assert_complains(failure, "went back to security profile 1")


def test_every_station_case_has_a_breach():
    breached = {f"TC_{row[0]}_CS" for row in [*BREACHES, *TLS_BREACHES]}
    assert breached == {case.id for case in select("TC_L_*_CS", *MOVES)}


BACKEND_FAULTS = [
    (id, fault, complaint)
    for ids, fault, complaint in [
        ("L_01 L_13", wrong(REQUEST, "firmware.signingCertificate", "other"), "signingCertificate"),
        ("L_01", wrong(REQUEST, "firmware.signature", GONE), "signature"),
        ("L_02", wrong(REQUEST, "firmware.installDateTime", GONE), "in the future"),
        ("L_03", wrong(REQUEST, "firmware.retrieveDateTime", LONG_AGO), "in the future"),
        ("L_04", wrong(REQUEST, "requestId", GONE), "requestId"),
        ("L_05 L_06", refused("SecurityEventNotificationResponse"), "CALLERROR"),
        ("L_06 L_07 L_08", refused("FirmwareStatusNotificationResponse"), "CALLERROR"),
        (
            "L_01 L_02 L_03 L_09 L_10 L_11 L_13",
            wrong("BootNotificationResponse", "status", "Pending", nth=2),
            '"Accepted"',
        ),
    ]
    for id in ids.split()
]


@pytest.mark.parametrize(("id", "fault", "complaint"), BACKEND_FAULTS)
def test_a_backend_that_breaks_a_rule(id, fault, complaint):
    with pytest.raises(Failed) as failure:
        run(id, fault=fault)
    assert_complains(failure, complaint)


def test_every_firmware_case_for_a_backend_has_a_fault():
    assert {named(row[0]) for row in BACKEND_FAULTS} == set(select("TC_L_*_CSMS"))


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (wrong(PROFILE, "connectionData.securityProfile", 1), "securityProfile"),
        (wrong("SetVariablesRequest", "setVariableData.0.attributeValue", "1"), "a list with 2"),
        (wrong("CertificateSignedRequest", "certificateChain", "none"), "signed by the root"),
    ],
)
def test_a_backend_that_orders_a_wrong_upgrade(fault, complaint):
    with pytest.raises(Failed) as failure:
        run("A_19", fault=fault, loopback=True)
    assert_complains(failure, complaint)


def test_a_backend_that_admits_the_weaker_profile_again():
    def forgetting(t, handshake, flaw):
        t.arrange("restore_security_profile", security_profile=1)
        expect_refusal(t, handshake, flaw)

    expect_refusal = CsmsTester.expect_refusal
    with patch.object(CsmsTester, "expect_refusal", forgetting), pytest.raises(Failed) as failure:
        run("A_19", loopback=True)
    assert_complains(failure, "upgraded in spite of security profile 1")


@pytest.mark.parametrize("id", ["TC_L_01_CS", "TC_A_19_CS", "TC_L_01_CSMS", "TC_A_19_CSMS"])
def test_without_the_extra_a_case_is_skipped_and_names_it(monkeypatch, id):
    monkeypatch.setattr(certificates, "find_spec", lambda name: None)
    (result,) = run_cases(select(id))
    assert result.outcome == "skipped" and "`testing` extra" in result.reason
