"""Writing to a store that may fail: nothing is forgotten, and a full disk is made room on."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from ocpp_tx.station import Persist, PersistFailed, PersistRecovered
from ocpp_tx.storage import StationStore, StoreError


class Writer:
    def __init__(
        self, store: StationStore, tell: Callable[[PersistFailed | PersistRecovered], None]
    ) -> None:
        self._store, self._tell = store, tell
        self.unwritten: dict[str, str | None] = {}

    async def write(self, changes: Mapping[str, str | None]) -> None:
        """Write these changes, with all that could not be written before."""
        was_failing = bool(self.unwritten)
        self.unwritten |= changes
        try:
            await self._store.write(self.unwritten)
        except (StoreError, OSError) as error:
            if not was_failing:
                self._tell(PersistFailed(str(error), stored=await self._stored()))
            await self._release()
            return
        self.unwritten = {}
        if was_failing:
            self._tell(PersistRecovered())

    async def _stored(self) -> Mapping[str, str] | None:
        try:
            return await self._store.load()
        except (StoreError, OSError):
            return None

    async def _release(self) -> None:
        """Deleting what has been delivered makes room on a full disk."""
        releases = Persist(self.unwritten).releases
        if 0 < len(releases) < len(self.unwritten):
            with suppress(StoreError, OSError):
                await self._store.write(releases)
                for key in releases:
                    del self.unwritten[key]
