"""Finished transactions, for as long as the backend runs."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import anyio
import anyio.lowlevel

from ocpp_tx.storage.csms_store import CsmsStore, StoredTransaction
from ocpp_tx.storage.errors import StoreFailed
from ocpp_tx.transport.csms.services import log

T = TypeVar("T")

_BATCH = 50
_LONGEST_PAUSE = 15


class _Ended(Exception):
    pass


class Feed:
    def __init__(self, store: CsmsStore) -> None:
        self._store = store
        self._ended = False
        self._waits: set[anyio.CancelScope] = set()

    def end(self) -> None:
        """Consumers in tasks of the host's would otherwise wait for a closed store for ever."""
        self._ended = True
        for wait in self._waits:
            wait.cancel()

    async def follow(self, consumer: str | None, after: int) -> AsyncIterator[StoredTransaction]:
        store = self._store
        with suppress(_Ended):
            if consumer is not None:
                after = max(after, await self._patiently(store.cursor, consumer))
            while True:
                await anyio.lowlevel.checkpoint()
                batch = await self._patiently(store.feed, after, _BATCH)
                for transaction in batch:
                    yield transaction
                    assert transaction.position is not None
                    after = transaction.position
                    if consumer is not None:
                        await self._patiently(store.advance_cursor, consumer, after)
                if not batch:
                    await self._patiently(store.wait_for_feed, after)

    async def _patiently(self, work: Callable[..., Awaitable[T]], *arguments: object) -> T:
        pause = 0.5
        with anyio.CancelScope() as wait:
            self._waits.add(wait)
            try:
                while not self._ended:
                    try:
                        return await work(*arguments)
                    except StoreFailed as error:
                        log.warning("the feed waits for the store: %s", error)
                        await anyio.sleep(pause)
                        pause = min(2 * pause, _LONGEST_PAUSE)
            finally:
                self._waits.discard(wait)
        raise _Ended
