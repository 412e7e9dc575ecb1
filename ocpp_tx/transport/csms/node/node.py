"""One process of a backend: the stations that it holds, and the way to those it does not."""

from collections.abc import Awaitable, Callable
from functools import partial

import anyio

from ocpp_tx import csms
from ocpp_tx.csms.commands.calls import check_command
from ocpp_tx.csms.commands.password_change import password_in
from ocpp_tx.csms.effects import HostQuestion
from ocpp_tx.messages import Request, Response
from ocpp_tx.transport.csms.logins.access import Access
from ocpp_tx.transport.csms.logins.admission import Unavailable
from ocpp_tx.transport.csms.node.chores import Chores
from ocpp_tx.transport.csms.node.connection import Connection
from ocpp_tx.transport.csms.node.reception import GRACE, Claim, Reception
from ocpp_tx.transport.csms.node.relay import Relay
from ocpp_tx.transport.csms.shared.endings import Ending
from ocpp_tx.transport.csms.shared.services import Services
from ocpp_tx.transport.csms.shared.session import Outcome, Session
from ocpp_tx.transport.link import Link
from ocpp_tx.wire import Offline

_POLL = 0.02


class Node:
    def __init__(
        self,
        services: Services,
        access: Access,
        host_actions: frozenset[str],
        ask_host: Callable[[Session, HostQuestion], None],
    ) -> None:
        self.services = services
        self._host_actions = host_actions
        self._ask_host = ask_host
        self._relay = Relay(services, self._command_here, self._claimed_elsewhere, self._close_here)
        self._sessions: dict[str, Session] = {}
        self._arrivals: dict[str, anyio.Event] = {}
        self.reception = Reception(services, access, self._relay.node_id, self.connected)
        self.chores = Chores(services, self.connected)

    def start(self) -> None:
        for chore in (self.services.alarm.run, self._relay.run, self._watch):
            self.services.tasks.start_soon(chore)
        self.chores.start()

    async def shut_down(self) -> None:
        """Let each station have the answer that it waits for, then close its link."""
        self.reception.closing = True
        for session in self._sessions.values():
            if session.connection is not None:
                session.connection.leave()
        with anyio.move_on_after(GRACE):
            while any(session.connection for session in self._sessions.values()):
                await anyio.sleep(_POLL)
        for session in list(self._sessions.values()):
            if session.connection is not None:
                session.connection.abandon(Ending.SHUTDOWN)
            session.fail_waiters(Ending.SHUTDOWN.words)
        with anyio.move_on_after(2 * GRACE):
            while self.reception.claims:
                await anyio.sleep(_POLL)

    # Connections.

    async def serve_link(self, station_id: str, link: Link, serial_number: str | None) -> None:
        """For a link that was opened before the station was claimed."""
        claim, ending = None, Ending.ERROR
        try:
            claim = await self.reception.claim(station_id)
        except Unavailable as refusal:
            ending = refusal.ending
        finally:
            if claim is None:
                await _close(link, ending)
        if claim is not None:
            await self.serve_claimed(claim, link, serial_number)

    async def serve_claimed(self, claim: Claim, link: Link, serial_number: str | None) -> None:
        """Serve the station, close the link, and give the claim back."""
        station_id, epoch, stored = claim.station_id, claim.epoch, claim.stored
        assert stored is not None
        self.reception.join(claim)
        connection = None
        try:
            if self.reception.closing:
                return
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
            connection = Connection(session, link, epoch, self.services, self._ask_host)
            await connection.run(link_up)
        finally:
            unserved = Ending.SHUTDOWN if self.reception.closing else Ending.REPLACED
            try:
                await _close(link, unserved if connection is None else connection.ending)
            finally:
                await self.reception.give_back(claim)

    def connected(self, station_id: str) -> Session | None:
        session = self._sessions.get(station_id)
        return session if session is not None and session.connection is not None else None

    def connected_ids(self) -> list[str]:
        return sorted(name for name, each in self._sessions.items() if each.connection is not None)

    async def wait_connected(self, station_id: str) -> None:
        while self.connected(station_id) is None:
            await self._arrivals.setdefault(station_id, anyio.Event()).wait()

    def _retire(self, session: Session) -> None:
        if self._sessions.get(station_id := session.state.station_id) is session:
            del self._sessions[station_id]

    def _claimed_elsewhere(self, station_id: str, epoch: int) -> None:
        session = self._sessions.get(station_id)
        if session and session.connection and session.connection.epoch < epoch:
            session.connection.abort(Ending.REPLACED)

    def _close_here(self, station_id: str, transaction_id: str) -> None:
        if (session := self.connected(station_id)) is not None:
            session.feed(csms.CloseRequested(transaction_id))

    async def _watch(self) -> None:
        limits = self.services.config.limits
        pause = min(limits.stall_timeout, limits.silence_timeout or limits.stall_timeout) / 4
        while True:
            await anyio.sleep(pause)
            monotonic = self.services.clock().monotonic
            for session in self._sessions.values():
                if session.connection is not None:
                    session.connection.check(monotonic)

    # Commands.

    async def command(
        self, station_id: str, request: Request[Response], follow: float | None = None
    ) -> Outcome:
        check_command(request)
        send = await self._route(station_id, request, follow)
        passwords, password = self.reception.admission.passwords, password_in(request)
        if passwords is not None and password is not None:
            return await passwords.change(station_id, password, send)
        return await send()

    async def pause(self, seconds: float) -> None:
        """Between two steps of a command."""
        await anyio.sleep(seconds)
        if self.reception.closing:
            raise Offline(Ending.SHUTDOWN.words)

    async def keep_profile_of(self, station_id: str) -> None:
        await self.reception.admission.keep_profile_of(station_id)

    async def _route(
        self, station_id: str, request: Request[Response], follow: float | None
    ) -> Callable[[], Awaitable[Outcome]]:
        await self.reception.until_joined(station_id)
        if self.connected(station_id) is None:
            stored = (
                None if self.reception.closing else await self.services.store.station(station_id)
            )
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


async def _close(link: Link, ending: Ending) -> None:
    with anyio.move_on_after(GRACE, shield=True):
        if hasattr(type(link), "close_with"):
            await link.close_with(ending.code, ending.words)  # type: ignore[attr-defined]
        else:  # a user's own `Link` has no way to say why
            await link.close()
