"""What a token does at an EVSE (block C): start, stop, release the cable, or nothing.

1. The token that authorized a charge stops it, with no question asked; so does a token that the
   station knows to be valid and of the same group, or a master pass.
2. Any other token gets the verdict of `AuthorizationRules`, which may be to ask the CSMS.
3. A token that has been vouched for is then honoured as the EVSE's state allows.
"""

from collections.abc import Iterator, Sequence

from attrs import evolve

from ocpp_tx.messages import (
    AuthorizationStatus,
    AuthorizeCertificateStatus,
    AuthorizeRequest,
    AuthorizeResponse,
    IdToken,
    IdTokenInfo,
    IdTokenKind,
    Reason,
    SetChargingProfileRequest,
    TriggerReason,
)
from ocpp_tx.station.authorization import cables, token_lists, waiting
from ocpp_tx.station.availability import reservation
from ocpp_tx.station.effects import (
    ChargingProfileReceived,
    MasterPassPresented,
    TokenDecided,
)
from ocpp_tx.station.inputs import MasterPassChosen, StartButtonPressed, TokenPresented
from ocpp_tx.station.model.conditions import obstacle
from ocpp_tx.station.model.decision import AuthorizationRules, Verdict
from ocpp_tx.station.model.evse import Authorization, Cause, Evse, Holder
from ocpp_tx.station.model.state import Ask, LinkPhase
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import tariff
from ocpp_tx.station.transactions.life import advance, revoke
from ocpp_tx.station.variables import standard as v
from ocpp_tx.token_key import same_token
from ocpp_tx.wire import InvalidMessage
from ocpp_tx.wire.codec import as_received

NO_AUTHORIZATION = IdToken(id_token="", type=IdTokenKind.NO_AUTHORIZATION)  # C02.FR.01
NO_MASTER_PASS = "a master pass starts no transaction"


def on_token_presented(turn: Turn, event: TokenPresented) -> None:
    if event.evse_id is None and event.connector_id is not None:
        raise ValueError("a connector_id needs its evse_id")
    reach = turn.state.evses if event.evse_id is None else (turn.evse(event.evse_id),)
    if event.connector_id is not None:
        reach[0].connector(event.connector_id)
    verdict = event.verdict and as_received(event.verdict)
    try:
        token, contract = as_received(event.id_token), _contract(event)
    except InvalidMessage as error:  # a reader passes on whatever it is shown
        turn.emit(TokenDecided(event.evse_id or 1, event.id_token, str(error), None))
        return
    known = known_valid(turn, token) if verdict is None else verdict if _accepts(verdict) else None
    holder = Holder(token, known.group_id_token if known else None)
    ask = _aim(turn, holder, reach, event.connector_id)
    ask = evolve(ask, contract=contract, needs_csms=bool(contract) and not event.certificate_valid)
    evse = turn.evse(ask.evse_id)
    owner = cables.owner(evse)
    is_master = is_master_pass(turn, holder.group)
    if (owner and owner.includes(holder)) or (evse.authorization and is_master):
        _honour_owner(turn, ask, known)  # C01.FR.03, C09.FR.07, E07.FR.01
    elif verdict is not None and not _accepts(verdict):
        _decided(turn, ask, verdict, f"the verdict is {verdict.status}")
    elif verdict or not turn[v.AUTH_ENABLED] or token.type == IdTokenKind.NO_AUTHORIZATION:
        honour(turn, ask, verdict)
    elif (
        owner is None
        and (refusal := obstacle(turn.state, evse))
        and not turn[v.MASTER_PASS_GROUP_ID]
    ):
        _decided(turn, ask, None, refusal)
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


def _accepts(info: IdTokenInfo) -> bool:
    return info.status == AuthorizationStatus.ACCEPTED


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
            if not turn[v.AUTH_ENABLED] and any(map(evse.is_connected, evse.connectors)):
                on_start_button(turn, StartButtonPressed(evse.id))


def withdraw(turn: Turn, evse_id: int) -> None:
    """After a stop, no verdict that was still on its way starts a charge."""
    turn.put(evolve(turn.evse(evse_id), resumes=False))
    for ask in turn.state.asks:
        if ask.evse_id == evse_id and _stop_waiting(turn, ask):
            _decided(turn, ask, None, "the EVSE was stopped")


def known_valid(turn: Turn, token: IdToken) -> IdTokenInfo | None:
    return _rules(turn).valid_entry(**token_lists.look_up(turn, token), now=turn.time)


def _rules(turn: Turn) -> AuthorizationRules:
    return AuthorizationRules(
        local_pre_authorize=turn[v.LOCAL_PRE_AUTHORIZE],
        local_authorize_offline=turn[v.LOCAL_AUTHORIZE_OFFLINE],
        offline_tx_for_unknown_id_enabled=turn[v.OFFLINE_TX_FOR_UNKNOWN_ID],
        disable_remote_authorization=turn[v.DISABLE_REMOTE_AUTHORIZATION],
        cache_disable_post_authorize=turn[v.CACHE_DISABLE_POST_AUTHORIZE],
        list_disable_post_authorize=turn[v.LIST_DISABLE_POST_AUTHORIZE],
        list_supports_expiry_date_time=turn[v.LIST_SUPPORTS_EXPIRY],
    )


def check(turn: Turn, ask: Ask, *, may_ask: bool = True) -> None:
    """Decide from what the station knows, or leave the token waiting for the CSMS."""
    entries, rules = token_lists.look_up(turn, ask.id_token), _rules(turn)
    verdict = rules.decide(**entries, online=may_ask and turn.state.online, now=turn.time)
    known = entries["listed"] or entries["cached"]
    if ask.contract is not None:
        if may_ask and (turn.state.online or _about_to_be_online(turn)):  # C07.FR.01
            verdict = Verdict.ASK
        elif ask.needs_csms or not turn[v.LOCAL_AUTHORIZE_OFFLINE]:  # C07.FR.07, C07.FR.09
            verdict = Verdict.REFUSE
    elif verdict is Verdict.REFUSE and may_ask and _about_to_be_online(turn):
        asks_online = rules.decide(**entries, online=True, now=turn.time) is Verdict.ASK
        verdict = Verdict.ASK if asks_online else verdict
    if verdict is Verdict.ALLOW:
        honour(turn, ask, known)
    elif verdict is Verdict.REFUSE:
        refusal = "the token is not known to be valid, and the CSMS cannot be asked"
        _decided(turn, ask, known, refusal)
    else:
        _await_verdict(turn, ask)


def _about_to_be_online(turn: Turn) -> bool:
    """A driver who is quicker than the boot is kept waiting, not refused."""
    connection = turn.state.connection
    booting = turn.state.registration.status is None and connection.phase is not LinkPhase.DOWN
    return booting and connection.failed_dials == 0


def _await_verdict(turn: Turn, ask: Ask) -> None:
    asks = turn.state.asks
    # Two tokens that are each for the next cable at any of several EVSEs are no rivals.
    rivals = [
        earlier
        for earlier in asks
        if earlier.evse_id == ask.evse_id
        and (
            max(len(earlier.reach), len(ask.reach)) < 2
            or same_token(earlier.id_token, ask.id_token)
        )
    ]
    for earlier in rivals if ask.remote_start is None else ():
        if same_token(earlier.id_token, ask.id_token):  # the reader bounced
            return
        if earlier.remote_start is not None:
            _decided(turn, ask, None, "a remote start is being authorized")
            return
    others = tuple(earlier for earlier in asks if earlier not in rivals)
    ask = evolve(ask, shown_at=ask.evse_id, deadline=turn.now + turn[v.MESSAGE_TIMEOUT])
    turn.state = evolve(turn.state, asks=(*others, ask))


def answered(turn: Turn, ask: Ask, response: AuthorizeResponse) -> None:
    info, certificate = response.id_token_info, response.certificate_status
    token_lists.learn(turn, ask.id_token, info)
    if (waited := _stop_waiting(turn, ask)) is None:
        return
    ask = evolve(waited, certificate_status=certificate)
    if not _accepts(info):  # C09.FR.11
        _decided(turn, ask, info, f"the CSMS says {info.status}")
    elif ask.contract and certificate not in (None, AuthorizeCertificateStatus.ACCEPTED):
        _decided(turn, ask, info, f"the CSMS says {certificate}")
    else:
        honour(turn, ask, info)


def unanswered(turn: Turn, ask: Ask) -> None:
    """With no verdict to be had, the offline rules apply."""
    if waited := _stop_waiting(turn, ask):
        check(turn, waited, may_ask=False)


def _stop_waiting(turn: Turn, ask: Ask) -> Ask | None:
    """The token as it is aimed now, if it was still waiting."""
    asks = turn.state.asks
    turn.state = evolve(turn.state, asks=tuple(other for other in asks if other != ask))
    return next((other for other in asks if other == ask), None)


def deadlines(turn: Turn) -> Iterator[float]:
    return (ask.deadline for ask in turn.state.asks)


def on_timer(turn: Turn) -> None:
    for ask in turn.state.asks:
        if turn.is_due(ask.deadline):
            unanswered(turn, ask)


def is_master_pass(turn: Turn, group: IdToken | None) -> bool:
    wanted = turn[v.MASTER_PASS_GROUP_ID]
    return bool(wanted) and group is not None and group.id_token.upper() == wanted.upper()


def honour(turn: Turn, ask: Ask, info: IdTokenInfo | None) -> None:
    """Act on a token that has been vouched for, or that needs no check."""
    remote, group = ask.remote_start, info.group_id_token if info else None
    if group is None and remote is not None:
        group = remote.group_id_token
    holder = Holder(ask.id_token, group)
    if info is not None and (allowed := ask.reach.intersection(info.evse_id or ())):
        ask = evolve(ask, reach=allowed)
    ask = cables.aim_again(turn, ask, holder)
    evse = turn.evse(ask.evse_id)
    owner = cables.owner(evse)
    if is_master_pass(turn, group):  # C12.FR.09, C16.FR.03
        if remote is None:
            _master_pass(turn, ask, info)
        else:
            _decided(turn, ask, info, NO_MASTER_PASS)
    elif owner is not None and remote is None and owner.includes(holder):  # C09.FR.03
        _honour_owner(turn, ask, info)
    elif refusal := cables.refusal_to_start(turn, evse, holder, ask.connector_id):
        _decided(turn, ask, info, refusal)
    elif info is not None and info.evse_id and evse.id not in info.evse_id:  # C01.FR.21
        _decided(turn, ask, info, "the token is not allowed at this EVSE")
    elif cables.has_left(evse, ask):
        _decided(turn, ask, info, "the EV has been unplugged")
    else:
        _decided(turn, ask, info, starts=True)
        if remote and remote.charging_profile and smart_charging(turn):  # F01.FR.10, F01.FR.12
            turn.emit(ChargingProfileReceived(evse.id, remote.charging_profile))
            ask = evolve(ask, reach=frozenset({evse.id}))  # the profile stays here
        waiting.make_way(turn, evse.id, ask.connector_id)
        authorized = authorize(turn, turn.evse(evse.id), holder, ask)
        advance(turn, authorized, Cause(TriggerReason.AUTHORIZED))  # E02.FR.20


def smart_charging(turn: Turn) -> bool:
    return SetChargingProfileRequest.action in turn.state.config.host_actions


def authorize(turn: Turn, evse: Evse, holder: Holder, ask: Ask) -> Evse:
    """The EVSE, authorized for a holder that `refusal_to_start` has let through."""
    used = reservation.held_by(turn.state, evse, holder)
    if used is not None:
        reservation.remove(turn, used.id)  # H03.FR.09
    authorization = Authorization(
        holder=holder,
        remote_start_id=ask.remote_start.remote_start_id if ask.remote_start else None,
        reservation_id=used.id if used else None,
        connector_id=ask.connector_id,
        reach=ask.reach,
        plug_in_by=turn.now + turn[v.EV_CONNECTION_TIMEOUT],  # C01.FR.26
    )
    return evolve(evse.with_cable_kept_for(None), authorization=authorization, resumes=False)


def _honour_owner(turn: Turn, ask: Ask, info: IdTokenInfo | None) -> None:
    evse = turn.evse(ask.evse_id)
    if info and is_master_pass(turn, info.group_id_token):  # C16.FR.04, C16.FR.05
        _master_pass(turn, ask, info)
        return
    _decided(turn, ask, info)
    if evse.authorization is not None:
        revoke(turn, evse.id, Cause(TriggerReason.STOP_AUTHORIZED, Reason.LOCAL, ask.id_token))
    else:  # E05.FR.11, E09.FR.03
        advance(turn, evse.with_cable_kept_for(None))


def _master_pass(turn: Turn, ask: Ask, info: IdTokenInfo | None) -> None:
    _decided(turn, ask, info)
    busy = tuple(e.id for e in turn.state.evses if e.transaction or cables.owner(e))
    turn.state = evolve(
        turn.state, master_pass=(ask.id_token, turn.now + turn.delays.master_pass_choice)
    )
    if turn.state.config.master_pass_ui:
        turn.emit(MasterPassPresented(busy))  # C16.FR.01
    else:
        on_master_pass_chosen(turn, MasterPassChosen(busy))  # C16.FR.02


def on_master_pass_chosen(turn: Turn, event: MasterPassChosen) -> None:
    evse_ids = [turn.evse(evse_id).id for evse_id in dict.fromkeys(event.evse_ids)]
    master_pass, turn.state = turn.state.master_pass, evolve(turn.state, master_pass=None)
    if master_pass is None or turn.is_due(master_pass[1]):
        return
    cause = Cause(TriggerReason.STOP_AUTHORIZED, Reason.MASTER_PASS, master_pass[0])  # C16.FR.07
    for evse_id in evse_ids:
        revoke(turn, evse_id, cause)


def _decided(
    turn: Turn,
    ask: Ask,
    info: IdTokenInfo | None,
    refusal: str | None = None,
    *,
    starts: bool = False,
) -> None:
    turn.emit(TokenDecided(ask.evse_id, ask.id_token, refusal, info, ask.certificate_status))
    tariff.token_decided(turn, ask.evse_id, info, starts=starts)
