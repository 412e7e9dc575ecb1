"""What a look-up asks for, and the answer of a store that has no index."""

from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import reduce
from typing import NamedTuple

import anyio.lowlevel
from attrs import field, frozen

from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, clock_is_set, extended, moment_of
from ocpp_tx.csms.ledger.stored_event import stored_event
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import IdToken, TransactionEventRequest
from ocpp_tx.storage.csms_store import CsmsStore, StoredTransaction
from ocpp_tx.storage.errors import DAMAGE
from ocpp_tx.token_key import token_key

_FOR_EVER = 2**62


class Place(NamedTuple):
    """Where a transaction stands in the order of a look-up."""

    began: int
    """In milliseconds since 1970."""
    station_id: str
    transaction_id: str


Found = tuple[Place, StoredTransaction]


@frozen(kw_only=True)
class Search:
    token: IdToken | str | None = field(default=None, repr=False)
    """The one that pays. A text stands for a token of any type."""
    station_id: str | None = None
    standing: Standing | None = None
    since: datetime | None = None
    until: datetime | None = None
    after: Place | None = None

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.token, IdToken | str | None):
            raise TypeError(f"token must be an IdToken or a str, got {type(self.token).__name__}")
        if not isinstance(self.station_id, str | None):
            raise TypeError(f"a station id is a str, got {type(self.station_id).__name__}")
        for name, time in (("since", self.since), ("until", self.until)):
            if time is not None and not (isinstance(time, datetime) and time.tzinfo):
                raise ValueError(f"{name} must be a datetime with a time zone, not {time!r}")

    @property
    def period(self) -> range:
        """In milliseconds."""
        since, until = self.since, self.until
        return range(
            moment_of(since) if since else -_FOR_EVER, moment_of(until) if until else _FOR_EVER
        )

    @property
    def token_value(self) -> str | None:
        token = self.token.id_token if isinstance(self.token, IdToken) else self.token
        return None if token is None else token.upper()

    def admits(self, stored: StoredTransaction) -> bool:
        """By its standing and its payer, of which an index knows only the candidates."""
        if self.standing not in (None, stored.standing):
            return False
        if self.token is None:
            return True
        payer = _payer_of(stored)
        if isinstance(self.token, IdToken):
            return payer == token_key(self.token)
        return payer is not None and value_in(payer) == self.token_value


def value_in(key: str) -> str:
    """The token's value in a `token_key`."""
    return key.partition(":")[2]


def _payer_of(stored: StoredTransaction) -> str | None:
    if stored.stored_bill is not None:
        return stored.stored_bill.payer
    try:
        token = stored.record.id_token
    except DAMAGE:  # whoever reads its record gets the error
        return stored.summary.token
    return None if token is None else token_key(token)


def knows_its_lifetime(summary: TransactionSummary) -> bool:
    """Release 0.1.0 kept none."""
    life = summary.lifetime
    return life is not None and (life.start is not None or not summary.progress.started)


def events_in(frames: Iterable[str]) -> Iterator[TransactionEventRequest]:
    """Those that can be read."""
    for frame in frames:
        with suppress(*DAMAGE):
            yield stored_event(frame)


def lifetime_of(
    summary: TransactionSummary, events: Iterable[TransactionEventRequest]
) -> Lifetime | None:
    return reduce(extended, events, summary.lifetime)


def began(summary: TransactionSummary, life: Lifetime | None) -> int:
    """Its Started, or else its earliest event; or its arrival, if the station's clock was unset."""
    at = 0 if life is None else (life.start or life.first).at
    received = summary.findings.first_received_at
    return at if clock_is_set(at) or received is None else moment_of(received)


async def scan(store: CsmsStore, search: Search) -> AsyncIterator[Found]:
    """Read every transaction, remember the places of those that match, and read these again."""
    places, period = [], search.period
    async for stored in store.transactions(search.station_id):
        await anyio.lowlevel.checkpoint()
        summary = stored.summary
        life = lifetime_of(summary, () if knows_its_lifetime(summary) else events_in(stored.frames))
        place = Place(began(summary, life), stored.station_id, stored.transaction_id)
        is_due = place.began in period and (search.after is None or place > search.after)
        if is_due and search.admits(stored):
            places.append(place)
    for place in sorted(places):
        found = await store.transaction(place.station_id, place.transaction_id)
        if found is not None and search.admits(found):
            yield place, found
