"""Each event has one seqNo and one content, between one Started and one Ended.

Gaps and arrival order break no rule: a station may drop Updated events, and a log may lose lines.
"""

from ocpp_tx.audit.rules.rule import Moment, Needs, On, Unless, rule
from ocpp_tx.audit.seen import Seen
from ocpp_tx.audit.transactions import TransactionHistory, content_of
from ocpp_tx.messages import TransactionEventKind, TransactionEventRequest

_STARTED = TransactionEventKind.STARTED
_UPDATED = TransactionEventKind.UPDATED
_ENDED = TransactionEventKind.ENDED


def _first_copy(event: TransactionEventRequest, at: Moment) -> Seen | None:
    return at.transaction.events.get(event.seq_no)


def _same_occasion(event: TransactionEventRequest, seen: Seen) -> bool:
    return (seen.kind, seen.trigger) == (event.event_type, event.trigger_reason) and (
        seen.kind is not _UPDATED or seen.timestamp == event.timestamp.timestamp()
    )


@rule("E01.FR.07", On.CALL, TransactionEventRequest)
def seq_no_reused(event: TransactionEventRequest, at: Moment) -> str | None:
    """Two events of a transaction never share a seqNo."""
    seen = _first_copy(event, at)
    if seen is None or _same_occasion(event, seen):
        return None
    return f"seqNo {event.seq_no} was already used for another event on line {seen.line}."


@rule("E13.FR.02", On.CALL, TransactionEventRequest)
def retry_changed(event: TransactionEventRequest, at: Moment) -> str | None:
    """An event that is sent again differs at most in `offline`."""
    seen = _first_copy(event, at)
    if seen is None or not _same_occasion(event, seen) or seen.content == content_of(event):
        return None
    return f"The event with seqNo {event.seq_no} differs from its copy on line {seen.line}."


@rule("E01.FR.08", On.CALL, TransactionEventRequest)
def started_twice(event: TransactionEventRequest, at: Moment) -> str | None:
    """A transactionId is started once."""
    if event.event_type is not _STARTED or _first_copy(event, at):
        return None
    started = at.transaction.started
    if started is None and at.history.one_station:  # the id may be in use for a second charge
        namesake = at.history.transaction(event.transaction_info.transaction_id)
        started = namesake.lowest if namesake.is_restarted_by(event, at.history.boots) else None
    return started and f"This transactionId was already started on line {started.line}."


@rule("E01.FR.01-06", On.CALL, TransactionEventRequest, needs=Needs.EVERY_FRAME)
def started_missing(event: TransactionEventRequest, at: Moment) -> Unless | None:
    """A transaction has a Started. A full queue may drop only Updated events."""
    history = at.history
    if event.event_type is _STARTED or at.transaction.lowest is not None:
        return None
    return Unless(
        lambda: history.of(event).started is not None,
        "No Started was sent for the transaction of this event.",
    )


@rule("E06.FR.14", On.CALL, TransactionEventRequest)
def ended_twice(event: TransactionEventRequest, at: Moment) -> str | None:
    """A transaction ends once."""
    ended = at.transaction.ended
    if event.event_type is _ENDED and ended and not _first_copy(event, at):
        return f"This transaction already ended on line {ended.line}, with seqNo {ended.seq_no}."
    return None


@rule("E01.FR.07", On.CALL, TransactionEventRequest)
def event_before_started(event: TransactionEventRequest, at: Moment) -> str | None:
    """Started has the lowest seqNo of its transaction."""
    transaction = at.transaction
    started, lowest = transaction.started, transaction.lowest
    if lowest is None or _first_copy(event, at):
        return None
    if event.event_type is not _STARTED and started and event.seq_no < started.seq_no:
        return f"seqNo {event.seq_no} is below that of the Started on line {started.line}."
    if event.event_type is _STARTED and not started and lowest.seq_no < event.seq_no:
        return f"Started has seqNo {event.seq_no}, above that of the event on line {lowest.line}."
    return None


@rule("E06.FR.14", On.CALL, TransactionEventRequest)
def event_after_ended(event: TransactionEventRequest, at: Moment) -> str | None:
    """Ended has the highest seqNo of its transaction."""
    transaction = at.transaction
    ended, highest = transaction.ended, transaction.highest
    if highest is None or _first_copy(event, at):
        return None
    if event.event_type is _UPDATED and ended and event.seq_no > ended.seq_no:
        return f"seqNo {event.seq_no} is above that of the Ended on line {ended.line}."
    if event.event_type is _ENDED and not ended and highest.seq_no > event.seq_no:
        return f"Ended has seqNo {event.seq_no}, below that of the event on line {highest.line}."
    return None


@rule("E01.FR.14", On.CALL, TransactionEventRequest, needs=Needs.ONE_STATION)
def two_transactions_on_evse(event: TransactionEventRequest, at: Moment) -> str | None:
    """An EVSE has one transaction at a time."""
    # Clocks jump and events overtake each other, so both timestamps and arrival must show it.
    # An Ended does not count: after a power cut it is made up late.
    transaction = at.transaction
    previous = transaction.highest
    if event.event_type is not _UPDATED or previous is None or transaction.evse_id is None:
        return None
    rival = at.history.newest_on_evse.get(transaction.evse_id, transaction)
    if rival is transaction or rival.on_evse is None or event.seq_no <= previous.seq_no:
        return None
    if (
        rival.started is not None
        and transaction.in_order
        and rival.in_order
        and at.history.ordered_since <= previous.order < rival.on_evse.order
        and previous.timestamp < rival.on_evse.timestamp < event.timestamp.timestamp()
    ):
        return (
            f"This transaction goes on although another one started on EVSE "
            f"{transaction.evse_id} on line {rival.started.line}."
        )
    return None


@rule("E01.FR.14", On.CALL, TransactionEventRequest, needs=Needs.EVERY_FRAME)
def started_on_busy_evse(event: TransactionEventRequest, at: Moment) -> Unless | None:
    """A transaction starts on an EVSE only when the one before has ended, or the station has
    rebooted."""
    history = at.history
    if event.evse is None or at.transaction.on_evse is not None:
        return None
    rival = history.newest_on_evse.get(event.evse.id)
    if rival is None or rival.ended or rival.on_evse is None or rival.highest is None:
        return None
    if rival.highest.boots != history.boots:
        return None
    theirs, ours = rival.on_evse, event.timestamp.timestamp()

    def ended_by(transaction: TransactionHistory, time: float) -> bool:
        ended = transaction.ended
        # Clocks jump, so times alone do not convict where events overtook each other.
        doubt = not (rival.in_order and history.of(event).in_order)
        return ended is not None and (
            ended.timestamp <= time or ended.boots != theirs.boots or doubt
        )

    return Unless(
        lambda: ended_by(rival, ours) or ended_by(history.of(event), theirs.timestamp),
        f"This transaction is on EVSE {event.evse.id}, where that of line {theirs.line} "
        "has not ended.",
    )


@rule("E11.FR.07", On.CALL, TransactionEventRequest, needs=Needs.ONE_STATION)
def offline_flag_missing(event: TransactionEventRequest, at: Moment) -> str | None:
    """An event that was still queued when the link dropped is flagged `offline`. It takes a log
    that shows connections."""
    seen = _first_copy(event, at)
    if seen is None or event.offline or seen.content != content_of(event):
        return None
    outage = at.history.healed_drops > seen.drops and at.history.boots == seen.boots
    if outage and at.history.before(seen, at.exchange):
        return f"The event of line {seen.line} is sent again after an outage, not flagged offline."
    return None


@rule("E04.FR.03", On.CALL, TransactionEventRequest, needs=Needs.EVERY_FRAME)
def offline_flag_withdrawn(event: TransactionEventRequest, at: Moment) -> str | None:
    """An event that is flagged `offline` stays so."""
    seen = _first_copy(event, at)
    if seen and seen.offline and not event.offline and seen.content == content_of(event):
        return f"The event was flagged offline on line {seen.line}, and is no longer."
    return None
