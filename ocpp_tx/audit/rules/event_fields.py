"""Optional fields that an event must have, given what it says happened.

Repeating a once-only field breaks no SHALL. Leaving it out does, and a rule can only say so when
it has seen every earlier event of the transaction.
"""

from ocpp_tx.audit.rules.rule import Moment, On, rule
from ocpp_tx.audit.transactions import reports_cable
from ocpp_tx.messages import Reason, TransactionEventKind, TransactionEventRequest, TriggerReason

_NOT_THE_DRIVER = {
    TriggerReason.DEAUTHORIZED,
    TriggerReason.EV_CONNECT_TIMEOUT,
    TriggerReason.RESET_COMMAND,
    TriggerReason.ABNORMAL_CONDITION,
}
# Ended by the driver after all (E06.FR.09), or judged by `remote_stop_reason`.
_LEFT_TO_OTHERS = {
    TriggerReason.EV_DEPARTED,
    TriggerReason.STOP_AUTHORIZED,
    TriggerReason.REMOTE_STOP,
}
_STOPS_NOTHING = {
    TriggerReason.AUTHORIZED,
    TriggerReason.CABLE_PLUGGED_IN,
    TriggerReason.CHARGING_RATE_CHANGED,
    TriggerReason.CHARGING_STATE_CHANGED,
    TriggerReason.EV_DETECTED,
    TriggerReason.METER_VALUE_CLOCK,
    TriggerReason.METER_VALUE_PERIODIC,
    TriggerReason.REMOTE_START,
    TriggerReason.SIGNED_DATA_RECEIVED,
    TriggerReason.TRIGGER,
}


@rule("E02.FR.01", On.CALL, TransactionEventRequest)
def id_token_missing(event: TransactionEventRequest, at: Moment) -> str | None:
    """An event with triggerReason Authorized has the idToken."""
    if event.trigger_reason is TriggerReason.AUTHORIZED and event.id_token is None:
        return "The event reports an authorization but has no idToken."
    return None


@rule("E01.FR.16", On.CALL, TransactionEventRequest)
def evse_missing(event: TransactionEventRequest, at: Moment) -> str | None:
    """The EVSE and the connector are reported once the cable is plugged in."""
    transaction = at.transaction
    if transaction.connector_id is not None or (event.evse and event.evse.connector_id is not None):
        return None
    if transaction.plugged_in or not transaction.is_next(event):
        return None
    if reports_cable(event) or transaction.has_charged(event):
        return "The cable is plugged in, but no event has named both the EVSE and the connector."
    return None


@rule("E01.FR.16", On.CALL, TransactionEventRequest)
def evse_changed(event: TransactionEventRequest, at: Moment) -> str | None:
    """A transaction stays on one EVSE."""
    known = at.transaction.evse_id
    if event.evse is not None and known not in (None, event.evse.id):
        return f"The event names EVSE {event.evse.id}, but the transaction is on EVSE {known}."
    return None


@rule("E01.FR.18", On.CALL, TransactionEventRequest)
def charging_state_missing(event: TransactionEventRequest, at: Moment) -> str | None:
    """An event with triggerReason ChargingStateChanged has the chargingState."""
    changed = event.trigger_reason is TriggerReason.CHARGING_STATE_CHANGED
    if changed and event.transaction_info.charging_state is None:
        return "The event reports a change of charging state but has no chargingState."
    return None


@rule("E06.FR.08", On.CALL, TransactionEventRequest)
def stopped_reason_missing(event: TransactionEventRequest, at: Moment) -> str | None:
    """An Ended that the driver did not cause has a stoppedReason."""
    if event.event_type is not TransactionEventKind.ENDED or event.transaction_info.stopped_reason:
        return None
    transaction, trigger = at.transaction, event.trigger_reason
    if trigger in _LEFT_TO_OTHERS or not transaction.is_next(event):
        return None
    causes = transaction.triggers - _STOPS_NOTHING or {trigger}
    if trigger in _NOT_THE_DRIVER and causes <= _NOT_THE_DRIVER:
        return f"The transaction ended through {trigger} but has no stoppedReason."
    if causes == {TriggerReason.REMOTE_STOP}:
        return "The transaction ended after a remote stop but has no stoppedReason."
    return None


@rule("F03.FR.03", On.CALL, TransactionEventRequest)
def remote_stop_reason(event: TransactionEventRequest, at: Moment) -> str | None:
    """A transaction that a remote stop ends has stoppedReason Remote."""
    reason = event.transaction_info.stopped_reason
    if event.trigger_reason is not TriggerReason.REMOTE_STOP or reason is Reason.REMOTE:
        return None
    if event.event_type is not TransactionEventKind.ENDED:
        return None
    # stoppedReason names what began the stop, which an earlier event may have reported.
    transaction = at.transaction
    if reason is None:
        wrong = TriggerReason.STOP_AUTHORIZED not in transaction.triggers
    else:
        wrong = transaction.is_next(event) and transaction.triggers <= _STOPS_NOTHING
    if wrong:
        return f"A remote stop ended the transaction, but stoppedReason is {reason or 'absent'}."
    return None
