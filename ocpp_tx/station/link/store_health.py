"""A station that cannot store what it does stops doing it."""

from attrs import evolve

from ocpp_tx.messages import Reason
from ocpp_tx.station.effects import StoreHealthChanged
from ocpp_tx.station.inputs import PersistFailed, PersistRecovered
from ocpp_tx.station.link import connection
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.life import abort


def on_failed(turn: Turn, event: PersistFailed) -> None:
    if turn.state.store_failed:
        return
    turn.state = evolve(turn.state, store_failed=True)
    turn.emit(StoreHealthChanged(event.cause))
    # An event sent but not stored could have its seqNo used again after a power cut.
    connection.hang_up(turn)
    for evse in turn.state.evses:
        abort(turn, evse.id, Reason.OTHER)


def on_recovered(turn: Turn, _: PersistRecovered) -> None:
    if turn.state.store_failed:
        turn.state = evolve(turn.state, store_failed=False)
        turn.emit(StoreHealthChanged(None))
        connection.dial(turn)
