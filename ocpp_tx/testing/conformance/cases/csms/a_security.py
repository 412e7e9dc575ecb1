"""Block A: passwords and TLS."""

import secrets
from ssl import SSLContext

from attrs import evolve

from ocpp_tx.testing.conformance import certificates
from ocpp_tx.testing.conformance.case import Skipped, case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.bench import Refused, TlsSession
from ocpp_tx.testing.conformance.csms.configured import Needs, Start
from ocpp_tx.testing.conformance.csms.station_model import BASIC_AUTH_PASSWORD, result_for
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    contains,
    one_of,
    satisfies,
)

PASSWORD = Needs(start=Start.DISCONNECTED, profiles=(1, 2))
PASSWORD_IN_USE = Needs(profiles=(1, 2))
TLS = Needs(start=Start.DISCONNECTED, profiles=(2, 3))
CLIENT_CERTIFICATE = Needs(start=Start.DISCONNECTED, profiles=(3,))

_MODERN_TLS = one_of("TLSv1.2", "TLSv1.3")


def _connect_and_boot(t: CsmsTester) -> None:
    t.connect()
    states.cold_booted(t)


@case(
    "TC_A_01_CSMS",
    "Basic authentication: valid credentials",
    covers="A00.FR.204 B01.FR.02",
    needs=PASSWORD,
)
def valid_credentials(t: CsmsTester) -> None:
    _connect_and_boot(t)


@case(
    "TC_A_02_CSMS",
    "Basic authentication: the username is not the station's id",
    covers="A00.FR.204",
    needs=PASSWORD,
)
def wrong_username(t: CsmsTester) -> None:
    username = t.configured.station_id + "Invalid"
    t.expect_refusal(evolve(t.handshake(), username=username), "a wrong username")
    t.connect()  # A backend that refuses everybody has validated nothing.


@case("TC_A_03_CSMS", "Basic authentication: invalid password", covers="A00.FR.204", needs=PASSWORD)
def wrong_password(t: CsmsTester) -> None:
    t.expect_refusal_of_password(secrets.token_hex(16), "a wrong password")
    t.connect()


def _tls_context(t: CsmsTester) -> SSLContext:
    context = t.handshake().tls
    if context is None:
        raise Skipped("the backend is not reached over TLS")
    return context


def _tls_sessions(t: CsmsTester) -> list[TlsSession]:
    """A handshake with a free choice, and one for each of the four required cipher suites."""
    offers = {"TLS": _tls_context(t)} | {
        suite: certificates.only_suite(_tls_context(t), suite)
        for suite in (*certificates.ECDSA_SUITES, *certificates.RSA_SUITES)
    }
    sessions = []
    for offer, context in offers.items():
        try:
            session = t.bench.try_tls(context)
        except Refused as refusal:
            t.peer.fail(f"expected support for {offer}, but {refusal}")
        t.peer.check(session.version, _MODERN_TLS, "the TLS version")
        t.peer.check(session.compression, None, "TLS compression")  # A00.FR.321
        sessions.append(session)
    return sessions


def _check_server_certificate(t: CsmsTester, session: TlsSession) -> None:
    from cryptography import x509

    from ocpp_tx.testing.conformance import signing

    # Part 6 says PEM, but TLS carries only DER: X.509 is what can be checked.
    certificate = x509.load_der_x509_certificate(session.certificate_der)
    if fault := signing.fault_of_key(certificate.public_key()):
        t.peer.fail(f"the server's certificate: {fault}")
    serial_number = satisfies("a positive number", lambda number: number > 0)
    t.peer.check(certificate.serial_number, serial_number, "the certificate's serial number")
    names = certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    t.peer.check([str(name.value).lower() for name in names], contains(session.host), "commonName")


@case(
    "TC_A_04_CSMS",
    "TLS: valid server certificate",
    covers="A00.FR.306 A00.FR.307 A00.FR.312 A00.FR.318 A00.FR.321 A00.FR.502 "
    "A00.FR.503 A00.FR.508 A00.FR.510",
    needs=TLS,
)
def valid_server_certificate(t: CsmsTester) -> None:
    certificates.need_extra()
    for session in _tls_sessions(t):
        _check_server_certificate(t, session)
    _connect_and_boot(t)


@case(
    "TC_A_06_CSMS",
    "TLS: version too low",
    covers="A00.FR.314 A00.FR.315 A00.FR.409 A00.FR.416 A00.FR.417 A00.FR.418",
    needs=TLS,
)
def tls_version_too_low(t: CsmsTester) -> None:
    try:
        session = t.bench.try_tls(certificates.only_old_tls(_tls_context(t)))
    except Refused as refusal:
        t.note(f"with TLS 1.1, {refusal}")
    else:
        t.peer.fail(f"the backend agreed to {session.version}")
    _connect_and_boot(t)


@case(
    "TC_A_07_CSMS",
    "TLS: valid client certificate",
    covers="A00.FR.409 A00.FR.410 A00.FR.415 A00.FR.416 A00.FR.421",
    needs=CLIENT_CERTIFICATE,
)
def valid_client_certificate(t: CsmsTester) -> None:
    _tls_sessions(t)
    _connect_and_boot(t)


@case(
    "TC_A_08_CSMS",
    "TLS: invalid client certificate",
    covers="A00.FR.405 A00.FR.407 A00.FR.409 A00.FR.410",
    needs=CLIENT_CERTIFICATE,
)
def invalid_client_certificate(t: CsmsTester) -> None:
    if not t.bench.access.invalid_certificates:
        raise Skipped("no invalid client certificate is configured")
    for flaw, context in t.bench.access.invalid_certificates.items():
        t.expect_refusal(t.handshake(tls=context()), f"a certificate that is {flaw}")
        _connect_and_boot(t)


def _offer_of_password(t: CsmsTester, status: str) -> str:
    t.ask("change_password")
    request = t.serve(
        "SetVariables",
        reply=lambda call: {
            "setVariableResult": [result_for(item, status) for item in call["setVariableData"]]
        },
    )
    # Only the names are compared, so that no failure can quote the password.
    named = [result_for(item, status) for item in request["setVariableData"]]
    t.peer.check(named, [BASIC_AUTH_PASSWORD.json], "SetVariablesRequest")
    offered: str = request["setVariableData"][0].get("attributeValue")
    if not isinstance(offered, str) or offered == t.password:
        t.peer.fail("SetVariablesRequest carries no new password")
    t.finish_step()
    return offered


@case(
    "TC_A_09_CSMS", "Password change: accepted", covers="A01.FR.02 A01.FR.03", needs=PASSWORD_IN_USE
)
def password_accepted(t: CsmsTester) -> None:
    """Only its purpose says that the old password must fail. That is tried too."""
    # Asked first as well: if the change cannot be undone, later cases would be locked out.
    t.arrange("restore_password")
    old, t.password = t.password, _offer_of_password(t, "Accepted")
    _connect_and_boot(t)
    t.expect_refusal_of_password(old, "the old password")  # A01.FR.03


@case(
    "TC_A_10_CSMS",
    "Password change: rejected",
    covers="A01.FR.02 A01.FR.04",
    needs=PASSWORD_IN_USE,
)
def password_rejected(t: CsmsTester) -> None:
    _offer_of_password(t, "Rejected")
    _connect_and_boot(t)
