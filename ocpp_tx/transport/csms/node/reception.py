"""A station's way into a node: room, admission and its claim in the store, before the upgrade.

A station that gets its upgrade resets its back-off, so whatever can fail comes first.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus

import anyio

from ocpp_tx.storage.csms_store import StoredStation
from ocpp_tx.storage.errors import StoreError, StoreFailed
from ocpp_tx.transport.csms.logins.access import Access
from ocpp_tx.transport.csms.logins.admission import (
    Admission,
    AdmissionRefused,
    Applicant,
    Unavailable,
)
from ocpp_tx.transport.csms.shared.endings import Ending
from ocpp_tx.transport.csms.shared.notices import ConnectionRefused
from ocpp_tx.transport.csms.shared.services import Services, log

GRACE = 5
"""Seconds for each stage of a goodbye: finishing a call, closing a link, releasing a station."""
_QUIET_SECONDS = 10
_CAUSES = {
    HTTPStatus.BAD_REQUEST: "subprotocol",
    HTTPStatus.UNAUTHORIZED: "credentials",
    HTTPStatus.FORBIDDEN: "forbidden",
    HTTPStatus.NOT_FOUND: "unknown_station",
    HTTPStatus.TOO_MANY_REQUESTS: "locked_out",
}


class Claim:
    """A place on this node. Whoever has one must give it back."""

    __slots__ = ("epoch", "joined", "station_id", "stored")

    def __init__(self, station_id: str) -> None:
        self.station_id = station_id
        self.epoch = 0
        self.stored: StoredStation | None = None
        self.joined: anyio.Event | None = anyio.Event()


class Reception:
    def __init__(
        self, services: Services, access: Access, node_id: str, connected: Callable[[str], object]
    ) -> None:
        self.admission = Admission(services, access)
        self.closing = False
        self.claims = 0
        self._services = services
        self._node_id = node_id
        self._connected = connected
        self._joining: dict[str, anyio.Event] = {}
        self._complained_at = -math.inf

    async def admit(self, applicant: Applicant, *, probe: bool = False) -> str | None:
        """`probe` asks the store whether it works, for a caller that claims after the upgrade."""
        with self._refusing(applicant.station_id):
            serial_number = await self.admission.admit(applicant)
            if probe and (problem := await self._services.store_watch.probe()):
                raise StoreFailed(problem)
        return serial_number

    async def claim(self, station_id: str) -> Claim:
        claim = None
        try:
            with self._refusing(station_id):
                claim = Claim(station_id)
                assert claim.joined is not None
                self._joining[station_id] = claim.joined
                self.claims += 1
                claim.stored = await self._services.store.claim(station_id, self._node_id)
                claim.epoch = claim.stored.epoch + 1
                self._services.store_watch.wrote()
        except BaseException:
            if claim is not None:
                await self.give_back(claim)
            raise
        assert claim is not None
        return claim

    async def until_joined(self, station_id: str) -> None:
        """The station may already count itself as connected, so commands wait for this."""
        if (joined := self._joining.get(station_id)) is not None:
            await joined.wait()

    def join(self, claim: Claim) -> None:
        if claim.joined is not None:
            claim.joined.set()
            if self._joining.get(claim.station_id) is claim.joined:
                del self._joining[claim.station_id]
        claim.joined = claim.stored = None

    async def give_back(self, claim: Claim) -> None:
        self.join(claim)
        try:
            if claim.epoch:
                with anyio.move_on_after(GRACE, shield=True):
                    await self._services.store.release(claim.station_id, claim.epoch)
        except StoreError as error:  # a stale holder costs a command its quick Offline
            log.debug("cannot release %r: %s", claim.station_id, error)
        finally:
            self.claims -= 1

    @contextmanager
    def _refusing(self, station_id: str) -> Iterator[None]:
        """Whatever keeps the station out becomes an `AdmissionRefused`, and is reported."""
        services, limits = self._services, self._services.config.limits
        try:
            if self.closing:
                raise Unavailable(Ending.SHUTDOWN)
            if self.claims >= limits.max_connections and not self._connected(station_id):
                raise Unavailable(Ending.FULL, f"{limits.max_connections} stations are connected")
            try:
                with services.store_watch.waiting(limits.stall_timeout):
                    yield
            except StoreError as error:
                services.store_watch.failed(str(error))
                self._complain(str(error))
                raise Unavailable(Ending.STORE) from None
            except TimeoutError:
                self._complain(f"a login or the store took over {limits.stall_timeout:g} s")
                raise Unavailable(Ending.STALLED, "the backend is too busy") from None
        except AdmissionRefused as refusal:
            ours = isinstance(refusal, Unavailable) and refusal.ending.name.lower()
            services.counters.refused_connections[ours or _CAUSES[refusal.status]] += 1
            services.audience.tell(ConnectionRefused(station_id[:100], str(refusal)))
            raise

    def _complain(self, problem: str) -> None:
        """Not for each station of a fleet that keeps dialling."""
        if (now := anyio.current_time()) - self._complained_at > _QUIET_SECONDS:
            self._complained_at = now
            log.error("stations are turned away: %s", problem)
