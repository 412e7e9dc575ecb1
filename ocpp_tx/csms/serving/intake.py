"""Taking in a TransactionEvent: find its place, with the store's help if need be, and store it."""

from ocpp_tx.csms.inputs import RecallAnswered
from ocpp_tx.csms.model.state import Recalls
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.serving import founding, placing, transactions
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import Repair


def receive(
    turn: Turn,
    event: TransactionEventRequest,
    repairs: tuple[Repair, ...],
    frame: str,
    recalls: Recalls | None,
) -> Recalls | str | None:
    """What to recall next, or which limit forbids the event, or None once it is stored."""
    if recalls is None:
        if (summary := placing.plainly_of(turn, event)) is not None:
            return transactions.add(turn, summary, event, frame, was=summary.standing)
        return Recalls(((event.transaction_info.transaction_id, event.seq_no),))
    if recalls.pending:
        return recalls
    try:
        place = placing.Search(turn, event, frame, recalls.frames).place(repairs)
    except placing.NotRecalled as lack:
        return Recalls(lack.slots, recalls.frames)
    match place:
        case placing.Duplicate(summary):
            turn.subject = summary.transaction_id
            return None
        case placing.Joining(summary, rivals):
            return transactions.add(
                turn, summary, event, frame, rivals=rivals, was=summary.standing
            )
        case placing.Founding():
            return founding.found(turn, place, event, frame)


def recalled(turn: Turn, recalls: Recalls, answer: RecallAnswered) -> Recalls:
    if answer.summary is not None:
        placing.note_recalled(turn, answer.summary)
    frames = recalls.frames.insert(recalls.pending[0], tuple(answer.frames))
    return Recalls(recalls.pending[1:], frames)
