"""This library's backend on a loopback port, with passwords and TLS where a case is about them."""

import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from ssl import SSLContext
from tempfile import TemporaryDirectory
from urllib.parse import quote

from anyio.from_thread import BlockingPortal, start_blocking_portal
from attrs import evolve

from ocpp_tx.csms import Config
from ocpp_tx.testing.conformance import certificates
from ocpp_tx.testing.conformance.certificates import Authority, Flaw
from ocpp_tx.testing.conformance.csms.bench import Access, Bench, Entrance, Step
from ocpp_tx.testing.conformance.csms.benches.network import Network
from ocpp_tx.testing.conformance.csms.benches.own_operator import OwnOperator
from ocpp_tx.testing.conformance.csms.configured import Configured
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.transport import BasicAuth, ClientCertificates, Endpoint, server_tls
from ocpp_tx.transport.system_clock import system_clock

LOOPBACK_TIMES = Configured(
    heartbeat_interval=0.1,
    transaction_duration=0.1,
    meter_interval=0.05,
    ev_connection_timeout=0.1,
    firmware_offset=2,
    settle_time=0.02,
)

_HOST = "localhost"
_ADDRESS = "127.0.0.1"
_FLAWS = (Flaw.UNKNOWN_ROOT, Flaw.EXPIRED, Flaw.WRONG_NAME)


@contextmanager
def open_loopback_bench(
    configured: Configured, config: Config, *, profile: int, upgradable: bool = False
) -> Iterator[Bench]:
    """`profile` is the security profile, or 0 for none. `upgradable` adds a port for each above."""
    station_id = configured.station_id
    password = secrets.token_hex(16) if profile in (1, 2) else None
    access, tls = Access(password=password), None
    security: BasicAuth | ClientCertificates | None = None
    if password is not None:
        security = BasicAuth({station_id: password})
    by_certificate = ClientCertificates(organization=certificates.OPERATOR)
    authority = None
    if profile >= 2 or upgradable:
        certificates.need_extra()
        authority = Authority()
    if authority and profile >= 2:
        tls = _server_context(authority, ask_for_certificate=profile == 3)
        access = Access(password=password, tls=authority.client_context)
        if profile == 3:
            security = by_certificate
            access = _access_by_certificate(authority, station_id)

    endpoints = {
        stronger: Endpoint(
            port=0,
            security=by_certificate if stronger == 3 else security,
            tls=_server_context(authority, ask_for_certificate=stronger == 3),
        )
        for stronger in range(profile + 1, 4)
        if authority and upgradable
    }
    operator = OwnOperator(station_id, clock=system_clock, config=config, authority=authority)
    with start_blocking_portal() as portal:
        serving = operator.serving(port=0, security=security, tls=tls, endpoints=endpoints.values())
        # A verdict passes by the backend, whose task groups would wrap it.
        backend = ExitStack()
        csms = backend.enter_context(portal.wrap_async_context_manager(serving))
        path = f"/ocpp/{quote(station_id, safe='')}"
        url = f"{'wss' if tls else 'ws'}://{_HOST}:{csms.port}{path}"
        if authority:
            entrance = partial(Entrance, tls=authority.client_context, roots=authority.root_pem)
            urls = (f"wss://{_HOST}:{port}{path}" for port in csms.ports[1:])
            stronger = {each: entrance(url=next(urls)) for each in endpoints}
            access = evolve(access, stronger=stronger)
        try:
            yield _LoopbackBench(url, configured, access, portal, operator)
        finally:
            backend.close()
            portal.call(portal.stop, True)


class _LoopbackBench(Network):
    keeps_state = False

    def __init__(
        self,
        url: str,
        configured: Configured,
        access: Access,
        portal: BlockingPortal,
        operator: OwnOperator,
    ) -> None:
        super().__init__(url, timeout=configured.response_timeout, address=_ADDRESS)
        self.configured = configured
        self.access = access
        self.step_timeout = configured.response_timeout
        self._portal = portal
        self._operator = operator

    def start(self, step: str, details: Json) -> Step:
        return self._portal.start_task_soon(self._operator.perform, step, details)


def _server_context(authority: Authority, *, ask_for_certificate: bool) -> SSLContext:
    """The backend's own TLS settings are under test, so its own function makes the context."""
    with TemporaryDirectory() as name:
        root, ecdsa, rsa = (Path(name, f"{stem}.pem") for stem in ("root", "ecdsa", "rsa"))
        root.write_text(authority.root_pem)
        authority.issue(_HOST, key="ECDSA").private_key_and_cert_chain_pem.write_to_path(ecdsa)
        authority.issue(_HOST, key="RSA").private_key_and_cert_chain_pem.write_to_path(rsa)
        return server_tls(
            (ecdsa, None), (rsa, None), client_ca=root if ask_for_certificate else None
        )


def _access_by_certificate(authority: Authority, station_id: str) -> Access:
    return Access(
        tls=partial(authority.client_context, authority.issue(station_id)),
        has_certificate=True,
        invalid_certificates={
            flaw.value: partial(authority.client_context, authority.issue(station_id, flaw=flaw))
            for flaw in _FLAWS
        },
    )
