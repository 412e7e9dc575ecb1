"""Which EV a token is for, so that a driver pays only for their own.

A token is for one EV, which follows from the order of tokens and plugs alone:

1. The one at the connector that came with the token, or at the only one within the reader's reach.
2. Else the one that this token has charged, if it is still plugged in.
3. Else the last to be plugged in that no token has charged.
4. Else the next to be plugged in within reach (`waiting`).

Whether that EV can charge has no part in the choice. If it cannot, the token is refused or lapses.
An authorization holds the number of its EV's arrival, and `connected` gives it no other EV.
"""

from collections.abc import Iterator, Sequence

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import IdTokenKind
from ocpp_tx.station.availability import reservation
from ocpp_tx.station.model.conditions import in_service, obstacle, usable
from ocpp_tx.station.model.evse import Authorization, Connector, Evse, Holder
from ocpp_tx.station.model.known_tokens import fingerprint
from ocpp_tx.station.model.state import Ask, Running, evse_of
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import meters
from ocpp_tx.token_key import same_token


def arrivals(state: Running) -> int:
    """How many EVs have been plugged in since power-on."""
    return max(connector.arrival for evse in state.evses for connector in evse.connectors)


def owner(evse: Evse) -> Holder | None:
    """Who may stop the charge, or take the cable."""
    if evse.authorization is not None:
        return evse.authorization.holder
    return next((c.locked_for for c in evse.connectors if c.locked_for is not None), None)


def refusal_to_start(
    turn: Turn, evse: Evse, holder: Holder, connector_id: int | None = None
) -> str | None:
    keeper, earlier = owner(evse), evse.transaction.holder if evse.transaction else None
    if evse.authorization is not None:
        return "the EVSE is in use"
    if keeper is not None and not keeper.includes(holder):
        return "another driver's cable is locked in"
    if earlier is not None and not same_token(earlier.id_token, holder.id_token):  # C01.FR.23
        return "the transaction belongs to another token"
    if evse.reserved and reservation.held_by(turn.state, evse, holder) is None:  # H03.FR.01
        return "the EVSE is reserved"
    working = {each.id for each in (*usable(turn.state, evse), *in_service(turn.state, evse))}
    broken = connector_id is not None and connector_id not in working
    # A transaction that idles on another connector makes way, but only once its flow has ceased.
    elsewhere = evse.bound_to not in (None, connector_id)
    if elsewhere and (evse.facts.flowing or meters.caught_up_by(turn, evse)):
        return "the last transaction is still ending"
    return obstacle(turn.state, evse) or ("the connector is out of service" if broken else None)


def aim(turn: Turn, holder: Holder, reach: Sequence[Evse], connector_id: int | None = None) -> Ask:
    """Which EV a token that is shown now is for."""
    last = max((token.place_in_line for _, token in in_line(turn.state)), default=0)
    ask = Ask(evse_id=reach[0].id, id_token=holder.id_token, place_in_line=last + 1)
    if connector_id is not None or (len(reach) == 1 and len(reach[0].connectors) == 1):
        named = reach[0].connector(connector_id or 1)
        arrival = named.arrival if reach[0].is_connected(named) else None
        return evolve(ask, connector_id=named.id, arrival=arrival)
    user = fingerprint(holder.id_token)
    # Everybody shares the token of a start button, so it marks no EV as one's own.
    shared = holder.id_token.type == IdTokenKind.NO_AUTHORIZATION
    found = [
        ((connector.used_by is None) == shared, connector.arrival, evse.id, connector.id)
        for evse, connector in _plugged(reach)
        if connector.used_by in (None, user) and not _has_its_token(evse, connector)
    ]
    if found:
        _, arrival, evse_id, connector_id = max(found)
        return evolve(ask, evse_id=evse_id, connector_id=connector_id, arrival=arrival)
    ids = frozenset(evse.id for evse in reach)
    return evolve(ask, evse_id=place_to_wait(turn, holder, reach).id, reach=ids)


def _has_its_token(evse: Evse, connector: Connector) -> bool:
    return evse.authorization is not None and evse.authorization.arrival == connector.arrival


def in_line(state: Running) -> list[tuple[Evse, Ask | Authorization]]:
    """The tokens whose EV has yet to come, each with the EVSE at which it waits."""
    granted = [(evse, evse.authorization) for evse in state.evses if evse.authorization]
    asked = [(evse_of(state, ask.evse_id), ask) for ask in state.asks]
    tokens: list[tuple[Evse, Ask | Authorization]] = [*granted, *asked]
    return [(evse, token) for evse, token in tokens if token.arrival is None]


def has_left(evse: Evse, ask: Ask) -> bool:
    """Whether the EV that a token was shown for has been unplugged since."""
    if ask.arrival is None or ask.connector_id is None:
        return False
    connector = evse.connector(ask.connector_id)
    return connector.arrival != ask.arrival or not evse.is_connected(connector)


def _plugged(reach: Sequence[Evse]) -> Iterator[tuple[Evse, Connector]]:
    return ((evse, each) for evse in reach for each in evse.connectors if evse.is_connected(each))


def place_to_wait(turn: Turn, holder: Holder, reach: Sequence[Evse]) -> Evse:
    """The EVSE that holds a token until its cable comes, there or elsewhere."""

    def rank(evse: Evse) -> tuple[bool, ...]:
        keeper = owner(evse)
        return (
            keeper is None and refusal_to_start(turn, evse, holder) is None,
            keeper is not None and keeper.includes(holder),
            reservation.held_by(turn.state, evse, holder) is not None,
            not all(map(evse.is_connected, evse.connectors)),
            evse.facts.parked,
        )

    return max(reach, key=rank)
