"""Leaving one backend and settling at another, without losing a charge (B10, A05).

1. Events are owed to the backend that last accepted the station. If a reboot finds any, and the
   priority leads elsewhere, the station goes back, delivers them, and only then moves.
2. If that backend cannot be reached or takes nothing, they go unchanged to the next one that
   accepts the station. The host hears of it first. None is dropped for the sake of a move.
3. A backend that gives a link but no acceptance is left, if there is another to try.
"""

from collections.abc import Iterator, Mapping

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import RegistrationStatus, TransactionEventRequest
from ocpp_tx.station.effects import BackendChanged, QueueRedirected
from ocpp_tx.station.link import connection, routes
from ocpp_tx.station.link.routes import network, update
from ocpp_tx.station.model import security
from ocpp_tx.station.model.network import Route, stored_home
from ocpp_tx.station.model.outbox import set_queue
from ocpp_tx.station.model.state import Lane, LinkPhase, Running
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire.masking import mask_url


def holds_events(state: Running) -> bool:
    """No event goes to a backend before the store says that it is the one to be owed the rest."""
    return state.network is not None and state.network.route != state.network.home


def settle(turn: Turn) -> None:
    if turn.state.network is None:
        return
    if turn.is_due(routes.dial_deadline(turn)):
        connection.hang_up(turn)
    if turn.state.online and holds_events(turn.state):
        _arrive(turn)
    elif turn.state.online and network(turn).parting:
        if not routes.leads_elsewhere(turn):
            update(turn, parting=False)
        elif not routes.owes(turn.state):
            _part(turn)
    if turn.state.connection.phase is LinkPhase.UP:
        _watch_progress(turn)


def deadlines(turn: Turn) -> Iterator[float | None]:
    if (net := turn.state.network) is not None:
        yield routes.dial_deadline(turn)
        if turn.state.connection.phase is LinkPhase.UP:
            yield turn.now if net.announced else net.stuck_at


def _arrive(turn: Turn) -> None:
    """The notice has a step to itself, so that no power cut comes between the write and it."""
    net = network(turn)
    route, old = net.route, net.home
    elsewhere = old is not None and old.backend != route.backend
    if old and elsewhere and not net.announced and _announce(turn, old, route):
        update(turn, announced=True)
        return
    update(turn, home=route, announced=False, parting=net.parting and not elsewhere)
    if elsewhere:  # the attempts of an event were the old backend's
        queue = turn.state.queues[Lane.EVENTS]
        set_queue(turn, Lane.EVENTS, evolve(queue, failures=0, retry_at=None))
    _adopt_security(turn, route)
    routes.new_round(turn, route)  # without the slots that an upgrade has emptied
    if old is not None:
        turn.emit(BackendChanged(route.slot, _url(route), turn[v.SECURITY_PROFILE]))


def _adopt_security(turn: Turn, route: Route) -> None:
    """A05.FR.06."""
    old, new = turn[v.SECURITY_PROFILE], routes.security_of(turn, route)
    if new == old:
        return
    slots = network(turn).slots
    if new == 1 and not turn[v.BASIC_AUTH_PASSWORD]:  # no stronger, so not worth the way back
        slots = {n: evolve(p, security_profile=p.security_profile or 1) for n, p in slots.items()}
    slots = {n: each for n, each in slots.items() if each.security_profile >= new}
    update(turn, slots=slots)
    priority = tuple(slot for slot in turn[v.NETWORK_PRIORITY] if int(slot) in slots)
    routes.set_variable(turn, v.NETWORK_PRIORITY, priority or (str(route.slot),))
    routes.set_variable(turn, v.SECURITY_PROFILE, new)
    security.log_event(
        turn, "ReconfigurationOfSecurityParameters", f"SecurityProfile changed from {old} to {new}"
    )


def _announce(turn: Turn, old: Route, new: Route) -> bool:
    """Tell the host what `old` will not get, if anything.

    While the store fails, a power cut would undo the change, and take the rest of any back.
    """
    queue = turn.state.queues[Lane.EVENTS]
    is_whole: dict[str, bool] = {}
    for number, event in queue:
        assert isinstance(event, TransactionEventRequest)
        maybe_sent = number == queue.head_number and number < network(turn).offered_below
        untouched = event.seq_no == 0 and not (maybe_sent or turn.state.store_failed)
        is_whole.setdefault(event.transaction_info.transaction_id, untouched)
    for evse in turn.state.evses:
        if evse.transaction is not None:
            is_whole.setdefault(evse.transaction.id, False)
    split = tuple(name for name, whole in is_whole.items() if not whole)
    # Without `bound`, a whole charge began on the way here, and was never the old backend's.
    if not (split or (is_whole and network(turn).bound)):
        return False
    turn.emit(QueueRedirected(_url(old), _url(new), tuple(is_whole), split))
    return True


def _url(route: Route) -> str:
    return mask_url(route.profile.ocpp_csms_url)


def _part(turn: Turn) -> None:
    connection.hang_up(turn)  # B10.FR.06
    routes.new_round(turn, None)
    update(turn, registered=None, bound=False, parting=False, stuck_at=None)
    if turn.state.may_dial:
        connection.dial(turn)


def _watch_progress(turn: Turn) -> None:
    state, net = turn.state, network(turn)
    if state.online:
        stuck = net.parting and bool(state.queues[Lane.EVENTS]) and not state.store_failed
    else:
        stuck = routes.has_choice(turn)
    if stuck != (net.stuck_at is not None):
        update(turn, stuck_at=turn.now + turn.delays.slot_patience if stuck else None)
    elif turn.is_due(net.stuck_at):
        (_part if state.online else _give_up_route)(turn)


def _give_up_route(turn: Turn) -> None:
    if not network(turn).detour:
        update(turn, failures=turn[v.NETWORK_ATTEMPTS])
    connection.hang_up(turn)


def boot_answered(turn: Turn) -> None:
    """Rejected is a failed attempt. Pending is none, as the backend may be setting it up."""
    net, registration = turn.state.network, turn.state.registration
    if net is None or registration.status == RegistrationStatus.PENDING:
        return
    if registration.status == RegistrationStatus.ACCEPTED:
        update(turn, stuck_at=None)
    elif routes.has_choice(turn):
        soon = (registration.boot_at or turn.now) <= turn.now + turn[v.MESSAGE_TIMEOUT]
        if soon and not net.detour and net.failures + 1 < turn[v.NETWORK_ATTEMPTS]:
            update(turn, failures=net.failures + 1)
        else:
            _give_up_route(turn)


def boot_failed(turn: Turn) -> bool:
    """True if the station has hung up, to count a failed attempt."""
    if turn.state.network is None or not routes.has_choice(turn):
        return False
    connection.hang_up(turn)
    return True


def _is_about_to_reboot_and_move(turn: Turn) -> bool:
    return turn.state.reboot_is_near and routes.leads_elsewhere(turn)


def event_sent(turn: Turn) -> None:
    if turn.state.network is not None:
        update(turn, bound=True, offered_below=turn.state.queues[Lane.EVENTS].head_number + 1)


def event_delivered(turn: Turn) -> None:
    """The station stays, and puts off its reboot, for as long as the old backend takes events."""
    if turn.state.network is None:
        return
    update(turn, stuck_at=None)
    if (reset := turn.state.reset) and _is_about_to_reboot_and_move(turn):
        by = turn.now + turn[v.MESSAGE_TIMEOUT]
        turn.state = evolve(turn.state, reset=evolve(reset, by=by))


def spares_event(turn: Turn) -> bool:
    """Whether an event that has used up its attempts is kept for the next backend."""
    net = turn.state.network
    if net is None or not turn.state.online:
        return False
    if net.parting and not turn.state.store_failed:
        update(turn, stuck_at=turn.now)
        return True
    return _is_about_to_reboot_and_move(turn) and not turn.state.store_failed


def store_failed(turn: Turn, stored: Mapping[str, str] | None) -> None:
    """The write that failed may have been that of a change of backend."""
    net = turn.state.network
    if net is None or net.home is None or stored is None:
        return
    if (old := stored_home(stored)) is not None and old.backend != net.home.backend:
        _announce(turn, old, net.home)
