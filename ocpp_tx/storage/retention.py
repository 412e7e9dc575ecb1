"""Which transactions are old enough to prune, and what stays of them."""

from datetime import datetime

from attrs import evolve

from ocpp_tx.csms.ledger.reuse.lifetime import clock_is_set, moment_of
from ocpp_tx.csms.ledger.stored_event import stored_event
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.csms.stored.traces import trace_of
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.storage.errors import DAMAGE
from ocpp_tx.storage.search import lifetime_of


def is_recent(summary: TransactionSummary, before: datetime) -> bool:
    return summary.last_received_at is not None and summary.last_received_at >= before


def remains_of(
    stored: StoredTransaction, before: datetime, migrated_at: datetime
) -> TransactionSummary | None:
    """The summary to keep in its place. None if it is too young, or too damaged to be known again.

    Release 0.1.0 noted no time of arrival. Then the station's clock counts, if it is credible.
    """
    summary = stored.summary
    if is_recent(summary, before) or not summary.standing.finished:
        return None
    try:
        events = [stored_event(frame) for frame in stored.frames]
    except DAMAGE:
        return None
    life = lifetime_of(summary, events)
    if summary.last_received_at is None and before <= migrated_at:  # noqa: SIM102
        if life is None or not clock_is_set(life.latest) or life.latest >= moment_of(before):
            return None
    return evolve(
        summary,
        lifetime=life,
        id_use=summary.id_use._replace(pruned="".join(map(trace_of, events))),
        findings=evolve(summary.findings, meter_values=()),
    )
