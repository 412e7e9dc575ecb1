"""A05 and B10 over TLS: a stronger security profile, a weaker one, and a new root."""

from attrs import evolve

from ocpp_tx.testing.conformance.cases.station.a_security.passwords import check_credentials
from ocpp_tx.testing.conformance.cases.station.b_provisioning.network_profiles import (
    PRIORITY,
    SECURITY_PROFILE,
    check_dialled,
    move,
    read,
    set_profile,
    slots,
)
from ocpp_tx.testing.conformance.certificates import Authority
from ocpp_tx.testing.conformance.station import boot_states, states
from ocpp_tx.testing.conformance.station.benches.endpoints import (
    Endpoint,
    EndpointsBench,
    endpoints_bench,
)
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import members
from ocpp_tx.testing.conformance.station.variants import station_case

WITHOUT_TLS = StationBuild(
    network_slots=2,
    host_actions=("InstallCertificate", "CertificateSigned"),
    variables={
        "OCPPCommCtrlr.RetryBackOffWaitMinimum": "0",
        "OCPPCommCtrlr.NetworkProfileConnectionAttempts": "1",
    },
)
WITH_TLS = evolve(WITHOUT_TLS, security_profile=2)


def _bench(t: StationTester) -> EndpointsBench:
    assert isinstance(t.bench, EndpointsBench)
    return t.bench


def _certificate_installed(t: StationTester, authority: Authority) -> None:
    """The memory state, for a CSMSRootCertificate."""
    request = {"certificateType": "CSMSRootCertificate", "certificate": authority.root_pem}
    t.call("InstallCertificate", request, states.ACCEPTED)


def _renew_station_certificate(t: StationTester) -> bytes:
    """The memory state, with errata 6.2.122 and 6.2.123. Returns the certificate in DER."""
    from ocpp_tx.testing.conformance import signing

    t.answers["SignCertificate"] = lambda call: states.ACCEPTED
    trigger = {"requestedMessage": "SignChargingStationCertificate"}
    t.call("TriggerMessage", trigger, states.ACCEPTED)  # 1, 2
    request = t.expect("SignCertificate").payload.get("csr")  # 3, 4
    if fault := signing.fault_of_request(request):
        t.fail(f"SignCertificateRequest: csr: {fault}")
    chain = signing.certify(str(request), _bench(t).authority)
    signed = {"certificateChain": chain, "certificateType": "ChargingStationCertificate"}
    t.call("CertificateSigned", signed, states.ACCEPTED)  # 5, 6
    t.wait_until(lambda: not t.connected, timeout=t.configured.pause)
    t.close()
    t.connect()  # 7
    t.forget()  # 8, 9
    return signing.der_of(chain)


def _move_to(t: StationTester, endpoint: Endpoint, security: int) -> int:
    """From the SetNetworkProfileRequest to Booted. Returns the slot that the station has left."""
    known = len(t.bench.attempts)
    old = move(t, endpoint.url, security)
    boot_states.booted(t, by=None)
    check_dialled(t, known, [endpoint.url], t.build.identity)
    if not any(handshake.sent_data for handshake in endpoint.terminator.handshakes):
        t.fail(f"expected the station to connect to {endpoint.url}, and it took another port")
    return old


def _upgrade(t: StationTester, security: int) -> Endpoint:
    """Steps 1 to 14."""
    endpoint = _bench(t).open_endpoint(security)
    weaker = _move_to(t, endpoint, security)  # 1 to 10
    t.check(read(t, SECURITY_PROFILE), str(security), SECURITY_PROFILE)  # 11, 12
    if str(weaker) in members(read(t, PRIORITY)):  # 13, 14
        t.fail(f"{PRIORITY} still holds slot {weaker}, whose security profile is lower")
    return endpoint


def _stays_away_without_tls(t: StationTester, endpoint: Endpoint) -> None:
    """Steps 15 to 18. The first port stays open too, as a station would fall back to that one."""
    terminator, known = endpoint.terminator, len(t.bench.attempts)
    # By then the station has had every turn that its two slots could give it, twice.
    tries = int(read(t, "OCPPCommCtrlr.NetworkProfileConnectionAttempts"))
    enough = len(terminator.handshakes) + 2 * 2 * tries + 1
    deadline = t.now() + t.configured.long_operation_timeout
    terminator.speaks_tls = False
    t.close()  # 15
    while len(terminator.handshakes) < enough and t.now() < deadline:
        t.wait(t.configured.pause / 10)
        if t.bench.attempts[known:]:
            t.fail("the station went back to security profile 1")  # 16
    terminator.speaks_tls = True  # 17
    t.connect()  # 18
    check_dialled(t, known, [endpoint.url], t.build.identity)
    if not terminator.handshakes[-1].sent_data:
        t.fail("the station went back to security profile 1")


@station_case(
    "TC_A_19_CS",
    "A stronger security profile",
    covers="A05.FR.04 A05.FR.05 A05.FR.06",
    transaction=False,
    build=WITHOUT_TLS,
    bench=endpoints_bench,
)
def upgraded(t: StationTester) -> None:
    """As errata 6.2.7 rewrites it, from each profile that it allows: 1, and then 2.

    Profile 2 never shows the new certificate, so the station must show it under profile 3.
    """
    _certificate_installed(t, _bench(t).authority)
    endpoint = _upgrade(t, 2)  # 1 to 14
    check_credentials(t, t.latest_connection, t.build.password)
    _stays_away_without_tls(t, endpoint)  # 15 to 18

    certificate = _renew_station_certificate(t)
    endpoint = _upgrade(t, 3)  # 1 to 14
    if endpoint.terminator.handshakes[-1].certificate != certificate:
        t.fail("expected the station to show the certificate that was signed for it")
    if t.latest_connection.authorization is not None:
        t.fail("security profile 3 has no Authorization header")


@station_case(
    "TC_A_22_CS",
    "A weaker security profile",
    covers="B09.FR.04",
    transaction=False,
    build=WITH_TLS,
    bench=endpoints_bench,
)
def downgrade_rejected(t: StationTester) -> None:
    """As errata 6.2.11 rewrites it, from each profile that it allows: 2, and then 3."""
    set_profile(t, slots(t)[1], _bench(t).url, 1, {"status": "Rejected"})  # 1, 2
    _renew_station_certificate(t)
    _upgrade(t, 3)
    set_profile(t, slots(t)[1], _bench(t).url, 1, {"status": "Rejected"})  # 1, 2


@station_case(
    "TC_B_50_CS",
    "A move to a backend with another root certificate",
    covers="B10.FR.01 B10.FR.04",
    transaction=False,
    build=WITH_TLS,
    bench=endpoints_bench,
)
def moved_to_new_root(t: StationTester) -> None:
    """Part 6 cites M05.FR.13, but does not need AdditionalRootCertificateCheck.

    So the new root is not signed by the old one. The copy that was used does not validate steps 2
    and 4, which get the validations of TC_B_45_CS.
    """
    new_root = Authority()
    _certificate_installed(t, new_root)
    _move_to(t, _bench(t).open_endpoint(2, new_root), 2)  # 1 to 9
