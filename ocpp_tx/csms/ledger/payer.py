"""Who pays: the token that the charge ran on.

A token holds the charge until it is refused or its authorization ends, and then another may take
over. Of those that held it, the first pays that drew energy and was not refused. A token that was
refused, or that only stops a charge, never pays.
"""

from collections.abc import Sequence, Set
from datetime import timedelta
from enum import StrEnum

from attrs import define, frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.evidence import Verdict
from ocpp_tx.csms.ledger.timeline import highest_register
from ocpp_tx.messages import (
    AuthorizationStatus,
    ChargingState,
    IdToken,
    IdTokenKind,
    Reason,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerReason,
)
from ocpp_tx.token_key import same_token, token_key

_ACCEPTED = AuthorizationStatus.ACCEPTED
_DEAUTHORIZED = TriggerReason.DEAUTHORIZED
_UPDATED = TransactionEventKind.UPDATED
_TIME_FOR_AN_ANSWER = timedelta(minutes=5)
_ENDS_AUTHORIZATION = frozenset(
    {
        TriggerReason.STOP_AUTHORIZED,
        TriggerReason.REMOTE_STOP,
        TriggerReason.EV_CONNECT_TIMEOUT,
        TriggerReason.DEAUTHORIZED,
    }
)


class Authorization(StrEnum):
    """What a charge ran on."""

    ACCEPTED = "accepted"
    """A token that the backend accepted."""
    REFUSED = "refused"
    """A token that the backend refused, or whose refusal shows in the events."""
    UNVERIFIED = "unverified"
    """A token whose verdict the record was not given."""
    NONE = "none"
    """No token, or one of the type NoAuthorization."""


@frozen
class Payer:
    token: IdToken | None
    authorization: Authorization
    status: AuthorizationStatus | None = None
    anomalies: tuple[Anomaly, ...] = ()
    refused: IdToken | None = None


@define
class _Holder:
    token: IdToken
    shown: TransactionEventRequest
    status: AuthorizationStatus | None
    seems_refused: bool = False
    deauthorized: bool = False
    lapsed: bool = False
    drew: bool = False

    def hear(self, event: TransactionEventRequest) -> None:
        refuses = event.trigger_reason == _DEAUTHORIZED and event.event_type == _UPDATED
        if refuses and event.id_token and not same_token(event.id_token, self.token):
            return  # that was another token's end
        self.lapsed |= event.trigger_reason in _ENDS_AUTHORIZATION
        told = event.transaction_info.stopped_reason == Reason.DE_AUTHORIZED
        if (told or event.trigger_reason == _DEAUTHORIZED) and not self.deauthorized:
            self.deauthorized = True  # E05.FR.09, E05.FR.10
            # A refusal answers the token's event. A later end took back what had been allowed.
            soon = event.timestamp - self.shown.timestamp <= _TIME_FOR_AN_ANSWER
            self.seems_refused = soon or bool(self.shown.offline)

    def give_way(self) -> None:
        self.seems_refused |= self.deauthorized or not self.lapsed
        self.lapsed = True

    @property
    def authorization(self) -> Authorization:
        if self.token.type == IdTokenKind.NO_AUTHORIZATION:
            return Authorization.NONE
        if self.status is None:
            return Authorization.REFUSED if self.seems_refused else Authorization.UNVERIFIED
        return Authorization.ACCEPTED if self.status == _ACCEPTED else Authorization.REFUSED

    @property
    def cannot_pay(self) -> bool:
        return self.authorization in (Authorization.REFUSED, Authorization.NONE)


def payer_of(events: Sequence[TransactionEventRequest], verdicts: Set[Verdict]) -> Payer:
    holders = _holders(events, verdicts)
    if not holders:
        shown = any(event.id_token for event in events)
        return Payer(None, Authorization.NONE, None, (Anomaly.NO_PAYING_TOKEN,) if shown else ())
    drew = [holder for holder in holders if holder.drew]
    payer = min(drew or holders, key=lambda each: (each.cannot_pay, each.lapsed and not each.drew))
    found = {
        Anomaly.TOKEN_REFUSED: payer.authorization is Authorization.REFUSED,
        Anomaly.TOKEN_CHANGED: len({token_key(holder.token) for holder in drew}) > 1,
    }
    token, refused = (None, payer.token) if found[Anomaly.TOKEN_REFUSED] else (payer.token, None)
    return Payer(token, payer.authorization, payer.status, tuple(filter(found.get, found)), refused)


def _holders(events: Sequence[TransactionEventRequest], verdicts: Set[Verdict]) -> list[_Holder]:
    shown = [(event, event.id_token) for event in events if event.id_token]
    if not shown:
        return []
    statuses = _statuses(verdicts, {event.seq_no for event, _ in shown if not _stops(event)})
    contested = len({token_key(token) for _, token in shown}) > 1
    holders: list[_Holder] = []
    state, level = None, None
    for event in events:
        holder = holders[-1] if holders else None
        if contested and (reading := highest_register(event)) is not None:
            if holder and level is not None and reading > level:
                holder.drew = True
            level = reading
        if (token := event.id_token) and not _stops(event):
            newcomer = _Holder(token, event, statuses.get(token_key(token)))
            if holder is None or _takes_over(newcomer, holder, state):
                if holder:
                    holder.give_way()
                holders.append(holder := newcomer)
        told = event.transaction_info.charging_state
        state = told or state
        if holder:
            holder.drew |= contested and told == ChargingState.CHARGING
            holder.hear(event)
    return holders


def _stops(event: TransactionEventRequest) -> bool:
    """Whether its token was shown to stop the charge (E07.FR.02, C16.FR.07)."""
    return (
        event.trigger_reason == TriggerReason.STOP_AUTHORIZED
        or event.transaction_info.stopped_reason == Reason.MASTER_PASS
    )


def _takes_over(newcomer: _Holder, holder: _Holder, state: ChargingState | None) -> bool:
    event = newcomer.shown
    if event.event_type == TransactionEventKind.ENDED or event.trigger_reason == _DEAUTHORIZED:
        return False
    if holder.lapsed:
        return True
    if newcomer.cannot_pay or same_token(newcomer.token, holder.token):
        return False
    if holder.cannot_pay or holder.status is not None:
        return holder.cannot_pay
    # With no verdict, a refusal shows as a charge that never began, or was cut off (E05.FR.02).
    return not holder.drew or state == ChargingState.SUSPENDED_EVSE


def _statuses(verdicts: Set[Verdict], starting: Set[int]) -> dict[str, AuthorizationStatus]:
    """For each token, an answer to a start outranks one to a stop, and then Accepted wins."""

    def rank(verdict: Verdict) -> tuple[bool, bool, str]:
        starts = verdict.seq_no is None or verdict.seq_no in starting
        return starts, verdict.status == _ACCEPTED, verdict.status

    return {verdict.token: verdict.status for verdict in sorted(verdicts, key=rank)}
