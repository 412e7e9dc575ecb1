"""What a token that has been vouched for gets: a charge, a stop, its cable, or a refusal."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import IdToken, IdTokenInfo, Reason, SetChargingProfileRequest, TriggerReason
from ocpp_tx.station.authorization import cables, waiting
from ocpp_tx.station.availability import reservation
from ocpp_tx.station.effects import ChargingProfileReceived, MasterPassPresented, TokenDecided
from ocpp_tx.station.inputs import MasterPassChosen
from ocpp_tx.station.limits import terms
from ocpp_tx.station.model.evse import Authorization, Cause, Evse, Holder
from ocpp_tx.station.model.state import Ask
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import tariff
from ocpp_tx.station.transactions.life import advance, revoke
from ocpp_tx.station.variables import standard as v

NO_MASTER_PASS = "a master pass starts no transaction"
NOT_HERE = "the token is not allowed at this EVSE"


def is_master_pass(turn: Turn, group: IdToken | None) -> bool:
    wanted = turn[v.MASTER_PASS_GROUP_ID]
    return bool(wanted) and group is not None and group.id_token.upper() == wanted.upper()


def honour(turn: Turn, ask: Ask, info: IdTokenInfo | None) -> None:
    """Act on a token that has been vouched for, or that needs no check."""
    remote, group = ask.remote_start, info.group_id_token if info else None
    if group is None and remote is not None:
        group = remote.group_id_token
    holder = Holder(ask.id_token, group)
    barred = ask.reach.difference(info.evse_id) if info and info.evse_id else frozenset()
    if ask.connector_id is None:  # the EVSE at which it was to wait may have been taken since
        places = [turn.evse(each) for each in sorted(ask.reach - barred or ask.reach)]
        ask = evolve(ask, evse_id=cables.place_to_wait(turn, holder, places).id)
    evse = turn.evse(ask.evse_id)
    owner = cables.owner(evse)
    if is_master_pass(turn, group):  # C12.FR.09, C16.FR.03
        if remote is None:
            _master_pass(turn, ask, info)
        else:
            decided(turn, ask, info, NO_MASTER_PASS)
    elif owner is not None and remote is None and owner.includes(holder):  # C09.FR.03
        honour_owner(turn, ask, info)
    elif refusal := cables.refusal_to_start(turn, evse, holder, ask.connector_id):
        decided(turn, ask, info, refusal)
    elif info is not None and info.evse_id and evse.id not in info.evse_id:  # C01.FR.21
        decided(turn, ask, info, NOT_HERE)
    elif cables.has_left(evse, ask):
        decided(turn, ask, info, "the EV has been unplugged")
    else:
        decided(turn, ask, info, starts=True)
        # F01.FR.10, F01.FR.12
        if remote and remote.charging_profile and host_serves_profiles(turn):
            turn.emit(ChargingProfileReceived(evse.id, remote.charging_profile))
            barred = ask.reach - {evse.id}  # the profile stays here
        waiting.make_way(turn, evse.id, ask.connector_id)
        authorized = authorize(turn, turn.evse(evse.id), holder, ask, barred, info)
        advance(turn, authorized, Cause(TriggerReason.AUTHORIZED))  # E02.FR.20


def host_serves_profiles(turn: Turn) -> bool:
    return SetChargingProfileRequest.action in turn.state.config.host_actions


def authorize(
    turn: Turn,
    evse: Evse,
    holder: Holder,
    ask: Ask,
    barred: frozenset[int] = frozenset(),
    info: IdTokenInfo | None = None,
) -> Evse:
    """The EVSE, authorized for a holder that `refusal_to_start` has let through."""
    used = reservation.held_by(turn.state, evse, holder)
    if used is not None:
        reservation.remove(turn, used.id)  # H03.FR.09
    authorization = Authorization(
        holder=holder,
        remote_start_id=ask.remote_start.remote_start_id if ask.remote_start else None,
        reservation_id=used.id if used else None,
        arrival=ask.arrival,
        connector_id=ask.connector_id,
        reach=ask.reach,
        barred=barred,
        place_in_line=ask.place_in_line,
        plug_in_by=turn.now + turn[v.EV_CONNECTION_TIMEOUT],  # C01.FR.26
        terms=terms.granted(turn, ask.remote_start, info),
    )
    return evolve(evse.with_cable_kept_for(None), authorization=authorization, resumes=False)


def honour_owner(turn: Turn, ask: Ask, info: IdTokenInfo | None) -> None:
    evse = turn.evse(ask.evse_id)
    if info and is_master_pass(turn, info.group_id_token):  # C16.FR.04, C16.FR.05
        _master_pass(turn, ask, info)
        return
    decided(turn, ask, info)
    if evse.authorization is not None:
        revoke(turn, evse.id, Cause(TriggerReason.STOP_AUTHORIZED, Reason.LOCAL, ask.id_token))
    else:  # E05.FR.11, E09.FR.03
        advance(turn, evse.with_cable_kept_for(None))


def _master_pass(turn: Turn, ask: Ask, info: IdTokenInfo | None) -> None:
    decided(turn, ask, info)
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


def decided(
    turn: Turn,
    ask: Ask,
    info: IdTokenInfo | None,
    refusal: str | None = None,
    *,
    starts: bool = False,
) -> None:
    turn.emit(TokenDecided(ask.evse_id, ask.id_token, refusal, info, ask.certificate_status))
    tariff.token_decided(turn, ask.evse_id, info, starts=starts)
