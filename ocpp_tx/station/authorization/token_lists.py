"""Keeping the cache and the local list up to date (C10, C11, D01, D02)."""

from typing import TypedDict

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    ClearCacheRequest,
    ClearCacheResponse,
    ClearCacheStatus,
    GetLocalListVersionRequest,
    GetLocalListVersionResponse,
    IdToken,
    IdTokenInfo,
    SendLocalListRequest,
    SendLocalListResponse,
    SendLocalListStatus,
    StatusInfo,
    UpdateKind,
)
from ocpp_tx.station.model import stored
from ocpp_tx.station.model.known_tokens import Cache, LocalList, fingerprint
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v


class Entries(TypedDict):
    listed: IdTokenInfo | None
    cached: IdTokenInfo | None


def look_up(turn: Turn, token: IdToken) -> Entries:
    state = turn.state
    listed = state.local_list.look_up(token) if turn.has(v.LOCAL_LIST) else None  # D01.FR.13
    cached = None
    if turn.has(v.CACHE):  # C10.FR.11
        cached = state.cache.look_up(token, turn.time, turn[v.CACHE_LIFE_TIME])
    return {"listed": listed, "cached": cached}


def learn(turn: Turn, token: IdToken, info: IdTokenInfo) -> None:
    """Only the cache learns from responses (C10.FR.04, C10.FR.05, D01.FR.09)."""
    if turn.has(v.CACHE):
        limit = turn.state.config.max_cache_entries
        cache, changes = turn.state.cache.learn(token, info, turn.time, limit)
        turn.state = evolve(turn.state, cache=cache)
        turn.changes |= stored.cache_changes(changes)  # C10.FR.02


def on_clear_cache(turn: Turn, message_id: str, _: ClearCacheRequest) -> None:
    if not turn.has(v.CACHE):  # C11.FR.04
        turn.reply(message_id, ClearCacheResponse(status=ClearCacheStatus.REJECTED))
        return
    turn.changes |= stored.cache_changes(dict.fromkeys(turn.state.cache.entries))
    turn.state = evolve(turn.state, cache=Cache())
    turn.reply(message_id, ClearCacheResponse(status=ClearCacheStatus.ACCEPTED))  # C11.FR.03


def on_get_version(turn: Turn, message_id: str, _: GetLocalListVersionRequest) -> None:
    version = turn.state.local_list.version if turn.has(v.LOCAL_LIST) else 0  # D02.FR.01/03
    turn.reply(message_id, GetLocalListVersionResponse(version_number=version))


def on_send_list(turn: Turn, message_id: str, request: SendLocalListRequest) -> None:
    turn.reply(message_id, _update_list(turn, request))


def _update_list(turn: Turn, request: SendLocalListRequest) -> SendLocalListResponse:
    old, items = turn.state.local_list, request.local_authorization_list or ()
    changes = {fingerprint(item.id_token): item.id_token_info for item in items}
    full = request.update_type == UpdateKind.FULL
    if not turn.has(v.LOCAL_LIST):
        return _failed("NotEnabled")
    if not full and request.version_number <= old.version:  # D01.FR.19
        return SendLocalListResponse(status=SendLocalListStatus.VERSION_MISMATCH)
    if request.version_number <= 0:  # D01.FR.18
        return _failed("ValuePositiveOnly")
    if len(changes) < len(items):  # D01.FR.06
        return _failed("InvalidIdToken", "a token is listed twice")
    if full and None in changes.values():
        return _failed("MissingParam", "each entry of a Full list needs idTokenInfo")
    # D01.FR.04, D01.FR.05, D01.FR.15
    new = (LocalList() if full else old).changed(request.version_number, changes.items())
    if len(new.entries) > turn.state.config.max_list_entries:
        return _failed("TooManyElements")
    turn.state = evolve(turn.state, local_list=new)
    removed: dict[str, IdTokenInfo | None] = dict.fromkeys(sorted(old.entries) if full else ())
    turn.changes |= stored.list_changes(removed | changes)  # D01.FR.10
    turn.changes[stored.LIST_VERSION_KEY] = str(new.version)
    return SendLocalListResponse(status=SendLocalListStatus.ACCEPTED)


def _failed(reason_code: str, detail: str | None = None) -> SendLocalListResponse:
    info = StatusInfo(reason_code=reason_code, additional_info=detail)
    return SendLocalListResponse(status=SendLocalListStatus.FAILED, status_info=info)
