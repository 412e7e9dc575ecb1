"""What a token does at an EVSE (block C): start, stop, release the cable, or nothing.

1. The token that authorized a charge stops it, with no question asked; so does a token that the
   station knows to be valid and of the same group, or a master pass.
2. Any other token gets a verdict, for which the CSMS may have to be asked (`verdicts`).
3. A token that has been vouched for is then honoured as the EVSE's state allows (`grants`).
"""

from collections.abc import Sequence

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import AuthorizeRequest, IdToken, IdTokenKind
from ocpp_tx.station.authorization import cables
from ocpp_tx.station.authorization.grants import decided, honour, honour_owner, is_master_pass
from ocpp_tx.station.authorization.verdicts import accepts, check, known_valid
from ocpp_tx.station.availability.operative import host_place
from ocpp_tx.station.effects import TokenDecided
from ocpp_tx.station.inputs import StartButtonPressed, TokenPresented
from ocpp_tx.station.model.conditions import obstacle
from ocpp_tx.station.model.evse import Evse, Holder
from ocpp_tx.station.model.state import Ask
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.token_key import same_token
from ocpp_tx.wire import InvalidMessage
from ocpp_tx.wire.codec import as_received

NO_AUTHORIZATION = IdToken(id_token="", type=IdTokenKind.NO_AUTHORIZATION)  # C02.FR.01


def on_token_presented(turn: Turn, event: TokenPresented) -> None:
    place = host_place(turn, event.evse_id, event.connector_id)
    reach = (turn.evse(place.evse_id),) if place.evse_id else turn.state.evses
    verdict = event.verdict and as_received(event.verdict)
    try:
        token, contract = as_received(event.id_token), _contract(event)
    except InvalidMessage as error:  # a reader passes on whatever it is shown
        turn.emit(TokenDecided(event.evse_id or 1, event.id_token, str(error), None))
        return
    known = known_valid(turn, token) if verdict is None else verdict if accepts(verdict) else None
    holder = Holder(token, known.group_id_token if known else None)
    ask = _aim(turn, holder, reach, event.connector_id)
    ask = evolve(ask, contract=contract, needs_csms=bool(contract) and not event.certificate_valid)
    evse = turn.evse(ask.evse_id)
    owner = cables.owner(evse)
    is_master = is_master_pass(turn, holder.group)
    if (owner and owner.includes(holder)) or (evse.authorization and is_master):
        honour_owner(turn, ask, known)  # C01.FR.03, C09.FR.07, E07.FR.01
    elif verdict is not None and not accepts(verdict):
        decided(turn, ask, verdict, f"the verdict is {verdict.status}")
    elif verdict or not turn[v.AUTH_ENABLED] or token.type == IdTokenKind.NO_AUTHORIZATION:
        honour(turn, ask, verdict)
    elif (
        owner is None
        and (refusal := obstacle(turn.state, evse))
        and not turn[v.MASTER_PASS_GROUP_ID]
    ):
        decided(turn, ask, None, refusal)
    else:
        check(turn, ask)


def _contract(event: TokenPresented) -> AuthorizeRequest | None:
    if not (event.certificate or event.certificate_hash_data):
        return None
    request = AuthorizeRequest(  # C07.FR.02, C07.FR.06
        id_token=event.id_token,
        certificate=event.certificate or None,
        iso15118_certificate_hash_data=tuple(event.certificate_hash_data) or None,
    )
    return as_received(request)


def _aim(turn: Turn, holder: Holder, reach: Sequence[Evse], connector_id: int | None) -> Ask:
    """A token that has a charge or a locked cable within reach is shown for that."""
    for evse in reach:
        if (owner := cables.owner(evse)) and same_token(owner.id_token, holder.id_token):
            return cables.aim(turn, holder, [evse], connector_id)
    return cables.aim(turn, holder, reach, connector_id)


def on_start_button(turn: Turn, event: StartButtonPressed) -> None:
    if turn.evse(event.evse_id).authorization is None:
        on_token_presented(
            turn, TokenPresented(NO_AUTHORIZATION, event.evse_id, event.connector_id)
        )


def resume_charges(turn: Turn) -> None:
    """Cables that were found at power-on start to charge, as soon as nothing is in the way."""
    for evse in turn.state.evses:
        if evse.resumes and not obstacle(turn.state, evse):
            turn.put(evolve(evse, resumes=False))
            if not turn[v.AUTH_ENABLED] and evse.has_ev:
                on_start_button(turn, StartButtonPressed(evse.id))
