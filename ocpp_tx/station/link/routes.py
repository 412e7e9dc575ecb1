"""Which network profile is dialled next (B10).

1. A round gives each profile NetworkProfileConnectionAttempts, with a back-off between two
   attempts and none between two profiles.
2. The first round follows NetworkConfigurationPriority. Every later one begins with the profile
   that last worked, and the rounds never end.
3. While that backend is owed events, it is dialled just before any other. So an outage of the
   station's own network, which ends at any moment, does not send them elsewhere.
"""

from typing import Any, TypeVar

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import BootReason, RegistrationStatus
from ocpp_tx.station.effects import VariableChanged
from ocpp_tx.station.model.network import Network, Route, factory_profile
from ocpp_tx.station.model.state import Lane, LinkPhase, Registration, Running
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.station.variables.definition import VariableDefinition

T = TypeVar("T")


def network(turn: Turn) -> Network:
    assert turn.state.network is not None
    return turn.state.network


def update(turn: Turn, **changes: Any) -> None:
    turn.state = evolve(turn.state, network=evolve(network(turn), **changes))


def set_variable(turn: Turn, variable: VariableDefinition[T], value: T) -> None:
    if turn[variable] != value:
        turn.state = evolve(turn.state, settings=turn.state.settings.changed(variable, value))
        turn.emit(VariableChanged(variable.name, value))


def owes(state: Running) -> bool:
    return bool(state.queues[Lane.EVENTS]) or any(evse.transaction for evse in state.evses)


def weakest_allowed(turn: Turn) -> int:
    """A00.FR.005: the only way down is from 3 to 2, and only if that is allowed."""
    present = turn[v.SECURITY_PROFILE]
    return 2 if present == 3 and turn[v.ALLOW_DOWNGRADE] else present


def security_of(turn: Turn, route: Route) -> int:
    return max(route.profile.security_profile, weakest_allowed(turn))


def listed(turn: Turn) -> tuple[Route, ...]:
    """The routes of the priority. There is always one."""
    slots, home = network(turn).slots, network(turn).home
    numbers = map(int, turn[v.NETWORK_PRIORITY])
    found = tuple(Route(slot, slots[slot]) for slot in numbers if slot in slots)
    return found or (home or Route(0, factory_profile(turn.state.config)),)


def _round_from(turn: Turn, first: Route | None) -> tuple[Route, ...]:
    routes = listed(turn)
    return routes if first is None else (first, *(each for each in routes if each != first))


def new_round(turn: Turn, first: Route | None) -> None:
    update(turn, round=_round_from(turn, first), failures=0)


def has_choice(turn: Turn) -> bool:
    net = network(turn)
    return any(route != net.route for route in _round_from(turn, net.home))


def leads_elsewhere(turn: Turn) -> bool:
    """Whether a reboot would take the station to another backend."""
    home = network(turn).home
    return home is not None and listed(turn)[0].backend != home.backend


def begin(turn: Turn) -> None:
    """At power-on: the first of the priority (B10.FR.04, A05.FR.05), once all is delivered."""
    bound = owes(turn.state)
    parting = bound and leads_elsewhere(turn)  # B10.FR.05
    new_round(turn, network(turn).home if parting else None)
    stored_events = turn.state.queues[Lane.EVENTS].next_number
    update(turn, bound=bound, parting=parting, offered_below=stored_events)


def choose(turn: Turn) -> tuple[int, dict[str, Any]]:
    """A dial begins. Returns its security profile, and what else `Connect` says of its route."""
    update(turn, since=turn.now, heard=False, detour=_needs_detour(turn))
    slot, profile = route = network(turn).route
    is_factory = profile == factory_profile(turn.state.config)
    url = profile.ocpp_csms_url or None
    where = {"slot": slot, "url": url, "profile": None if is_factory else profile}
    return security_of(turn, route), where


def linked(turn: Turn) -> None:
    """A registration holds only for the route by which it was made."""
    net, old = network(turn), turn.state.registration
    route = net.route
    update(turn, since=turn.now, registered=route)
    if route == net.registered:
        return
    set_variable(turn, v.ACTIVE_NETWORK_PROFILE, route.slot)
    set_variable(turn, v.MESSAGE_TIMEOUT, route.profile.message_timeout)
    rebooted = net.registered is None or old.status != RegistrationStatus.ACCEPTED
    registration = Registration(  # B10.FR.10
        reason=old.reason if rebooted else BootReason.UNKNOWN,
        boot_at=max(turn.now, net.silent_until.get(route.backend, turn.now)),  # B03.FR.06
    )
    turn.state = evolve(turn.state, registration=registration)


def link_lost(turn: Turn, wait: float, *, by_choice: bool) -> float:
    """Choose the next route, as a dial or a link ends. Returns the seconds until it is dialled."""
    state, net = turn.state, network(turn)
    if state.online:
        update(turn, bound=True)
    else:
        update(turn, stuck_at=None)
    if state.registration.status == RegistrationStatus.REJECTED and net.registered:
        until = state.registration.boot_at or turn.now
        update(turn, silent_until={**net.silent_until, net.registered.backend: until})
    update(turn, detour=False, announced=False)
    if _has_worked(turn):
        new_round(turn, net.route)
    elif not by_choice:
        wait = _count_failure(turn, net, wait)
    was_home = net.home is not None and net.route.backend == net.home.backend
    update(turn, home_just_failed=was_home and not wait)
    return wait


def _count_failure(turn: Turn, before: Network, wait: float) -> float:
    if before.detour:
        return 0.0
    if before.failures + 1 < turn[v.NETWORK_ATTEMPTS]:  # B10.FR.03
        update(turn, failures=before.failures + 1)
        return wait
    if rest := _willing(turn, before.round[1:]):
        update(turn, round=rest, failures=0)
        return 0.0
    routes = _round_from(turn, before.home)  # B10.FR.07, B10.FR.08, B10.FR.09
    willing = _willing(turn, routes) or (min(routes, key=lambda each: _silence(turn, each)),)
    update(turn, round=willing, failures=0)
    return max(wait, _silence(turn, willing[0]))


def _has_worked(turn: Turn) -> bool:
    """A link on which nothing was heard has failed, unless it lasted and nothing was asked."""
    state, net = turn.state, network(turn)
    asked = state.channel.open_call is not None or state.connection.suspect is not None
    lasted = turn.is_due(net.since + turn[v.MESSAGE_TIMEOUT])
    return state.online and (net.heard or (lasted and not asked))


def _silence(turn: Turn, route: Route) -> float:
    return network(turn).silent_until.get(route.backend, turn.now) - turn.now


def _willing(turn: Turn, routes: tuple[Route, ...]) -> tuple[Route, ...]:
    """Without those whose backend has asked for a long silence."""
    return tuple(each for each in routes if _silence(turn, each) <= each.profile.message_timeout)


def _needs_detour(turn: Turn) -> bool:
    net = network(turn)
    if net.home is None or net.home.backend == net.round[0].backend or net.home_just_failed:
        return False
    return net.bound and owes(turn.state) and bool(_willing(turn, (net.home,)))


def dial_deadline(turn: Turn) -> float | None:
    if turn.state.connection.phase is not LinkPhase.DIALLING:
        return None
    net = network(turn)
    return net.since + min(net.route.profile.message_timeout, turn.delays.slot_patience)
