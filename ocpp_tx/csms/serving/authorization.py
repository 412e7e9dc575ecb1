"""What the library adds to the host's decision on a token."""

from collections.abc import Sequence

from attrs import evolve

from ocpp_tx.csms.following import standings
from ocpp_tx.csms.ledger.evidence import Verdict
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import (
    AuthorizationStatus,
    AuthorizeRequest,
    IdTokenInfo,
    IdTokenKind,
    TransactionEventKind,
    TransactionEventRequest,
    TriggerReason,
)
from ocpp_tx.token_key import token_key

_ACCEPTED = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
_MOST_VERDICTS = 16


def subject(turn: Turn) -> TransactionSummary | None:
    """The transaction of the event that is being served."""
    return None if turn.subject is None else turn.summary(turn.subject)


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
    summary = subject(turn)
    return (
        turn.config.concurrent_tx
        and info.status == AuthorizationStatus.ACCEPTED
        and summary is not None
        and summary.standing is Standing.ONGOING
        and summary.token_in_use is None
        and event.trigger_reason is not TriggerReason.STOP_AUTHORIZED
    )


def given_users(turn: Turn, info: IdTokenInfo, users: Sequence[tuple[str, str]]) -> IdTokenInfo:
    """ConcurrentTx, with the token's group, if a transaction elsewhere holds the token."""
    ours = subject(turn)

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


def may_decide_who_pays(summary: TransactionSummary, event: TransactionEventRequest) -> bool:
    """Whether the event has a token, and neither it nor, if it stops, any was accepted before."""
    if event.id_token is None or event.id_token.type is IdTokenKind.NO_AUTHORIZATION:
        return False
    stops = (
        event.event_type == TransactionEventKind.ENDED
        or event.trigger_reason == TriggerReason.STOP_AUTHORIZED
    )
    return not any(
        each.status is AuthorizationStatus.ACCEPTED
        and (stops or each.token == token_key(event.id_token))
        for each in _verdicts_up_to(summary, event)
    )


def _verdicts_up_to(summary: TransactionSummary, event: TransactionEventRequest) -> list[Verdict]:
    return [each for each in summary.findings.verdicts if (each.seq_no or 0) <= event.seq_no]


def remember(turn: Turn, event: TransactionEventRequest, info: IdTokenInfo) -> None:
    """Keep the verdict for the bill, and so that it holds for a repeated event."""
    summary, token = subject(turn), event.id_token
    assert token is not None
    if summary is None or token.type is IdTokenKind.NO_AUTHORIZATION:
        return
    info = evolve(info, status=AuthorizationStatus(info.status))
    verdict = Verdict(token_key(token), info.status, event.seq_no)
    if summary.standing.finished:
        # A repeated event is decided anew, and must not revise a bill.
        judged = any(each.token == verdict.token for each in _verdicts_up_to(summary, event))
        if judged or not may_decide_who_pays(summary, event):
            return
    after = _with_verdict(summary, verdict)
    kept, kept_seq_no = summary.verdict, summary.token_seq_no
    if kept is None or kept_seq_no is None or _rank(info, event.seq_no) < _rank(kept, kept_seq_no):
        after = evolve(after, token=verdict.token, token_seq_no=event.seq_no, verdict=info)
    if after.progress.complete and not after.standing.finished:  # it waited for this
        after = after.given_up()
    if after is not summary:
        standings.replace(turn, after, summary.standing)


def _with_verdict(summary: TransactionSummary, new: Verdict) -> TransactionSummary:
    """Each event has one, and each token keeps the earliest of each status."""
    kept = []
    for each in summary.findings.verdicts:
        if each.token == new.token and each.seq_no == new.seq_no:
            return summary
        if (each.token, each.status) != (new.token, new.status):
            kept.append(each)
        elif (each.seq_no or 0) <= (new.seq_no or 0):
            return summary
    # However many cards are refused, the one that is accepted finds room.
    verdicts = sorted(
        (*kept, new),
        key=lambda each: (each.status is not AuthorizationStatus.ACCEPTED, each.seq_no or 0),
    )
    findings = evolve(summary.findings, verdicts=tuple(verdicts[:_MOST_VERDICTS]))
    return evolve(summary, findings=findings)


def _rank(info: IdTokenInfo, seq_no: int) -> tuple[bool, int]:
    return info.status != AuthorizationStatus.ACCEPTED, seq_no
