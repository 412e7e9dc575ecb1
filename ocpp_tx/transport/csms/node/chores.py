"""A node's chores in the store, for as long as it runs."""

from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial

import anyio

from ocpp_tx.csms.config import sweep_interval
from ocpp_tx.csms.following.standings import adopted
from ocpp_tx.storage.errors import StoreError
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.transport.csms.shared.endings import Ending
from ocpp_tx.transport.csms.shared.services import Services, log
from ocpp_tx.transport.csms.shared.session import Session

_NOTING_INTERVAL = 10
_LAST_NOTE_TIMEOUT = 2


class Chores:
    def __init__(self, services: Services, connected: Callable[[str], Session | None]) -> None:
        self._services = services
        self._connected = connected
        self._operations = operations_of(services.store)

    def start(self) -> None:
        for chore in (self._sweep, self._index_migrated, self._keep_noting):
            self._services.tasks.start_soon(chore)

    async def note_sightings(self) -> None:
        """Tell the store when stations were last heard, and learn from it of a restore."""
        heard = self._services.heard
        if not (sightings := dict(heard)):
            return
        for station_id in await self._operations.note_seen(sightings):
            if (session := self._connected(station_id)) and session.connection:
                session.connection.abort(Ending.FENCED, "the database was restored")
        for station_id, at in sightings.items():
            if heard.get(station_id) == at:
                del heard[station_id]

    async def _keep_noting(self) -> None:
        try:
            while True:
                await anyio.sleep(_NOTING_INTERVAL)
                try:
                    await self.note_sightings()
                except StoreError as error:
                    log.warning("cannot note when stations were last seen: %s", error)
        finally:
            with anyio.move_on_after(_LAST_NOTE_TIMEOUT, shield=True), suppress(StoreError):
                await self.note_sightings()

    async def _sweep(self) -> None:
        """Keep the deadlines of stations that are gone. One that is connected has had its turn."""
        config, store, clock = self._services.config, self._services.store, self._services.clock
        pause = sweep_interval(config)
        # What has no deadline yet has been silent at least since this node started.
        adopt = partial(adopted, config, clock().wall)
        undated = config.abandon_after is not None
        while True:
            await anyio.sleep(pause)
            try:
                await store.give_up_overdue(clock().wall - timedelta(seconds=pause))
                if undated:
                    await self._operations.adopt_undated(adopt)
                    undated = False
                await self._operations.store_bills()
            except StoreError as error:
                log.warning("cannot finish overdue transactions, or store their bills: %s", error)

    async def _index_migrated(self) -> None:
        try:
            await self._operations.index_migrated()
        except StoreError as error:
            log.warning("the next look-up will have to index older transactions: %s", error)
