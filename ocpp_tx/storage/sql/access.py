"""Running scripts on an open database, and making stations and transactions of its rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import anyio
import anyio.to_thread
from attrs import evolve

from ocpp_tx.csms.ledger.bill import Bill
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.storage.csms_store import StoredStation, StoredTransaction
from ocpp_tx.storage.errors import DAMAGE, StoreCorrupt, StoreFailed
from ocpp_tx.storage.sql import bills, scripts
from ocpp_tx.storage.sql.scripts import Row, Script, Selection, Transaction
from ocpp_tx.storage.sql.stored_text import blob_to_text
from ocpp_tx.storage.sql.summaries import read_summary

T = TypeVar("T")

PAGE = 100


def _bills_of(page: list[tuple[Transaction, StoredTransaction]]) -> list[tuple[Transaction, Bill]]:
    worked_out = []
    for row, stored in page:
        # A damaged frame holds up no other bill. Whoever reads its record gets the error.
        with suppress(*DAMAGE):
            worked_out.append((row, stored.record.bill))
    return worked_out


class SqlAccess(ABC):
    def __init__(self, name: str, *, read_only: bool) -> None:
        self._name = name
        self._read_only = read_only
        self._version = scripts.FORMAT_VERSION
        self._users = 0

    @abstractmethod
    async def _run(self, script: Callable[[], Script[T]], *, writes: bool) -> T:
        """Run a script, whole or not at all. One that only reads has a single statement."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._name!r})"

    async def _select(self, sql: str, *parameters: Any) -> Sequence[Row]:
        return await self._read(scripts.query, sql, *parameters)

    async def _read(self, script: Callable[..., Script[T]], *arguments: Any) -> T:
        self._require_open()
        return await self._run(partial(script, *arguments), writes=False)

    async def _write(self, script: Callable[..., Script[T]], *arguments: Any) -> T:
        self._require_open()
        if self._read_only:
            raise StoreFailed(f"{self._name}: the store was opened read-only")
        return await self._run(partial(script, *arguments), writes=True)

    def _require_open(self) -> None:
        if not self._users:
            raise StoreFailed(f"{self._name}: the store is not open; enter it with `async with`")

    def _where(self, condition: str, parameters: Row) -> Selection:
        present = " AND NOT pruned" if self._version > 1 else ""
        return Selection(f"transactions t WHERE {condition}{present}", parameters)

    async def _rows(self, selection: Selection, limit: int = PAGE) -> list[Transaction]:
        return await self._read(scripts.read_transactions, self._version, selection, limit)

    async def _transactions(
        self, selection: Selection, limit: int = PAGE, *, insist_on_bills: bool = False
    ) -> list[tuple[int, StoredTransaction]]:
        """Each with its rank. A bill is stored before it is shown, or at least before it is fed."""
        page = [(row, self._transaction(row)) for row in await self._rows(selection, limit)]
        unbilled = [(row, each) for row, each in page if row.revision and row.bill is None]
        first: dict[int, Bill] = {}
        if unbilled and not self._read_only:
            worked_out = await anyio.to_thread.run_sync(_bills_of, unbilled)
            with suppress(*(() if insist_on_bills else (StoreFailed,))), self._parsing():
                texts = await self._write(bills.store, worked_out)
                first = {reference: Bill.from_text(text) for reference, text in texts.items()}
        return [
            (
                row.rank,
                evolve(each, stored_bill=bill) if (bill := first.get(row.reference)) else each,
            )
            for row, each in page
        ]

    def _station(self, found: scripts.Station) -> StoredStation:
        with self._parsing():
            summaries = map(read_summary, found.summaries)
            return StoredStation(
                record=StationRecord.from_text(found.record) if found.record else StationRecord(),
                transactions=tuple(sorted(summaries, key=lambda each: each.transaction_id)),
                holder=None if found.holder is None else blob_to_text(found.holder),
                epoch=found.epoch,
            )

    def _transaction(self, found: Transaction) -> StoredTransaction:
        with self._parsing():
            return StoredTransaction(
                station_id=blob_to_text(found.station_id),
                summary=read_summary(found.summary),
                frames=tuple(map(blob_to_text, found.frames)),
                revision=found.revision,
                position=found.feed_position,
                stored_bill=None if found.bill is None else Bill.from_text(found.bill),
            )

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except DAMAGE as error:
            raise StoreCorrupt(f"{self._name}: a stored row cannot be read") from error
