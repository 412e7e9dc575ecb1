"""The cable locks. One command is outstanding per lock, and it has a deadline."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import EVSE, UnlockConnectorResponse, UnlockStatus
from ocpp_tx.station.effects import Lock, Unlock
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import Connector, Evse, Position
from ocpp_tx.station.model.outbox import notify_problem
from ocpp_tx.station.model.turn import Turn

COMPONENT = "ConnectorPlugRetentionLock"


def work_locks(turn: Turn, evse_id: int) -> None:
    """Move each lock that is not where it should be."""
    evse = turn.evse(evse_id)
    if evse.under_load:  # no plug is released then
        return
    for connector in evse.connectors:
        if not connector.has_lock or connector.lock_by is not None:
            continue
        wanted = _should_be_locked(turn, evse, connector)
        if wanted and connector.unlock_calls:
            connector = _answer(turn, connector, UnlockStatus.ONGOING_AUTHORIZED_TRANSACTION)
            turn.put_connector(evse_id, connector)
        if wanted and connector.lock in (Position.OPEN, Position.STUCK):
            _command(turn, Lock(evse_id, connector.id), connector)
        elif not wanted and (
            connector.lock in (Position.CLOSED, Position.JAMMED)  # E06.FR.10, E07.FR.07
            or connector.unlock_calls  # F05.FR.06
        ):
            _command(turn, Unlock(evse_id, connector.id), connector)


def refuse_unlocks(turn: Turn, evse_id: int) -> None:
    """Answer the requests that would have to wait for a flow that does not stop."""
    for connector in turn.evse(evse_id).connectors:
        if connector.unlock_calls and connector.lock_by is None:  # F05.FR.05
            turn.put_connector(evse_id, _answer(turn, connector, UnlockStatus.UNLOCK_FAILED))


def _should_be_locked(turn: Turn, evse: Evse, connector: Connector) -> bool:
    if not evse.is_occupied(connector):
        return False
    if connector.locked_for is not None:  # E05.FR.11, E09.FR.03
        return True
    if evse.authorization is None:
        return False
    if evse.bound_to == connector.id:
        return True  # E10.FR.01
    return connected(turn.state, evse) == connector


def _command(turn: Turn, command: Lock | Unlock, connector: Connector) -> None:
    turn.emit(command)
    position = Position.CLOSING if isinstance(command, Lock) else Position.OPENING
    deadline = turn.now + turn.state.config.host_timeout
    turn.put_connector(command.evse_id, evolve(connector, lock=position, lock_by=deadline))


def moved(turn: Turn, evse_id: int, connector: Connector, *, locked: bool) -> Connector:
    """The connector once its lock is known to be here."""
    if locked and turn.evse(evse_id).under_load:  # rightly so; it is tried again afterwards
        position = Position.CLOSED
    elif connector.lock in (Position.OPENING, Position.STUCK):
        position = Position.STUCK if locked else Position.OPEN
        # F05.FR.04, F05.FR.05
        status = UnlockStatus.UNLOCK_FAILED if locked else UnlockStatus.UNLOCKED
        connector = _answer(turn, connector, status)
    elif locked:
        position = Position.CLOSED
    else:
        position = Position.OPEN if connector.lock is Position.OPEN else Position.JAMMED
    problem = connector.lock_problem  # it stands until the lock is seen to work
    if position in (Position.JAMMED, Position.STUCK, Position.CLOSED):
        problem = position is not Position.CLOSED
    failed_anew = position is Position.JAMMED and connector.lock is not Position.JAMMED
    if failed_anew or problem != connector.lock_problem:
        place = EVSE(id=evse_id, connector_id=connector.id)
        notify_problem(turn, COMPONENT, place, problem)  # G05.FR.02
    return evolve(connector, lock=position, lock_by=None, lock_problem=problem)


def _answer(turn: Turn, connector: Connector, status: UnlockStatus) -> Connector:
    for message_id in connector.unlock_calls:
        turn.reply(message_id, UnlockConnectorResponse(status=status))
    return evolve(connector, unlock_calls=())
