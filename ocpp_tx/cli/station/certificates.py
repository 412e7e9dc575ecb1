"""The certificates of `ocpp-tx station`: those of its flags, and those that a backend installs."""

import argparse
import ssl

from ocpp_tx.cli.shared import arguments
from ocpp_tx.messages import (
    InstallCertificateRequest,
    InstallCertificateResponse,
    InstallCertificateStatus,
    InstallCertificateUse,
)
from ocpp_tx.station import CertificatesChanged, Connect
from ocpp_tx.storage import StationStore, StoreError
from ocpp_tx.transport import Station

_KEY = "simulated-roots"


class Certificates:
    def __init__(self, args: argparse.Namespace, store: StationStore) -> None:
        self._args, self._store = args, store
        self._roots = ""

    async def load(self) -> None:
        self._roots = (await self._store.load()).get(_KEY, "")

    @property
    def held(self) -> CertificatesChanged:
        trusts_the_system = self._args.url.lower().startswith("wss:")
        has_root = bool(self._args.ca or self._roots or trusts_the_system)
        return CertificatesChanged(csms_root=has_root, station=self._args.cert is not None)

    def tls(self, order: Connect) -> ssl.SSLContext:
        """Only security profile 3 shows the client certificate (A00.FR.001)."""
        cert = self._args.cert if order.security_profile == 3 else None
        context = arguments.client_tls(argparse.Namespace(ca=self._args.ca, cert=cert))
        if self._roots:
            context.load_verify_locations(cadata=self._roots)
        return context

    async def install(
        self, station: Station, request: InstallCertificateRequest
    ) -> InstallCertificateResponse:
        status = await self._install(request)
        station.feed(self.held)
        return InstallCertificateResponse(status=status)

    async def _install(self, request: InstallCertificateRequest) -> InstallCertificateStatus:
        if request.certificate_type != InstallCertificateUse.CSMS_ROOT_CERTIFICATE:
            return InstallCertificateStatus.REJECTED
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(
                cadata=request.certificate
            )
        except (ssl.SSLError, TypeError, ValueError):
            return InstallCertificateStatus.REJECTED
        if request.certificate not in self._roots:
            roots = f"{self._roots}{request.certificate}\n"
            try:
                await self._store.write({_KEY: roots})
            except StoreError:
                return InstallCertificateStatus.FAILED
            self._roots = roots
        return InstallCertificateStatus.ACCEPTED
