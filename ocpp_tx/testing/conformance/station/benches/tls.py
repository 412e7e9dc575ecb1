"""This library's station on the loopback bench, behind TLS."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

from ocpp_tx.testing.conformance import certificates
from ocpp_tx.testing.conformance.certificates import Authority, Flaw
from ocpp_tx.testing.conformance.station.benches.loopback import LoopbackBench
from ocpp_tx.testing.conformance.station.benches.terminator import Terminator
from ocpp_tx.testing.conformance.station.build import StationBuild

# Never looked up, as the station is told the address. A wildcard can match it, unlike localhost.
CSMS_NAME = "csms.ocpp.test"


class TlsBench(LoopbackBench):
    def __init__(self, build: StationBuild) -> None:
        self._authority = Authority()
        super().__init__(build)
        self.terminator = Terminator(self.server_context(), relay_to=self.address)

    def server_context(self, flaw: Flaw | None = None) -> ssl.SSLContext:
        return self._authority.server_context(
            self._authority.issue(CSMS_NAME, flaw=flaw),
            require_client_certificate=self._build.security_profile == 3,
        )

    def dialling(self) -> dict[str, Any]:
        build, authority = self._build, self._authority
        own = authority.issue(build.serial_number) if build.security_profile == 3 else None
        return {
            "url": f"wss://{CSMS_NAME}/{quote(build.identity)}",
            "address": ("127.0.0.1", self.terminator.port),
            "tls": authority.client_context(own),
        }


@contextmanager
def tls_bench(build: StationBuild) -> Iterator[TlsBench]:
    certificates.need_extra()
    bench = TlsBench(build)
    with bench.terminator, bench:
        yield bench
