"""Tariffs and costs for the driver's display (block I)."""

from decimal import Decimal

from ocpp_tx.messages import (
    CostUpdatedRequest,
    CostUpdatedResponse,
    IdTokenInfo,
    MessageContent,
    MessageFormat,
    TransactionEventKind,
    TransactionEventRequest,
    TransactionEventResponse,
    TriggerReason,
)
from ocpp_tx.station.effects import CostChanged, MessageForDriver
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v


def on_cost_updated(turn: Turn, message_id: str, request: CostUpdatedRequest) -> None:
    turn.reply(message_id, CostUpdatedResponse())  # I02.FR.02
    _show_cost(turn, request.transaction_id, request.total_cost, final=False)  # I02.FR.03


def token_decided(turn: Turn, evse_id: int, info: IdTokenInfo | None, *, starts: bool) -> None:
    if info is not None and info.personal_message is not None:
        turn.emit(MessageForDriver(evse_id, info.personal_message))  # I01.FR.03
    elif starts and turn.has(v.TARIFF):
        _show_text(turn, evse_id, turn[v.TARIFF_FALLBACK_MESSAGE])  # I04.FR.01


def event_answered(
    turn: Turn,
    evse_id: int | None,
    event: TransactionEventRequest,
    response: TransactionEventResponse,
) -> None:
    final = event.event_type == TransactionEventKind.ENDED
    driver_gone = event.offline or event.trigger_reason == TriggerReason.EV_DEPARTED  # I03.FR.05
    if response.total_cost is not None and not (final and driver_gone):  # I02.FR.04, I03.FR.03
        _show_cost(turn, event.transaction_info.transaction_id, response.total_cost, final=final)
    if evse_id is not None and response.updated_personal_message is not None:  # I06.FR.03
        turn.emit(MessageForDriver(evse_id, response.updated_personal_message))


def transaction_ended(turn: Turn, evse_id: int) -> None:
    if not turn.state.online and turn.has(v.COST):
        _show_text(turn, evse_id, turn[v.TOTAL_COST_FALLBACK_MESSAGE])  # I05.FR.02


def _show_cost(turn: Turn, transaction_id: str, cost: Decimal, *, final: bool) -> None:
    if turn.has(v.COST):
        turn.emit(CostChanged(transaction_id, cost, turn[v.CURRENCY], final))


def _show_text(turn: Turn, evse_id: int, text: str) -> None:
    if text:
        turn.emit(
            MessageForDriver(evse_id, MessageContent(format=MessageFormat.UTF8, content=text))
        )
