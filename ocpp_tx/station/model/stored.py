"""What survives a power cut, as text under keys: format 1 of docs/reference/stored-formats.md."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, TypeVar

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    BootReason,
    IdTokenInfo,
    MeterValue,
    Payload,
    ReserveNowRequest,
    Transaction,
)
from ocpp_tx.station.config import Config, factory_settings
from ocpp_tx.station.model import firmware, stored_limits
from ocpp_tx.station.model.evse import Evse, OngoingTransaction, Series
from ocpp_tx.station.model.known_tokens import Cache, Cached, LocalList
from ocpp_tx.station.model.network import network_changes, restore_network
from ocpp_tx.station.model.ordered_map import OrderedMap
from ocpp_tx.station.model.state import Fault, Lane, Place, Running
from ocpp_tx.station.variables.definition import BadValue, as_text, parse
from ocpp_tx.station.variables.settings import Settings
from ocpp_tx.wire import Violation, decode, dumps, encode
from ocpp_tx.wire.codec import unchecked_payload
from ocpp_tx.wire.json_text import reread
from ocpp_tx.wire.timestamps import format_time, parse_time

P = TypeVar("P", bound=Payload)
Changes = dict[str, str | None]

FORMAT = 1
FORMAT_KEY, BOOTS_KEY, BOOT_REASON_KEY = "format", "boots", "boot-reason"
LIST_VERSION_KEY, TIME_KEY = "list-version", "time"


class StoredStateError(ValueError):
    """What was stored cannot be used. Nothing has been changed."""


def boot_reason(stored: Mapping[str, str]) -> BootReason | None:
    """Why the station reset itself, if it did."""
    return next((reason for reason in BootReason if reason == stored.get(BOOT_REASON_KEY)), None)


def last_time(stored: Mapping[str, str]) -> datetime | None:
    return parse_time(stored[TIME_KEY]) if TIME_KEY in stored else None


def variable_changes(config: Config, key: str, value: object) -> Changes:
    factory = factory_settings(config).values[key]
    return {f"variable/{key}": dumps([as_text(value), as_text(factory)])}


def boot_changes(stored: Mapping[str, str]) -> Changes:
    boots = int(stored.get(BOOTS_KEY, "0")) + 1
    return {FORMAT_KEY: str(FORMAT), BOOTS_KEY: str(boots), BOOT_REASON_KEY: None}


def queue_key(lane: Lane, number: int) -> str:
    return f"{lane.value}/{number:016}"


def cache_changes(entries: Mapping[str, Cached | None]) -> Changes:
    return {
        f"cache/{key}": entry
        and dumps([unchecked_payload(entry.info), format_time(entry.updated), entry.serial])
        for key, entry in entries.items()
    }


def list_changes(entries: Mapping[str, IdTokenInfo | None]) -> Changes:
    return {f"list/{key}": dumps(encode(info)) if info else None for key, info in entries.items()}


def differences(old: Running, new: Running) -> Changes:
    """The small parts of the state are compared after each step, so none can be forgotten."""
    changes: Changes = {}
    for before, after in zip(old.evses, new.evses, strict=True):
        if before.transaction is not after.transaction or before.opening is not after.opening:
            changes |= _transaction_changes(before, after)
        # Where there is one connector, no token has a choice of cables.
        has_choice = len(new.evses) > 1 or len(after.connectors) > 1
        if has_choice and before.connectors is not after.connectors:
            changes |= _cable_changes(before, after)
    if old.inoperative != new.inoperative:  # B01.FR.07, G03.FR.08, G04.FR.09
        changes["inoperative"] = dumps(sorted(new.inoperative))
    if old.reservations != new.reservations:  # B01.FR.13
        changes["reservations"] = dumps([encode(request) for request in new.reservations])
    if old.faults != new.faults:
        changes["faults"] = dumps([[name, place] for name, place, latched in new.faults if latched])
    if old.firmware is not new.firmware:
        changes |= firmware.changes(old.firmware, new.firmware)
    if old.network is not new.network and old.network and new.network:
        changes |= network_changes(new.config, old.network, new.network)
    if old.limits is not new.limits and old.limits and new.limits:
        changes |= stored_limits.differences(old.limits, new.limits)
    if old.settings is not new.settings:
        for key, value in new.settings.values.items():
            if value != old.settings.values[key]:
                changes |= variable_changes(new.config, key, value)
    return changes


def _cable_changes(before: Evse, after: Evse) -> Changes:
    old, new = ({str(c.id): c.used_by for c in e.connectors if c.used_by} for e in (before, after))
    return {} if old == new else {f"cables/{after.id}": dumps(new) if new else None}


def _transaction_changes(before: Evse, after: Evse) -> Changes:
    key, samples_key = f"transaction/{after.id}", f"samples/{after.id}"
    old, new = before.transaction, after.transaction
    if new is None:
        return {} if old is None else {key: None, samples_key: None}
    changes: Changes = {}
    if old is None or _essentials(before, old) != _essentials(after, new):
        essentials = _essentials(after, new)
        changes[key] = dumps(essentials | {"opening": after.opening and encode(after.opening)})
    if _samples(old) != _samples(new):
        changes[samples_key] = dumps([encode(sample) for sample in new.samples])
    return changes


def _essentials(evse: Evse, transaction: OngoingTransaction) -> dict[str, Any]:
    return {
        "id": transaction.id,
        "nextSeqNo": transaction.next_seq_no,
        "connectorId": transaction.connector_id,
        "opening": evse.opening,
    }


def _samples(transaction: OngoingTransaction | None) -> tuple[MeterValue, ...]:
    return () if transaction is None else (*transaction.periodic.kept, *transaction.aligned.kept)


def restore(state: Running, stored: Mapping[str, str]) -> Running:
    """A fresh state with all that was stored put back."""
    if stored and stored.get(FORMAT_KEY) != str(FORMAT):
        found = stored.get(FORMAT_KEY)
        raise StoredStateError(
            f"the stored state has format {found!r}; this version reads {FORMAT}"
        )
    try:
        return _restore(state, stored)
    except StoredStateError:
        raise
    except (Violation, ValueError, TypeError, LookupError, AttributeError) as error:
        raise StoredStateError(f"the stored state is damaged: {error!r}") from None


def _restore(state: Running, stored: Mapping[str, str]) -> Running:
    keys = sorted(stored)
    _whole(int(stored.get(BOOTS_KEY, "0")))
    last_time(stored)

    def under(folder: str) -> Iterator[tuple[str, str]]:
        prefix = f"{folder}/"
        return ((key.removeprefix(prefix), stored[key]) for key in keys if key.startswith(prefix))

    queues = dict(state.queues)
    for lane in Lane:
        for number, text in under(lane.value):
            queues[lane] = queues[lane].restore(int(number), text)
    evses = [_with_cables(evse, stored.get(f"cables/{evse.id}", "{}")) for evse in state.evses]
    for evse_id, text in under("transaction"):
        if not 1 <= int(evse_id) <= len(evses):
            raise StoredStateError(
                f"a transaction is open on EVSE {evse_id}, which is not configured"
            )
        samples = stored.get(f"samples/{evse_id}", "[]")
        evses[int(evse_id) - 1] = _with_transaction(evses[int(evse_id) - 1], text, samples)
    listed = ((key, _read(IdTokenInfo, reread(text))) for key, text in under("list"))
    faults = reread(stored.get("faults", "[]"))
    reservations = reread(stored.get("reservations", "[]"))
    return evolve(
        state,
        queues=queues,
        network=restore_network(state.config, stored) if state.config.network_profiles else None,
        evses=tuple(evses),
        settings=_with_variables(state.settings, under("variable")),
        firmware=firmware.restore(stored),
        limits=stored_limits.restore(state.config, under),
        cache=_cache(under("cache")),
        local_list=LocalList().changed(int(stored.get(LIST_VERSION_KEY, "0")), listed),
        inoperative=frozenset(map(_place, reread(stored.get("inoperative", "[]")))),
        faults=tuple(Fault(name, _place(place), True) for name, place in faults),
        reservations=tuple(_read(ReserveNowRequest, payload) for payload in reservations),
    )


def _read(cls: type[P], payload: Any) -> P:
    return decode(cls, payload)[0]


def _whole(count: object) -> int:
    if not isinstance(count, int) or count < 0:
        raise ValueError("a count or an id is not a whole number")
    return count


def _place(numbers: list[object]) -> Place:
    return Place(*map(_whole, numbers))


def _with_cables(evse: Evse, text: str) -> Evse:
    users = reread(text)
    connectors = (evolve(each, used_by=users.get(str(each.id))) for each in evse.connectors)
    return evolve(evse, connectors=tuple(connectors))


def _with_transaction(evse: Evse, text: str, samples: str) -> Evse:
    record, kept = reread(text), tuple(_read(MeterValue, sample) for sample in reread(samples))
    connector_id = record["connectorId"]
    transaction = OngoingTransaction(
        id=_read(Transaction, {"transactionId": record["id"]}).transaction_id,
        next_seq_no=_whole(record["nextSeqNo"]),
        connector_id=None if connector_id is None else evse.connector(connector_id).id,
        periodic=Series(kept, tuple(range(len(kept)))),
    )
    opening = record["opening"] and _read(MeterValue, record["opening"])
    signed = any(value.signed_meter_value for value in opening.sampled_value) if opening else False
    offered = transaction.connector_id is not None
    return evolve(evse, transaction=transaction, opening=opening, offered=offered, signed=signed)


def _with_variables(settings: Settings, stored: Iterator[tuple[str, str]]) -> Settings:
    factory = settings
    for key, text in stored:
        value, factory_then = reread(text)
        variable = factory.definitions.get(key)
        # A factory value that has changed since is the later decision.
        if variable is not None and factory.text(variable) == factory_then:
            with suppress(BadValue):  # the hardware may no longer allow it
                settings = settings.changed(variable, parse(variable, value))
    return settings


def _cache(stored: Iterator[tuple[str, str]]) -> Cache:
    rows: list[Any] = [(key, *reread(text)) for key, text in stored]
    entries: OrderedMap[str, Cached] = OrderedMap()
    for key, info, updated, serial in sorted(rows, key=lambda row: row[3]):
        entries = entries.put(key, Cached(_read(IdTokenInfo, info), parse_time(updated), serial))
    return Cache(entries)
