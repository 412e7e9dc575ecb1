"""What the library adds to the host's decision on a token."""

from collections.abc import Sequence

from attrs import evolve

from ocpp_tx.csms.following import reconciliation
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.stored.changes import TransactionChange
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import (
    AuthorizationStatus,
    AuthorizeRequest,
    IdTokenInfo,
    IdTokenKind,
    TransactionEventRequest,
    TriggerReason,
)
from ocpp_tx.token_key import token_key

_ACCEPTED = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)


def known_verdict(
    request: AuthorizeRequest | TransactionEventRequest, summary: TransactionSummary | None
) -> IdTokenInfo | None:
    """The verdict, if the host need not be asked."""
    assert request.id_token is not None
    if request.id_token.type is IdTokenKind.NO_AUTHORIZATION:  # C02.FR.02
        return _ACCEPTED
    if summary is None or isinstance(request, AuthorizeRequest):
        return None
    sent_again = (summary.token_seq_no, summary.token) == (
        request.seq_no,
        token_key(request.id_token),
    )
    return summary.verdict if sent_again else None


def must_be_free(turn: Turn, event: TransactionEventRequest, info: IdTokenInfo) -> bool:
    """Whether this event would put the token to use. One that stops a transaction does not."""
    assert event.id_token is not None
    summary = turn.transactions.get(event.transaction_info.transaction_id)
    return (
        turn.config.concurrent_tx
        and info.status == AuthorizationStatus.ACCEPTED
        and summary is not None
        and summary.standing is Standing.ONGOING
        and summary.token_in_use is None
        and event.trigger_reason is not TriggerReason.STOP_AUTHORIZED
    )


def given_users(
    turn: Turn,
    event: TransactionEventRequest,
    info: IdTokenInfo,
    users: Sequence[tuple[str, str]],
) -> IdTokenInfo:
    """ConcurrentTx, with the token's group, if a transaction elsewhere holds the token."""
    ours = turn.transactions.get(event.transaction_info.transaction_id)

    def elsewhere(station_id: str, transaction_id: str) -> bool:
        if station_id != turn.station_id:
            return True
        other = turn.transactions.get(transaction_id)
        if ours is None or other is None or other is ours:
            return False
        return other.evse_id is None or other.evse_id != ours.evse_id

    if any(elsewhere(*user) for user in users):
        return evolve(info, status=AuthorizationStatus.CONCURRENT_TX)
    return info


def remember(turn: Turn, event: TransactionEventRequest, info: IdTokenInfo) -> None:
    """Keep the verdict that the transaction runs on, so that it holds for a repeated event."""
    summary = turn.transactions.get(event.transaction_info.transaction_id)
    token = event.id_token
    assert token is not None
    if summary is None or token.type is IdTokenKind.NO_AUTHORIZATION:
        return
    kept, kept_seq_no = summary.verdict, summary.token_seq_no
    if kept is None or kept_seq_no is None or _rank(info, event.seq_no) < _rank(kept, kept_seq_no):
        verdict = evolve(info, status=AuthorizationStatus(info.status))
        after = evolve(summary, token=token_key(token), token_seq_no=event.seq_no, verdict=verdict)
        reconciliation.save(turn, TransactionChange(after, publish=False), summary.standing)


def _rank(info: IdTokenInfo, seq_no: int) -> tuple[bool, int]:
    return info.status != AuthorizationStatus.ACCEPTED, seq_no
