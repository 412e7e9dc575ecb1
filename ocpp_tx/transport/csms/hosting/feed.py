"""Finished transactions, for as long as the backend runs."""

import math
import secrets
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import anyio
import anyio.lowlevel

from ocpp_tx.storage.csms_store import CsmsStore, StoredTransaction
from ocpp_tx.storage.errors import StoreError, StoreFailed
from ocpp_tx.storage.operations import operations_of, stored_name
from ocpp_tx.transport.csms.shared.services import log

T = TypeVar("T")

_BATCH = 50
_LONGEST_PAUSE = 15
_LOOK_AGAIN = 0.25
_LEASE = 6.0
"""Seconds for which a node that has died or frozen keeps a consumer's name."""


class _Ended(Exception):
    pass


class _Name:
    """A consumer's name on this node. Of its open iterators, the latest has the turn."""

    def __init__(self) -> None:
        self.iterators: list[object] = []
        self.stored_as: str | None = None
        self.held_until = -math.inf
        self.turn: object = None
        """The iterator that has read the cursor since the name last changed hands."""
        self.task: int | None = None
        """The task that was given the latest transaction."""

    def is_with(self, iterator: object) -> bool:
        return self.turn is iterator is self.iterators[-1] and self.is_held

    def resume(self, iterator: object) -> None:
        """A task that comes back to an earlier iterator is done with the later one."""
        if self.iterators[-1] is not iterator and self.task == anyio.get_current_task().id:
            self.iterators.remove(iterator)
            self.iterators.append(iterator)

    @property
    def is_held(self) -> bool:
        return anyio.current_time() < self.held_until


class Feed:
    def __init__(self, store: CsmsStore) -> None:
        self._store = store
        self._leases = operations_of(store)
        self._holder = secrets.token_hex(12)
        self._names: dict[str, _Name] = {}
        self._leasing = anyio.Lock()
        self._names_changed = anyio.Event()
        self._ended = False
        self._waits: set[anyio.CancelScope] = set()

    def end(self) -> None:
        """Consumers in tasks of the host's would otherwise wait for a closed store for ever."""
        self._ended = True
        for wait in self._waits:
            wait.cancel()

    async def follow(self, consumer: str | None, after: int) -> AsyncIterator[StoredTransaction]:
        store, me, name = self._store, object(), _Name()
        if consumer is not None:
            name = self._names.setdefault(consumer, name)
            self._names_changed.set()
        name.iterators.append(me)
        batch: deque[StoredTransaction] = deque()  # each is let go as soon as it is dealt with
        try:
            while True:
                if consumer is not None and not name.is_with(me):
                    batch.clear()
                    after = max(after, await self._patiently(self._take_turn, consumer, me))
                elif not batch:
                    batch.extend(await self._patiently(self._next_batch, after))
                else:
                    after = batch[0].position or after
                    name.task = anyio.get_current_task().id
                    yield batch.popleft()
                    name.resume(me)
                    if consumer is not None:
                        await self._patiently(store.advance_cursor, consumer, after)
        except _Ended:
            return
        finally:  # without awaiting, as the collector may be what closes it
            name.iterators.remove(me)
            if consumer is not None and not self._ended:
                self._names_changed.set()

    async def keep_names(self) -> None:
        """Hold the names that are followed here, however long a consumer works on a transaction."""
        try:
            while True:
                with anyio.move_on_after(_LEASE / 4 if self._names else math.inf):
                    await self._names_changed.wait()
                self._names_changed = anyio.Event()
                await self._renew_or_release()
        finally:
            with anyio.move_on_after(_LEASE / 4, shield=True):
                await self._renew_or_release()

    async def _renew_or_release(self) -> None:
        for consumer, name in list(self._names.items()):
            async with self._leasing:
                with suppress(StoreError):  # the lease runs out, and the iterator reports why
                    if self._ended or not name.iterators:
                        del self._names[consumer]
                        await self._leases.release_consumer(
                            name.stored_as or consumer, self._holder
                        )
                    elif name.is_held:
                        await self._hold(consumer, name)

    async def _hold(self, consumer: str, name: _Name) -> None:
        name.stored_as = name.stored_as or await stored_name(self._store, consumer)
        asked_at = anyio.current_time()
        granted = await self._leases.hold_consumer(name.stored_as, self._holder, _LEASE)
        if not name.is_held:  # another node may have had it meanwhile
            name.turn = None
        name.held_until = asked_at + _LEASE if granted else -math.inf

    async def _take_turn(self, consumer: str, iterator: object) -> int:
        """The consumer's cursor, once nobody else follows the name."""
        name = self._names[consumer]
        while True:
            if name.iterators[-1] is iterator:
                async with self._leasing:
                    await self._hold(consumer, name)
                    if name.is_held:
                        cursor = await self._store.cursor(consumer)
                        name.turn = iterator
                        return cursor
            await anyio.sleep(_LOOK_AGAIN)

    async def _next_batch(self, after: int) -> list[StoredTransaction]:
        await anyio.lowlevel.checkpoint()
        waited = False
        while not (batch := await self._store.feed(after, _BATCH)):
            if waited:  # a store may keep saying that there is more, when it has been deleted
                await anyio.sleep(_LOOK_AGAIN)
            await self._store.wait_for_feed(after)
            waited = True
        return list(batch)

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
