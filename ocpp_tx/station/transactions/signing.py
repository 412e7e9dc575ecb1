"""A meter that signs on request (E02.FR.14).

The event with a transaction's first reading is stored at once, like any other. But it is held
back, with those after it, until the signature has been put in or is given up.
"""

from decimal import Decimal

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import ReadingContext, TransactionEventRequest
from ocpp_tx.station.effects import SignReading, TransactionChanged
from ocpp_tx.station.model.outbox import rewrite
from ocpp_tx.station.model.state import Lane
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.samples import select, with_public_keys
from ocpp_tx.station.variables import standard as v

_LOST_AFTER = 60  # seconds; an answer that is overdue for longer is not expected any more


def ask(turn: Turn, evse_id: int) -> None:
    """For the signature of a first or last reading."""
    if (evse := turn.evse(evse_id)).sign_by is None:
        turn.emit(SignReading(evse_id))
        turn.put(evolve(evse, sign_by=turn.now + turn.state.config.host_timeout))


def give_up_sample(turn: Turn, evse_id: int) -> None:
    if (wh := turn.state.meters[evse_id].wh) is not None:
        turn.put(evolve(turn.evse(evse_id), gave_up=(turn.now, wh)))


def is_overdue(turn: Turn, evse_id: int, wh: Decimal | None) -> bool:
    """Whether an answer is for a sample that has gone without it, and with a higher register."""
    if wh is None or (gave_up := turn.evse(evse_id).gave_up) is None:
        return False
    return wh < gave_up[1] and not turn.is_due(gave_up[0] + _LOST_AFTER)


def hold_events(turn: Turn, evse_id: int) -> None:
    release_events(turn, evse_id)
    ask(turn, evse_id)
    turn.put(evolve(turn.evse(evse_id), held=()))


def sign_held_event(turn: Turn, evse_id: int) -> None:
    """Put the EVSE's opening reading, now signed, in place of the one that was queued."""
    evse, queue = turn.evse(evse_id), turn.state.queues[Lane.EVENTS]
    assert evse.held and evse.transaction
    number = evse.held[0].number
    event = queue._read(number).request  # its time may have been corrected since
    assert isinstance(event, TransactionEventRequest)
    opening = evse.opening and evolve(evse.opening, timestamp=event.timestamp)
    begin = select(turn, opening, v.TX_STARTED_MEASURANDS, ReadingContext.TRANSACTION_BEGIN)
    begin, key_sent = with_public_keys(turn, begin, sent=evse.transaction.public_key_sent)
    event = evolve(event, meter_value=begin or event.meter_value)
    rewrite(turn, Lane.EVENTS, number, event)
    transaction = evolve(evse.transaction, public_key_sent=key_sent)
    held = (evse.held[0]._replace(request=event), *evse.held[1:])
    turn.put(evolve(evse, transaction=transaction, opening=opening, held=held))
    release_events(turn, evse_id)


def release_events(turn: Turn, evse_id: int) -> None:
    if (evse := turn.evse(evse_id)).held is not None:
        turn.put(evolve(evse, held=None))
        for _, event in evse.held:
            assert isinstance(event, TransactionEventRequest)
            turn.emit(TransactionChanged(evse_id, event))
