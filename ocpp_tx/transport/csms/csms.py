"""A running backend, as its host sees it."""

from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.storage.extras import RefusedEvent
from ocpp_tx.transport.csms.hosting import amending
from ocpp_tx.transport.csms.hosting.feed import Feed
from ocpp_tx.transport.csms.hosting.monitor import Monitor
from ocpp_tx.transport.csms.hosting.records import Records
from ocpp_tx.transport.csms.hosting.station_handle import StationHandle
from ocpp_tx.transport.csms.listening.asgi import AsgiApp, asgi_app
from ocpp_tx.transport.csms.logins.admission import Applicant
from ocpp_tx.transport.csms.node.node import Node
from ocpp_tx.transport.csms.shared.metrics import Health, Metrics
from ocpp_tx.transport.csms.shared.notices import LiveNotice
from ocpp_tx.transport.link import Link

if TYPE_CHECKING:
    from prometheus_client.registry import Collector


class Csms(Records):
    """A running backend, as `serve_csms` gives it."""

    def __init__(self, node: Node, feed: Feed, ports: tuple[int, ...]) -> None:
        self._node = node
        self._feed = feed
        self._store = node.services.store
        self._admission = node.reception.admission
        self._monitor = Monitor(node)
        self.ports = ports
        """All that it listens on: `port`, if that was given, and then those of `endpoints`."""
        self.port = ports[0] if ports else None
        """The first port that it listens on, if it listens."""

    def __repr__(self) -> str:
        return f"<Csms port={self.port}>"

    def station(self, station_id: str) -> StationHandle:
        """A handle, whether or not the station is connected."""
        if not isinstance(station_id, str):
            raise TypeError(f"a station id is a str, got {type(station_id).__name__}")
        return StationHandle(self._node, station_id)

    def connected_stations(self) -> list[str]:
        """The ids of those connected to this node."""
        return self._node.connected_ids()

    def transactions(self, station_id: str | None = None) -> AsyncIterator[StoredTransaction]:
        """The ledger as it is now, finished or not."""
        return self._store.transactions(station_id)

    def finished_transactions(
        self, consumer: str | None = None, *, after: int = 0
    ) -> AsyncIterator[StoredTransaction]:
        """Each transaction when it finishes, and again whenever a late event changes it.

        Delivery is at least once. A named `consumer` resumes behind the last transaction after
        which it asked for the next; any other starts behind the position `after`. The iterator
        waits out a store that fails, and ends when the backend does. Of several that follow one
        name, one has the turn and the others wait.
        """
        if not isinstance(consumer, str | None):
            raise TypeError("consumer is a name; give a position as after=")
        return self._feed.follow(consumer, after)

    async def rebill(self, station_id: str | None = None) -> int:
        """Put finished transactions under today's rules and bounds, and count those revised.

        One whose bill changes, or that is `restated`, comes through the feed with a new revision.
        Its station loses its link for that, and dials again.
        """
        return await amending.rebill(self._store, self._node.services.config, station_id)

    def refused_events(self, station_id: str | None = None) -> AsyncIterator[RefusedEvent]:
        """The latest TransactionEvents that could not be stored, by station and then by time."""
        return self._node.services.refusals.refused_events(station_id)

    def notices(
        self, *, frames: bool = False, buffer: int = 10_000
    ) -> AbstractContextManager[AsyncIterator[LiveNotice]]:
        """Listen to this node: `with csms.notices() as notices: async for notice in notices`."""
        return self._node.services.audience.listen(frames=frames, buffer=buffer)

    async def health(self) -> Health:
        """Whether this node is ready. It asks the store, and takes at most 3 seconds."""
        return await self._monitor.health()

    async def metrics(self) -> Metrics:
        """A snapshot of this node's counts, and of the store's open transactions and feed lag."""
        return await self._monitor.metrics()

    async def prometheus_collector(self) -> "Collector":
        """The same for a registry of prometheus-client, which the extra `prometheus` installs.

        From then on the store is read every 5 seconds, and at each call of `metrics`.
        """
        return await self._monitor.collector()

    async def set_security_profile(self, station_id: str, profile: int | None) -> None:
        """Replace the strongest profile that a station has used, or with None, forget it.

        From its next login on, it cannot get in under a weaker one. This is also the only way
        down (A00.FR.005), though not below what `security_profiles` or a list says.
        """
        await self._admission.set_profile(station_id, profile)

    async def set_password(self, station_id: str, password: str | None) -> None:
        """Store the hash of the password that a station already has, or with None, remove it."""
        if self._admission.passwords is None:
            raise ValueError("passwords need serve_csms(security=BasicAuth(...))")
        await self._admission.passwords.set(station_id, password)

    @property
    def asgi(self) -> AsgiApp:
        """An ASGI application that serves stations at `<any path>/<station id>`."""
        return asgi_app(self._node)

    async def admit(
        self,
        station_id: str,
        *,
        authorization: str | None = None,
        certificate: Mapping[str, Any] | None = None,
        address: str = "",
        encrypted: bool = False,
    ) -> str | None:
        """For another transport: raise `AdmissionRefused` unless the station may connect.

        `authorization` is the HTTP header, and `certificate` what `ssl`'s `getpeercert()` gives
        for a verified peer. `encrypted` makes a password count as profile 2. Returns the
        `serial_number` to pass to `serve_link`.
        """
        applicant = Applicant(
            station_id=station_id,
            security=self._admission.access.security_without_a_port(),
            encrypted=encrypted,
            address=address,
            authorization=authorization,
            certificate=certificate,
        )
        return await self._node.reception.admit(applicant, probe=True)

    async def serve_link(
        self, station_id: str, link: Link, *, serial_number: str | None = None
    ) -> None:
        """Serve an admitted station until either end is done with the link, then close it."""
        await self._node.serve_link(station_id, link, serial_number)
