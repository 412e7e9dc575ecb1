"""One process of a backend: the stations that it holds, and the way to those it does not."""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from http import HTTPStatus
from typing import Any

import anyio

from ocpp_tx import csms
from ocpp_tx.csms.commands.calls import check_command
from ocpp_tx.csms.commands.password_change import password_in
from ocpp_tx.csms.effects import HostQuestion
from ocpp_tx.messages import Request, Response
from ocpp_tx.storage.csms_store import StoredStation
from ocpp_tx.storage.errors import StoreError
from ocpp_tx.transport.csms.admission import Admission, AdmissionRefused, Security
from ocpp_tx.transport.csms.connection import Connection
from ocpp_tx.transport.csms.notices import ConnectionRefused
from ocpp_tx.transport.csms.relay import Relay
from ocpp_tx.transport.csms.services import Services, log
from ocpp_tx.transport.csms.session import Outcome, Session
from ocpp_tx.transport.csms.sweeping import sweep
from ocpp_tx.transport.link import Link
from ocpp_tx.wire import Offline

_GRACE = 5
"""Seconds for each stage of a goodbye: finishing a call, closing a link, releasing a station."""
_POLL = 0.02


class Node:
    def __init__(
        self,
        services: Services,
        security: Security | None,
        host_actions: frozenset[str],
        ask_host: Callable[[Session, HostQuestion], None],
    ) -> None:
        self.services = services
        self.admission = Admission(services, security)
        self._host_actions = host_actions
        self._ask_host = ask_host
        self._relay = Relay(services, self._command_here, self._claimed_elsewhere, self._close_here)
        self._sessions: dict[str, Session] = {}
        self._arrivals: dict[str, anyio.Event] = {}
        self._joining: dict[str, anyio.Event] = {}
        self._links = 0
        self._closing = False

    def start(self) -> None:
        for chore in (self.services.alarm.run, self._relay.run, self._watch):
            self.services.tasks.start_soon(chore)
        self.services.tasks.start_soon(sweep, self.services)

    async def shut_down(self) -> None:
        """Let each station have the answer that it waits for, then close its link."""
        self._closing = True
        reason = "the backend is shutting down"
        for session in self._sessions.values():
            if session.connection is not None:
                session.connection.leave(reason)
        with anyio.move_on_after(_GRACE):
            while any(session.connection for session in self._sessions.values()):
                await anyio.sleep(_POLL)
        for session in list(self._sessions.values()):
            if session.connection is not None:
                session.connection.abandon(reason)
            session.fail_waiters(reason)
        with anyio.move_on_after(2 * _GRACE):
            while self._links:
                await anyio.sleep(_POLL)

    # Connections.

    async def admit(
        self,
        station_id: str,
        authorization: str | None,
        certificate: Mapping[str, Any] | None,
        address: str,
    ) -> str | None:
        try:
            self._check_room(station_id)
            return await self.admission.admit(station_id, authorization, certificate, address)
        except AdmissionRefused as refusal:
            self.report_refusal(station_id, str(refusal))
            raise

    def report_refusal(self, station_id: str, reason: str) -> None:
        self.services.audience.tell(ConnectionRefused(station_id[:100], reason))

    async def serve_link(self, station_id: str, link: Link, serial_number: str | None) -> None:
        epoch = None
        self._links += 1
        try:
            self._check_room(station_id, own_links=1)
            stored = await self._claim(station_id)
            epoch = stored.epoch + 1
            self._check_room(station_id, own_links=1)
            if stored.holder not in (None, self._relay.node_id):
                announce = self._relay.announce_claim
                self.services.tasks.start_soon(announce, stored.holder, station_id, epoch)
            session = self._sessions.get(station_id)
            if session is None:
                session = Session(station_id, self.services, self._host_actions, self._retire)
                self._sessions[station_id] = session
            elif session.connection is not None and session.connection.epoch > epoch:
                return
            if (arrival := self._arrivals.pop(station_id, None)) is not None:
                arrival.set()
            link_up = csms.LinkUp(
                record=stored.record, transactions=stored.transactions, serial_number=serial_number
            )
            await Connection(session, link, epoch, self.services, self._ask_host).run(link_up)
        except AdmissionRefused as refusal:
            self.report_refusal(station_id, str(refusal))
        except (StoreError, TimeoutError) as error:
            log.error("cannot serve %r: %s", station_id, str(error) or "the store is silent")
            self.report_refusal(station_id, "the store failed")
        finally:
            try:
                await self._part(station_id, link, epoch)
            finally:
                self._links -= 1

    def connected(self, station_id: str) -> Session | None:
        session = self._sessions.get(station_id)
        return session if session is not None and session.connection is not None else None

    def connected_ids(self) -> list[str]:
        return sorted(name for name, each in self._sessions.items() if each.connection is not None)

    async def wait_connected(self, station_id: str) -> None:
        while self.connected(station_id) is None:
            await self._arrivals.setdefault(station_id, anyio.Event()).wait()

    def _check_room(self, station_id: str, own_links: int = 0) -> None:
        if self._closing:
            raise AdmissionRefused(HTTPStatus.SERVICE_UNAVAILABLE, "the backend is shutting down")
        limit = self.services.config.limits.max_connections
        if self._links - own_links >= limit and self.connected(station_id) is None:
            raise AdmissionRefused(
                HTTPStatus.SERVICE_UNAVAILABLE, f"{limit} stations are connected"
            )

    async def _claim(self, station_id: str) -> StoredStation:
        """The station already counts itself as connected, so commands wait for this."""
        joined = self._joining[station_id] = anyio.Event()
        try:
            with anyio.fail_after(self.services.config.limits.stall_timeout):
                return await self.services.store.claim(station_id, self._relay.node_id)
        finally:
            joined.set()
            if self._joining.get(station_id) is joined:
                del self._joining[station_id]

    async def _part(self, station_id: str, link: Link, epoch: int | None) -> None:
        with anyio.move_on_after(_GRACE, shield=True):
            await link.close()
        if epoch is not None:
            with anyio.move_on_after(_GRACE, shield=True):
                try:
                    await self.services.store.release(station_id, epoch)
                except StoreError as error:  # a stale holder costs a command its quick Offline
                    log.debug("cannot release %r: %s", station_id, error)

    def _retire(self, session: Session) -> None:
        if self._sessions.get(station_id := session.state.station_id) is session:
            del self._sessions[station_id]

    def _claimed_elsewhere(self, station_id: str, epoch: int) -> None:
        session = self._sessions.get(station_id)
        if session and session.connection and session.connection.epoch < epoch:
            session.connection.abort("the station connected again")

    def _close_here(self, station_id: str, transaction_id: str) -> None:
        if (session := self.connected(station_id)) is not None:
            session.feed(csms.CloseRequested(transaction_id))

    # Commands.

    async def command(
        self, station_id: str, request: Request[Response], follow: float | None = None
    ) -> Outcome:
        check_command(request)
        send = await self._route(station_id, request, follow)
        passwords, password = self.admission.passwords, password_in(request)
        if passwords is not None and password is not None:
            return await passwords.change(station_id, password, send)
        return await send()

    async def _route(
        self, station_id: str, request: Request[Response], follow: float | None
    ) -> Callable[[], Awaitable[Outcome]]:
        if (joined := self._joining.get(station_id)) is not None:
            await joined.wait()
        if self.connected(station_id) is None:
            stored = None if self._closing else await self.services.store.station(station_id)
            holder = None if stored is None else stored.holder
            if self.connected(station_id) is None:
                if holder is None or holder == self._relay.node_id:
                    raise Offline(f"station {station_id} is not connected")
                return partial(self._relay.command, holder, station_id, request, follow)
        return partial(self._command_here, station_id, request, follow)

    async def _command_here(
        self, station_id: str, request: Request[Response], follow: float | None
    ) -> Outcome:
        if (session := self.connected(station_id)) is None:
            raise Offline(f"station {station_id} is not connected")
        return await session.command(request, follow)

    # Chores.

    async def _watch(self) -> None:
        limits = self.services.config.limits
        pause = min(limits.stall_timeout, limits.silence_timeout or limits.stall_timeout) / 4
        while True:
            await anyio.sleep(pause)
            monotonic = self.services.clock().monotonic
            for session in self._sessions.values():
                if session.connection is not None:
                    session.connection.check(monotonic)
