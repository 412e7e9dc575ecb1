"""A00: TLS with security profiles 2 and 3, on real sockets."""

import ssl

from ocpp_tx.testing.conformance.cases.station.a_security.passwords import check_credentials
from ocpp_tx.testing.conformance.certificates import Flaw, only_old_tls
from ocpp_tx.testing.conformance.matching import Json, contains, one_of
from ocpp_tx.testing.conformance.station import boot_states
from ocpp_tx.testing.conformance.station.benches.terminator import Handshake
from ocpp_tx.testing.conformance.station.benches.tls import TlsBench, tls_bench
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_RECONNECTS_AT_ONCE = {
    "OCPPCommCtrlr.RetryBackOffWaitMinimum": "0",
    "OCPPCommCtrlr.RetryBackOffRandomRange": "0",
}
WITH_PASSWORD = StationBuild(security_profile=2, variables=_RECONNECTS_AT_ONCE)
WITH_CERTIFICATE = StationBuild(security_profile=3, variables=_RECONNECTS_AT_ONCE)

# The two pairs of A00.FR.319, by their IANA numbers.
ECDHE_ECDSA_WITH_AES_GCM = {0xC02B, 0xC02C}
RSA_WITH_AES_GCM = {0x009C, 0x009D}
NO_COMPRESSION = 0


def bench_of(t: StationTester) -> TlsBench:
    assert isinstance(t.bench, TlsBench)
    return t.bench


def check_secured(t: StationTester) -> Handshake:
    """The validations of the handshake and the upgrade request that opened this connection."""
    handshake = bench_of(t).terminator.handshakes[-1]
    t.check(handshake.version, one_of("TLSv1.2", "TLSv1.3"), "the version of TLS")
    offered = set(handshake.suites)
    if not (offered >= ECDHE_ECDSA_WITH_AES_GCM or offered >= RSA_WITH_AES_GCM):
        t.fail("the station must offer AES-128-GCM and AES-256-GCM, with ECDHE_ECDSA or with RSA")
    t.check(list(handshake.compression_methods), [NO_COMPRESSION], "the TLS compression methods")
    attempt = t.latest_connection
    if t.build.security_profile == 2:
        check_credentials(t, attempt, t.build.password)
    elif attempt.authorization is not None:
        t.fail("security profile 3 has no Authorization header")
    elif handshake.certificate is None:
        t.fail("expected a client certificate")
    return handshake


def check_client_certificate(t: StationTester, der: bytes, boot: Json) -> None:
    """The table asks for PEM, but TLS carries nothing but DER."""
    from cryptography import x509  # Comes with trustme.

    from ocpp_tx.testing.conformance import signing

    certificate = x509.load_der_x509_certificate(der)
    if fault := signing.fault_of_key(certificate.public_key()):
        t.fail(fault)
    if certificate.serial_number <= 0:
        t.fail("the client certificate needs a serial number")
    names = certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    t.check([name.value for name in names], [t.build.serial_number], "the commonName")
    serial_number = {"chargingStation.serialNumber": t.build.serial_number}
    t.check(boot, serial_number, "BootNotificationRequest")


def connect_after_refusing(t: StationTester, known: int, what: str) -> None:
    """The station must give up the handshake of this index without a word, and try again."""
    t.connect()
    refused = bench_of(t).terminator.handshakes[known]
    if refused.sent_data:
        t.fail(f"the station sent its upgrade request to a server with {what}")
    if not t.wait_until(lambda: refused.closed, timeout=t.configured.pause):
        t.fail(f"the station did not close its connection to a server with {what}")
    check_secured(t)


def answer_next_with(t: StationTester, context: ssl.SSLContext) -> int:
    """Returns the index that the next handshake will have."""
    terminator = bench_of(t).terminator
    terminator.answer_next_with(context)
    return len(terminator.handshakes)


@station_case(
    "TC_A_04_CS",
    "TLS: a valid server certificate",
    covers="A00.FR.301 A00.FR.302 A00.FR.312 A00.FR.313 A00.FR.319 A00.FR.321",
    transaction=False,
    build=WITH_PASSWORD,
    bench=tls_bench,
)
def valid_server_certificate(t: StationTester) -> None:
    boot_states.booted(t)  # 1 to 10
    check_secured(t)


@station_case(
    "TC_A_05_CS",
    "TLS: an invalid server certificate",
    covers="A00.FR.308 A00.FR.309 A00.FR.310 A00.FR.311",
    transaction=False,
    build=WITH_PASSWORD,
    bench=tls_bench,
)
def invalid_server_certificate(t: StationTester) -> None:
    """As errata 6.2.2 to 6.2.4 rewrite it."""
    t.configure(
        {
            "OCPPCommCtrlr.NetworkProfileConnectionAttempts": 3,
            "OCPPCommCtrlr.NetworkConfigurationPriority": t.value(
                "OCPPCommCtrlr.ActiveNetworkProfile"
            ),
        }
    )
    t.configure({"SecurityCtrlr.AllowCSMSTLSWildcards": False}, if_possible=True)
    t.close()  # 1
    t.connect()  # 2, 3
    for flaw in Flaw:
        t.forget()
        index = answer_next_with(t, bench_of(t).server_context(flaw))
        t.close()  # 4
        connect_after_refusing(t, index, f"a certificate that is {flaw.value}")  # 5 to 9
        t.expect("SecurityEventNotification", {"type": "InvalidCsmsCertificate"})  # 10, 11


@station_case(
    "TC_A_06_CS",
    "TLS: a version that is too low",
    covers="A00.FR.416 A00.FR.417",
    transaction=False,
    build=WITH_CERTIFICATE,
    bench=tls_bench,
)
def version_too_low(t: StationTester) -> None:
    t.configure({"OCPPCommCtrlr.NetworkProfileConnectionAttempts": 1})
    t.forget()
    index = answer_next_with(t, only_old_tls(bench_of(t).server_context()))
    boot_states.booting(t)  # The table names no such state, but step 10 needs it.
    connect_after_refusing(t, index, "a version of TLS below 1.2")  # 1 to 9
    t.expect("BootNotification")  # 10, 11
    t.statuses.clear()
    t.expect_statuses("Available")  # 12, 13
    started = one_of("StartupOfTheDevice", "ResetOrReboot")

    def security_events() -> list[object]:
        calls = (call for call in t.inbox if call.action == "SecurityEventNotification")
        return [call.payload.get("type") for call in calls]

    t.wait_until(lambda: contains(started).accepts(security_events()))
    t.wait(t.configured.pause)
    t.check(security_events(), contains(started), "the security events")  # 14, 15
    for kind in security_events():
        t.check(kind, one_of(started, "InvalidTLSVersion"), "a security event")  # 16, 17


@station_case(
    "TC_A_07_CS",
    "TLS: a valid client certificate",
    covers="A00.FR.401 A00.FR.402 A00.FR.415 A00.FR.416 A00.FR.422 A00.FR.424",
    transaction=False,
    build=WITH_CERTIFICATE,
    bench=tls_bench,
)
def valid_client_certificate(t: StationTester) -> None:
    boot = boot_states.booted(t)  # 1 to 10
    check_client_certificate(t, check_secured(t).certificate or b"", boot.payload)
