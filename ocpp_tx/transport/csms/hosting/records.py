"""What a host can look up in its backend's store, and do to it."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, Generic, TypeVar

from attrs import frozen

from ocpp_tx.csms import Standing
from ocpp_tx.messages import IdToken
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.storage.errors import StoreFailed
from ocpp_tx.storage.operations import Consumer, KnownStation, Operations, operations_of
from ocpp_tx.storage.search import Place, Search
from ocpp_tx.transport.csms.node.node import Node

T = TypeVar("T")


@frozen
class Page(Generic[T]):
    """A part of what a look-up has found."""

    items: Sequence[T]
    next: str | None
    """To pass as `after` for the next page, on any node. None on the last."""


class Records:
    """The part of `Csms` that works on the store. What that cannot do raises `StoreRefused`."""

    _node: Node

    async def stations(self, *, after: str | None = None, limit: int = 100) -> Page[KnownStation]:
        """Every station that has ever connected, by id, with its state and when it was last seen.

        What another node has heard shows up to 10 seconds late.
        """
        with suppress(StoreFailed):  # a store that cannot write may still answer
            await self._node.chores.note_sightings()
        found = self._operations.stations(None if after is None else _read_mark(after, str)[0])
        return await _page((((each.station_id,), each) async for each in found), limit)

    async def find_transactions(
        self,
        *,
        token: IdToken | str | None = None,
        station_id: str | None = None,
        standing: Standing | str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        after: str | None = None,
        limit: int = 100,
    ) -> Page[StoredTransaction]:
        """The transactions that pass all the filters given, the earliest first.

        `token` is the one that pays, in any case of letters; a text stands for any type of token.
        A transaction must have started at `since` or later, and before `until`.
        """
        search = Search(
            token=token,
            station_id=station_id,
            standing=None if standing is None else Standing(standing),
            since=since,
            until=until,
            after=None if after is None else Place(*_read_mark(after, int, str, str)),
        )
        return await _page(self._operations.find(search), limit)

    async def consumers(self) -> Sequence[Consumer]:
        """The feed's named consumers, with how far behind each is and what it has set aside."""
        return await self._operations.consumers()

    async def set_aside(self, consumer: str, transaction: StoredTransaction) -> None:
        """Note a transaction that the consumer cannot deal with, so that it may go on to the next.

        It is not pruned, and comes again after `retry_set_aside`.
        """
        await self._operations.set_aside(
            consumer, transaction.station_id, transaction.transaction_id
        )

    async def retry_set_aside(self, consumer: str) -> int:
        """Send what the consumer has set aside through the feed again, and count it.

        Other consumers get it again too, at the revision that they have seen.
        """
        return await self._operations.retry_set_aside(consumer)

    async def forget_consumer(self, consumer: str) -> None:
        """Remove a consumer that is retired, so that it keeps nothing from being pruned."""
        await self._operations.forget_consumer(consumer)

    async def prune(self, *, before: datetime) -> int:
        """Delete finished transactions whose last event came before this time, and count them.

        It spares what a named consumer has not passed, or has set aside. Enough stays of each to
        know its events if they come again. Refused events of that age go too.
        """
        if not (isinstance(before, datetime) and before.tzinfo):
            raise ValueError(f"before must be a datetime with a time zone, not {before!r}")
        return await self._operations.prune(before)

    @property
    def _operations(self) -> Operations:
        return operations_of(self._node.services.store)


async def _page(found: AsyncIterator[tuple[tuple[Any, ...], T]], limit: int) -> Page[T]:
    if type(limit) is not int or limit < 1:
        raise ValueError(f"limit must be a whole number above 0, not {limit!r}")
    items: list[T] = []
    last: tuple[Any, ...] = ()
    try:
        async for mark, item in found:
            if len(items) == limit:
                return Page(items, urlsafe_b64encode(json.dumps(last).encode()).decode())
            items.append(item)
            last = mark
    finally:
        if hasattr(found, "aclose"):
            await found.aclose()
    return Page(items, None)


def _read_mark(text: str, *types: type) -> list[Any]:
    with suppress(TypeError, ValueError, RecursionError):
        parts = json.loads(urlsafe_b64decode(text))
        fit = isinstance(parts, list) and tuple(map(type, parts)) == types
        if fit and all(abs(part) < 2**62 for part in parts if isinstance(part, int)):
            return list(parts)
    raise ValueError("after must be the `next` of an earlier page of this kind")
