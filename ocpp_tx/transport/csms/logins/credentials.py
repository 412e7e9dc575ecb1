"""What the store keeps about a station's logins, as the one text that it has for them."""

import json
from collections.abc import Callable

from attrs import asdict, frozen

from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.transport.csms.logins.turns import Turns


@frozen(kw_only=True)
class Credentials:
    current: str | None = None
    """The hash of the station's password."""
    offered: str | None = None
    """A new password that the station may have taken, though we never heard that it did."""
    listed: str | None = None
    """The listed password that these replace. When the list changes, it counts again."""
    profile: int | None = None
    """The strongest security profile that the station has used, or the one that it was given."""
    keeps_profile: bool | None = None
    """It was sent a network profile, so every node holds it to `profile`, however it listens."""


class CredentialStore:
    def __init__(self, store: CsmsStore) -> None:
        self._store = store
        self._turns = Turns[str]()

    async def load(self, station_id: str) -> Credentials:
        return Credentials(**json.loads(await self._store.credentials(station_id) or "{}"))

    async def update(self, station_id: str, change: Callable[[Credentials], Credentials]) -> None:
        """Read afresh: a hash, or a station's answer, can take long enough for another change."""
        async with self._turns.of(station_id):
            before = await self.load(station_id)
            if (after := change(before)) != before:
                kept = asdict(after, filter=lambda _, value: value is not None)
                await self._store.set_credentials(station_id, json.dumps(kept) if kept else None)
