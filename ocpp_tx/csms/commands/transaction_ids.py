"""Naming a transaction to its station, which may have used one id for several."""

from typing import Any, TypeVar

from attrs import evolve

from ocpp_tx.csms.commands.procedure import Procedure, ReadTransaction
from ocpp_tx.csms.ledger.reuse.rules import name_of, stem_of
from ocpp_tx.csms.stored.summary import TransactionSummary

M = TypeVar("M")


def with_known_ids(message: M) -> Procedure[M]:
    """Any request, with each transaction in it under the id that the station knows."""
    changes: dict[str, Any] = {}
    if (name := getattr(message, "transaction_id", None)) is not None:
        changes["transaction_id"] = yield from id_known_to_the_station(name)
    if (profile := getattr(message, "charging_profile", None)) is not None:
        changes["charging_profile"] = yield from with_known_ids(profile)
    return evolve(message, **changes) if changes else message  # type: ignore[misc]


def id_known_to_the_station(transaction_id: str) -> Procedure[str]:
    """The same id, unless it is ours for a later use of one of the station's."""
    if not isinstance(transaction_id, str) or stem_of(transaction_id) is None:
        return transaction_id
    summary: TransactionSummary | None = yield ReadTransaction(transaction_id)
    return transaction_id if summary is None else summary.reported_id


def latest_use(transaction_id: str) -> Procedure[TransactionSummary | None]:
    """The transaction that the station means by an id of its own, or the one with our name."""
    summary: TransactionSummary | None = yield ReadTransaction(transaction_id)
    if summary is not None and summary.id_use.uses > 1:
        summary = yield ReadTransaction(name_of(summary.reported_id, summary.id_use.uses))
    return summary
