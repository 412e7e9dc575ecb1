"""The backend's side of one station, as a pure function."""

from rpds import HashTrieMap

from ocpp_tx.clock import Now
from ocpp_tx.csms.commands import calls
from ocpp_tx.csms.effects import Disconnect, Send
from ocpp_tx.csms.following import expectations, reconciliation, standings
from ocpp_tx.csms.inputs import (
    Answer,
    CallCancelled,
    CallRequested,
    CloseRequested,
    FrameReceived,
    Input,
    LinkDown,
    LinkUp,
    Timer,
)
from ocpp_tx.csms.model.state import State, Step
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import FrameRefused, MessageRepaired
from ocpp_tx.csms.serving import answering
from ocpp_tx.wire.channel import Answered, Called, Failed, Refused


def reduce(state: State, input: Input, now: Now, /) -> Step:
    """The next state, what to do, and when to wake.

    Nothing that a station sends makes this raise. The host's own mistakes do, with
    `InvalidMessage` or `TypeError`, and `state` is then as good as before.
    """
    turn = Turn(state, now)
    if isinstance(input, FrameReceived):
        _receive(turn, input.text)
    elif isinstance(input, Answer):
        answering.resume(turn, input)
    elif isinstance(input, Timer):
        answering.expire(turn)
        calls.expire(turn)
        expectations.expire(turn)
        reconciliation.review(turn)
    elif isinstance(input, CallRequested):
        calls.issue(turn, input)
    elif isinstance(input, CallCancelled):
        calls.cancel(turn, input.ticket)
    elif isinstance(input, CloseRequested):
        standings.close(turn, input.transaction_id)
    elif isinstance(input, LinkUp):
        _link_down(turn)
        _link_up(turn, input)
    elif isinstance(input, LinkDown):
        _link_down(turn)
    else:
        raise TypeError(f"expected one of ocpp_tx.csms.Input, got {type(input).__name__}")
    if turn.outbox:
        calls.send_next(turn)
    return turn.finish()


def _receive(turn: Turn, text: str) -> None:
    if not turn.linked:
        return
    if len(text) > (limit := turn.config.limits.max_frame_bytes):
        reason = f"a frame is over the limit of {limit} bytes"
        if (event := answering.if_an_event(text)) is not None:
            turn.effects.append(FrameRefused(turn.station_id, None, reason, event_frame=event))
        turn.effects.append(Disconnect(reason))
        return
    turn.channel, meaning = turn.channel.receive(text)
    if isinstance(meaning, Called):
        if meaning.repairs:
            action = meaning.request.action
            turn.effects.append(MessageRepaired(turn.station_id, action, meaning.repairs))
        answering.take(turn, meaning, text)
    elif isinstance(meaning, Answered):
        if meaning.repairs:
            action = meaning.call.request.action
            turn.effects.append(MessageRepaired(turn.station_id, action, meaning.repairs))
        calls.answered(turn, meaning)
    elif isinstance(meaning, Failed):
        calls.failed(turn, meaning)
    elif isinstance(meaning, Refused):
        event = answering.if_an_event(text)
        turn.effects.append(
            FrameRefused(turn.station_id, meaning.code, meaning.reason, event_frame=event)
        )
        turn.effects.append(Send(meaning.reply))
    else:
        turn.effects.append(FrameRefused(turn.station_id, None, meaning.reason))


def _link_up(turn: Turn, link: LinkUp) -> None:
    turn.linked = True
    turn.serial_number = link.serial_number
    turn.record = link.record
    turn.transactions = HashTrieMap({each.transaction_id: each for each in link.transactions})
    reconciliation.take_up(turn)


def _link_down(turn: Turn) -> None:
    """Only commands that are being followed outlive a link. The store has the rest."""
    calls.fail_all(turn)
    turn.linked = False
    turn.serving = None
    turn.inbox = ()
    turn.transactions = HashTrieMap()
    turn.inquiries = HashTrieMap()
    turn.review_at = None
    turn.at_hand = HashTrieMap()
    turn.unmetered = HashTrieMap()
