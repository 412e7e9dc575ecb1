"""The link to the CSMS: dialling, back-off (Part 4, 5.3), and what a lost link takes with it."""

from collections.abc import Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import RegistrationStatus
from ocpp_tx.station.authorization import verdicts
from ocpp_tx.station.availability import status
from ocpp_tx.station.effects import CallFinished, Connect, Disconnect
from ocpp_tx.station.inputs import LinkDown, LinkUp
from ocpp_tx.station.link import routes
from ocpp_tx.station.model import security
from ocpp_tx.station.model.outbox import set_queue, undelivered
from ocpp_tx.station.model.state import Connection, Lane, LinkPhase, Place, Waiting
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire import Offline

_SHORTEST_BACK_OFF = 0.1  # with both variables at 0, the station would dial in a tight loop


def dial(turn: Turn) -> None:
    connection = evolve(turn.state.connection, phase=LinkPhase.DIALLING, dial_at=None)
    turn.state = evolve(turn.state, connection=connection)
    profile, where = routes.choose(turn) if turn.state.network else (turn[v.SECURITY_PROFILE], {})
    turn.emit(
        Connect(
            security_profile=profile,
            password=None if profile == 3 else turn[v.BASIC_AUTH_PASSWORD] or None,
            ping_interval=turn[v.WEB_SOCKET_PING_INTERVAL],
            allow_wildcards=turn[v.ALLOW_TLS_WILDCARDS],
            **where,
        )
    )


def on_link_up(turn: Turn, _: LinkUp) -> None:
    if turn.state.connection.phase is LinkPhase.UP:  # a new link replaces the old one
        lose_link(turn, by_choice=True)
    if not turn.state.may_dial:
        turn.emit(Disconnect())
        return
    since = turn.state.connection.offline_since
    connection = Connection(
        phase=LinkPhase.UP,
        hold_queue_until=turn.now + turn.delays.queue_hold,  # E14
        last_call_at=turn.now,
        last_heartbeat_at=turn.state.connection.last_heartbeat_at,
    )
    turn.state = evolve(turn.state, connection=connection)
    if turn.state.network:
        routes.linked(turn)
    if turn.state.registration.status == RegistrationStatus.ACCEPTED:
        long_gone = since is not None and turn.now - since > turn[v.OFFLINE_THRESHOLD]
        come_online(turn, report_all=long_gone)  # B04.FR.01, B04.FR.02


def come_online(turn: Turn, *, report_all: bool) -> None:
    set_queue(turn, Lane.EVENTS, turn.state.queues[Lane.EVENTS].back_online())
    status.report_again(turn, status.places(turn.state, Place()) if report_all else ())


def on_link_down(turn: Turn, event: LinkDown) -> None:
    connection = turn.state.connection
    if connection.phase is LinkPhase.DOWN:
        return
    # One event per outage, for each route, says all that a thousand would.
    if event.security_event is not None and event.security_event not in connection.faults:
        security.on_security_event(turn, event.security_event)
        kept = turn.state.config.network_slots if turn.state.network else 0
        faults = (event.security_event, *connection.faults[:kept])
        turn.state = evolve(turn.state, connection=evolve(connection, faults=faults))
    lose_link(turn)


def hang_up(turn: Turn, *, redial_at_once: bool = False) -> None:
    if turn.state.connection.phase is not LinkPhase.DOWN:
        turn.emit(Disconnect())
        lose_link(turn, by_choice=redial_at_once)
    if redial_at_once and turn.state.may_dial:
        dial(turn)


def lose_link(turn: Turn, *, by_choice: bool = False) -> None:
    """A queued message that was in flight stays queued, and is charged no attempt (E04, E13)."""
    state, connection = turn.state, turn.state.connection
    was_up = connection.phase is LinkPhase.UP
    # The dial at power-on had no wait before it, so its failure doubles nothing.
    failed_dials = 0 if was_up else connection.failed_dials + 1
    doublings = failed_dials - (not was_up and connection.offline_since is None)
    wait = turn[v.BACK_OFF_WAIT_MINIMUM] * 2 ** min(doublings, turn[v.BACK_OFF_REPEAT_TIMES])
    wait = max(wait + turn.jitter(turn[v.BACK_OFF_RANDOM_RANGE]), _SHORTEST_BACK_OFF)
    if state.network:
        wait = routes.link_lost(turn, wait, by_choice=by_choice)
    channel, failed = state.channel.drop()
    registration = state.registration
    if registration.status != RegistrationStatus.ACCEPTED and registration.boot_at is None:
        registration = evolve(registration, boot_at=turn.now)
    turn.state = evolve(
        turn.state,
        connection=Connection(
            dial_at=turn.now + wait,
            failed_dials=failed_dials,
            offline_since=turn.now if was_up else connection.offline_since,
            last_heartbeat_at=connection.last_heartbeat_at,
            faults=connection.faults,
        ),
        channel=channel,
        registration=registration,
        waiting=(),
        served=(),
    )
    for evse in state.evses:
        for connector in evse.connectors:
            if connector.unlock_calls:  # their replies have nowhere to go
                turn.put_connector(evse.id, evolve(connector, unlock_calls=()))
    for lost in (failed and failed.call.tag, *state.waiting):
        if isinstance(lost, Waiting):
            if lost.ticket is None:
                undelivered(turn, lost.request, "the link dropped")
            else:
                turn.emit(CallFinished(lost.ticket, Offline("the link dropped")))
    if connection.suspect is Lane.EVENTS:  # that timeout was the link's fault
        set_queue(turn, Lane.EVENTS, turn.state.queues[Lane.EVENTS].pardoned())
    for ask in state.asks:
        verdicts.unanswered(turn, ask)


def deadlines(turn: Turn) -> Iterator[float | None]:
    if turn.state.may_dial:
        yield turn.state.connection.dial_at


def on_timer(turn: Turn) -> None:
    if any(map(turn.is_due, deadlines(turn))):
        dial(turn)
