"""What the station knows of tokens without asking: its cache (C10) and its local list (D01)."""

from collections.abc import Iterable
from datetime import datetime
from hashlib import sha256
from typing import NamedTuple

from attrs import field, frozen
from rpds import HashTrieMap

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import IdToken, IdTokenInfo, IdTokenKind
from ocpp_tx.station.model.ordered_map import OrderedMap
from ocpp_tx.token_key import token_key


def fingerprint(token: IdToken) -> str:
    """Cache and list hold hashes, not tokens (C10.FR.12)."""
    return sha256(token_key(token).encode("utf-8", "surrogatepass")).hexdigest()


def has_lapsed(info: IdTokenInfo, now: datetime) -> bool:
    return info.cache_expiry_date_time is not None and now > info.cache_expiry_date_time


class Cached(NamedTuple):
    info: IdTokenInfo
    updated: datetime
    serial: int  # the order of updates, which a corrected clock cannot upset


@frozen
class Cache:
    """The latest verdict on each token, refusals too (C10.FR.01), oldest update first."""

    entries: OrderedMap[str, Cached] = field(factory=OrderedMap)

    def look_up(self, token: IdToken, now: datetime, life_time: int) -> IdTokenInfo | None:
        if (key := fingerprint(token)) not in self.entries:
            return None
        info, updated, _ = self.entries[key]
        if has_lapsed(info, now):  # C10.FR.13
            return None
        if (now - updated).total_seconds() > life_time:  # C10.FR.10
            return None
        return info

    def learn(
        self, token: IdToken, info: IdTokenInfo, now: datetime, limit: int
    ) -> "tuple[Cache, dict[str, Cached | None]]":
        """The new cache, and the entries that changed."""
        if token.type in (IdTokenKind.NO_AUTHORIZATION, IdTokenKind.CENTRAL):
            return self, {}  # C02.FR.03, C03.FR.02, C05.FR.02
        key = fingerprint(token)
        entries = self.entries.without(key)
        if has_lapsed(info, now):  # C10.FR.10
            return Cache(entries), {key: None}
        changes: dict[str, Cached | None] = {}
        while entries.first is not None and len(entries) >= limit:  # C10.FR.07
            changes[entries.first] = None
            entries = entries.without(entries.first)
        serial = 0 if entries.last is None else entries[entries.last].serial + 1
        entry = Cached(evolve(info, personal_message=None), now, serial)  # C10.FR.09
        return Cache(entries.put(key, entry)), changes | {key: entry}


@frozen
class LocalList:
    version: int = 0  # D02.FR.02
    entries: "HashTrieMap[str, IdTokenInfo]" = field(factory=HashTrieMap, repr=False)

    def look_up(self, token: IdToken) -> IdTokenInfo | None:
        return self.entries.get(fingerprint(token))

    def changed(
        self, version: int, changes: Iterable[tuple[str, IdTokenInfo | None]]
    ) -> "LocalList":
        entries = self.entries
        for key, info in changes:  # D01.FR.16, D01.FR.17
            entries = entries.discard(key) if info is None else entries.insert(key, info)
        return LocalList(version, entries)
