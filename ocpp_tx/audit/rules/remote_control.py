"""Block F and E14: remote starts and stops, triggers, and questions about a transaction."""

from ocpp_tx.audit.rules.rule import Moment, Needs, On, Unless, rule
from ocpp_tx.audit.transactions import reports_remote_start
from ocpp_tx.messages import (
    ChargingProfilePurpose,
    GetTransactionStatusRequest,
    GetTransactionStatusResponse,
    IdTokenKind,
    MessageTrigger,
    RequestStartStopStatus,
    RequestStartTransactionRequest,
    RequestStopTransactionRequest,
    RequestStopTransactionResponse,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerMessageRequest,
    TriggerMessageResponse,
    TriggerMessageStatus,
    TriggerReason,
)


@rule("F01.FR.09", On.CALL, RequestStartTransactionRequest)
def remote_start_profile_purpose(request: RequestStartTransactionRequest, at: Moment) -> str | None:
    """The charging profile of a remote start is a TxProfile."""
    profile = request.charging_profile
    if profile and profile.charging_profile_purpose is not ChargingProfilePurpose.TX_PROFILE:
        return f"The charging profile is a {profile.charging_profile_purpose}, not a TxProfile."
    return None


@rule("F01.FR.11", On.CALL, RequestStartTransactionRequest)
def remote_start_profile_bound(request: RequestStartTransactionRequest, at: Moment) -> str | None:
    """The charging profile of a remote start names no transaction."""
    if request.charging_profile and request.charging_profile.transaction_id is not None:
        return "The charging profile of the remote start has a transactionId."
    return None


@rule("F02.FR.21", On.CALL, TransactionEventRequest)
def remote_start_id_missing(event: TransactionEventRequest, at: Moment) -> str | None:
    """The event that reports a remote start has its remoteStartId."""
    if event.trigger_reason is not TriggerReason.REMOTE_START:
        return None
    transaction = at.transaction
    reported = transaction.has_remote_start_id or event.transaction_info.remote_start_id is not None
    if not reported and transaction.is_next(event):
        return "The event reports a remote start but has no remoteStartId."
    return None


@rule("F01.FR.25", On.CALL, TransactionEventRequest, needs=Needs.EVERY_FRAME)
def remote_start_id_rejected(event: TransactionEventRequest, at: Moment) -> str | None:
    """A remoteStartId in an event is not that of a request that the station rejected."""
    number = event.transaction_info.remote_start_id
    start = None if number is None else at.history.remote_starts.get(number)
    if start is not None and start.not_rejected == 0:
        return f"The event has remoteStartId {number}, but the station rejected that request."
    return None


@rule("F01.FR.04", On.CALL, TransactionEventRequest, needs=Needs.EVERY_FRAME)
def remote_start_token_changed(event: TransactionEventRequest, at: Moment) -> str | None:
    """The event that reports a remote start has the token of the request."""
    number, token = event.transaction_info.remote_start_id, event.id_token
    start = None if number is None else at.history.remote_starts.get(number)
    if start is None or token is None or event.trigger_reason is not TriggerReason.REMOTE_START:
        return None
    if token.type is IdTokenKind.KEY_CODE:  # one of the two may be masked
        return None
    if all(asked.id_token.upper() != token.id_token.upper() for asked in start.tokens):
        return f"The event has another idToken than the request with remoteStartId {number}."
    return None


@rule("F01.FR.04", On.CALL, TransactionEventRequest)
def remote_start_token_missing(event: TransactionEventRequest, at: Moment) -> Unless | None:
    """A transaction that is started remotely has an idToken in one of its events."""
    history, transaction = at.history, at.transaction
    if transaction.has_token or event.id_token is not None or not transaction.is_next(event):
        return None
    if transaction.remote_start is not None or not reports_remote_start(event):
        return None

    def cleared() -> bool:
        # A running transaction that never charges may have had the token refused (F01.FR.01).
        now = history.of(event)
        began_it = now.ended is not None and now.remote_start is now.started
        return now.has_token or not (now.is_whole and (now.charged or began_it))

    return Unless(cleared, "The transaction was started remotely, but no event has the idToken.")


@rule("F03.FR.08", On.RESULT, RequestStopTransactionRequest)
def stop_of_ended_accepted(
    request: RequestStopTransactionRequest, response: RequestStopTransactionResponse, at: Moment
) -> str | None:
    """A remote stop of a transaction that has ended is Rejected."""
    ended = at.history.transaction(request.transaction_id).ended
    accepted = response.status is RequestStartStopStatus.ACCEPTED
    if accepted and ended and at.history.before(ended, at.exchange):
        return f"A remote stop was accepted for a transaction that ended on line {ended.line}."
    return None


@rule("F06.FR.13", On.CALL, TriggerMessageRequest)
def trigger_without_connector(request: TriggerMessageRequest, at: Moment) -> str | None:
    """A trigger for a StatusNotification names the connector."""
    named = request.evse is not None and request.evse.connector_id is not None
    if request.requested_message is MessageTrigger.STATUS_NOTIFICATION and not named:
        return "A StatusNotification was triggered without a connectorId."
    return None


@rule("F06.FR.04", On.RESULT, TriggerMessageRequest, needs=Needs.EVERY_FRAME)
def triggered_before_response(
    request: TriggerMessageRequest, response: TriggerMessageResponse, at: Moment
) -> str | None:
    """A station answers a trigger before it sends the triggered message."""
    kind = request.requested_message
    line = at.history.triggered_on.get(kind, 0)
    # With an earlier trigger of this kind, the message may be the late result of that one.
    if line > at.exchange.line and at.history.triggers_not_refused[kind] == 1:
        return f"The triggered {kind} on line {line} came before this answer to the trigger."
    return None


@rule("F06.FR.07", On.CALL, TransactionEventRequest)
def triggered_event_without_state(event: TransactionEventRequest, at: Moment) -> str | None:
    """A triggered event has the chargingState."""
    triggered = event.trigger_reason is TriggerReason.TRIGGER
    if triggered and event.transaction_info.charging_state is None:
        return "The triggered event has no chargingState."
    return None


@rule("F06.FR.17", On.RESULT, TriggerMessageRequest, needs=Needs.EVERY_FRAME)
def boot_trigger_accepted(
    request: TriggerMessageRequest, response: TriggerMessageResponse, at: Moment
) -> str | None:
    """An accepted station rejects a trigger for a BootNotification."""
    if (
        request.requested_message is MessageTrigger.BOOT_NOTIFICATION
        and response.status is TriggerMessageStatus.ACCEPTED
        and at.exchange.registration.acted_on
        and at.history.registration.acted_on
    ):
        line = at.exchange.registration.line
        return f"The station agreed to boot again although it was accepted on line {line}."
    return None


@rule("E14.FR.06", On.RESULT, GetTransactionStatusRequest)
def ongoing_indicator_unasked(
    request: GetTransactionStatusRequest, response: GetTransactionStatusResponse, at: Moment
) -> str | None:
    """The status of no particular transaction has no ongoingIndicator."""
    if request.transaction_id is None and response.ongoing_indicator is not None:
        return "The answer has an ongoingIndicator although the request named no transaction."
    return None


@rule("E14.FR.02", On.RESULT, GetTransactionStatusRequest)
def ongoing_indicator_missing(
    request: GetTransactionStatusRequest, response: GetTransactionStatusResponse, at: Moment
) -> str | None:
    """The status of a named transaction has an ongoingIndicator."""
    if request.transaction_id and response.ongoing_indicator is None:
        return "The answer does not say whether the transaction is ongoing."
    return None


@rule("E14.FR.03", On.RESULT, GetTransactionStatusRequest)
def ongoing_after_ended(
    request: GetTransactionStatusRequest, response: GetTransactionStatusResponse, at: Moment
) -> str | None:
    """A transaction that has ended is not called ongoing."""
    if request.transaction_id is None or not response.ongoing_indicator:
        return None
    ended = at.history.transaction(request.transaction_id).ended
    if ended and at.history.before(ended, at.exchange):
        return f"The transaction is called ongoing although it ended on line {ended.line}."
    return None


@rule("E14.FR.04", On.CALL, TransactionEventRequest, needs=Needs.EVERY_FRAME)
def event_after_empty_queue(event: TransactionEventRequest, at: Moment) -> str | None:
    """No new event follows the answer that a transaction is over and nothing of it is queued."""
    transaction = at.transaction
    if transaction.said_drained_on is None or event.seq_no in transaction.events:
        return None
    kind = "an Ended" if event.event_type is TransactionEventKind.ENDED else "a new event"
    return (
        f"The station sends {kind} although it said on line {transaction.said_drained_on} that "
        "the transaction was over and nothing was queued."
    )
