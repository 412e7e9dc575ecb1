"""This library's station on the loopback bench, with a certificate store and TLS ports."""

import ssl
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import quote

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing.conformance import certificates
from ocpp_tx.testing.conformance.certificates import Authority
from ocpp_tx.testing.conformance.station.benches.loopback import Handlers, LoopbackBench
from ocpp_tx.testing.conformance.station.benches.terminator import Terminator
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.transport import Station

if TYPE_CHECKING:
    from ocpp_tx.testing.conformance.signing import StationKey

_HOST = "localhost"


class Endpoint(NamedTuple):
    url: str
    terminator: Terminator


class CertificateStore:
    """What a charger's own software does about certificates, in ordinary handlers."""

    def __init__(self, serial_number: str) -> None:
        self.roots = ""
        self._serial_number = serial_number
        self._asked_for: StationKey | None = None
        self._own: tuple[StationKey, str] | None = None

    def context(self, connect: station.Connect) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if self.roots:
            context.load_verify_locations(cadata=self.roots)
        if self._own is not None and connect.security_profile == 3:
            key, chain = self._own
            key.load_into(context, chain)
        return context

    def install(
        self, charger: Station, request: m.InstallCertificateRequest
    ) -> m.InstallCertificateResponse:
        from ocpp_tx.testing.conformance import signing

        is_root = signing.is_trusted(request.certificate, roots=request.certificate)
        if request.certificate_type != "CSMSRootCertificate" or not is_root:
            return m.InstallCertificateResponse(status=m.InstallCertificateStatus.REJECTED)
        self.roots += request.certificate
        charger.feed(station.CertificatesChanged(csms_root=True))
        return m.InstallCertificateResponse(status=m.InstallCertificateStatus.ACCEPTED)

    def request(self) -> m.SignCertificateRequest:
        from ocpp_tx.testing.conformance import signing

        self._asked_for = signing.StationKey(self._serial_number)
        return m.SignCertificateRequest(csr=self._asked_for.request)

    def signed(
        self, charger: Station, request: m.CertificateSignedRequest
    ) -> m.CertificateSignedResponse:
        from ocpp_tx.testing.conformance import signing

        key, chain = self._asked_for, request.certificate_chain
        if key is None or not signing.is_trusted(chain, self.roots) or not key.fits(chain):
            return m.CertificateSignedResponse(status=m.CertificateSignedStatus.REJECTED)
        self._own, self._asked_for = (key, chain), None
        charger.feed(station.CertificatesChanged(station=True))
        return m.CertificateSignedResponse(status=m.CertificateSignedStatus.ACCEPTED)


class EndpointsBench(LoopbackBench):
    """`url` is the port without TLS. Every other one relays to it, under a path of its own."""

    def __init__(self, build: StationBuild, ports: ExitStack) -> None:
        super().__init__(build)
        self.authority = Authority()
        self._ports, self._endpoints = ports, 0
        self._certificates = CertificateStore(build.serial_number)
        self._first_url = self.url
        if build.security_profile == 2:
            self._certificates.roots = self.authority.root_pem
            self._first_url = self.open_endpoint(2).url

    def open_endpoint(self, profile: int, authority: Authority | None = None) -> Endpoint:
        """`authority` has signed its certificate; by default the bench's own."""
        authority = authority or self.authority
        context = authority.server_context(
            authority.issue(_HOST), require_client_certificate=profile == 3
        )
        terminator = Terminator(context, relay_to=self.address)
        self._ports.enter_context(terminator)
        self._endpoints += 1
        return Endpoint(f"wss://{_HOST}:{terminator.port}/tls{self._endpoints}", terminator)

    def dialling(self) -> dict[str, Any]:
        url = f"{self._first_url}/{quote(self._build.identity)}"
        return {"url": url, "tls": self._certificates.context}

    def handlers(self) -> Handlers:
        return {
            m.InstallCertificateRequest: self._certificates.install,
            m.CertificateSignedRequest: self._certificates.signed,
        }

    def _on_notice(self, notice: station.Notice) -> None:
        if isinstance(notice, station.TriggerReceived):
            self._feed([station.CallRequested(self._certificates.request())])

    def _power_on(self) -> None:
        super()._power_on()
        has_root = station.CertificatesChanged(csms_root=bool(self._certificates.roots))
        self._portal.call(lambda: self._feed([has_root]))


@contextmanager
def endpoints_bench(build: StationBuild) -> Iterator[EndpointsBench]:
    certificates.need_extra()
    with ExitStack() as ports, EndpointsBench(build, ports) as bench:
        yield bench
