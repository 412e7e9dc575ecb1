"""Whether a token is valid: by what the station knows, or by the answer that it awaits."""

from collections.abc import Iterator

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    AuthorizationStatus,
    AuthorizeCertificateStatus,
    AuthorizeResponse,
    IdToken,
    IdTokenInfo,
)
from ocpp_tx.station.authorization import token_lists
from ocpp_tx.station.authorization.grants import decided, honour
from ocpp_tx.station.model.decision import AuthorizationRules, Verdict
from ocpp_tx.station.model.state import Ask, LinkPhase
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.token_key import same_token


def accepts(info: IdTokenInfo) -> bool:
    return info.status == AuthorizationStatus.ACCEPTED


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
        decided(turn, ask, known, refusal)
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
            decided(turn, ask, None, "a remote start is being authorized")
            return
    for earlier in rivals:
        if not same_token(earlier.id_token, ask.id_token):
            decided(turn, earlier, None, "another token was shown")
    others = tuple(earlier for earlier in asks if earlier not in rivals)
    ask = evolve(ask, shown_at=ask.evse_id, deadline=turn.now + turn[v.MESSAGE_TIMEOUT])
    turn.state = evolve(turn.state, asks=(*others, ask))


def answered(turn: Turn, ask: Ask, response: AuthorizeResponse) -> None:
    info, certificate = response.id_token_info, response.certificate_status
    token_lists.learn(turn, ask.id_token, info)
    if (waited := _stop_waiting(turn, ask)) is None:
        return
    ask = evolve(waited, certificate_status=certificate)
    if not accepts(info):  # C09.FR.11
        decided(turn, ask, info, f"the CSMS says {info.status}")
    elif ask.contract and certificate not in (None, AuthorizeCertificateStatus.ACCEPTED):
        decided(turn, ask, info, f"the CSMS says {certificate}")
    else:
        honour(turn, ask, info)


def unanswered(turn: Turn, ask: Ask) -> None:
    """With no verdict to be had, the offline rules apply."""
    if waited := _stop_waiting(turn, ask):
        check(turn, waited, may_ask=False)


def withdraw(turn: Turn, evse_id: int) -> None:
    """After a stop, no verdict that was still on its way starts a charge."""
    turn.put(evolve(turn.evse(evse_id), resumes=False))
    for ask in turn.state.asks:
        if ask.evse_id == evse_id and _stop_waiting(turn, ask):
            decided(turn, ask, None, "the EVSE was stopped")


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
