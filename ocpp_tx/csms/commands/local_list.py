"""Sending a station its local list (D01). Each message takes a version of its own."""

from collections.abc import Iterable

from attrs import evolve

from ocpp_tx.csms.commands.procedure import Procedure, call
from ocpp_tx.csms.commands.results import LocalListUpdate
from ocpp_tx.csms.commands.splitting import (
    LARGEST_INTEGER,
    MessageLimits,
    all_of,
    batches,
    check_distinct,
)
from ocpp_tx.messages import (
    AuthorizationData,
    GetLocalListVersionRequest,
    SendLocalListRequest,
    SendLocalListStatus,
    UpdateKind,
)
from ocpp_tx.token_key import token_key
from ocpp_tx.wire import InvalidMessage


def replace_local_list(
    entries: Iterable[AuthorizationData],
    *,
    version: int | None = None,
    limits: MessageLimits | None = None,
) -> Procedure[LocalListUpdate]:
    """Give the station a whole new local list."""
    entries = all_of(AuthorizationData, entries)
    if any(entry.id_token_info is None for entry in entries):
        raise InvalidMessage("every entry of a full list needs id_token_info")
    return _send(UpdateKind.FULL, entries, version, limits)


def update_local_list(
    entries: Iterable[AuthorizationData],
    *,
    version: int | None = None,
    limits: MessageLimits | None = None,
) -> Procedure[LocalListUpdate]:
    """Add or change entries. One without `id_token_info` is removed."""
    return _send(UpdateKind.DIFFERENTIAL, all_of(AuthorizationData, entries), version, limits)


def _send(
    kind: UpdateKind,
    entries: tuple[AuthorizationData, ...],
    version: int | None,
    limits: MessageLimits | None,
) -> Procedure[LocalListUpdate]:
    check_distinct((token_key(entry.id_token) for entry in entries), "token")  # D01.FR.06
    if version is not None and version < 1:  # D01.FR.18
        raise InvalidMessage("a local list's version is at least 1")
    parts = (yield from batches(entries, limits, _longest)) or [()]
    if version is None:
        version = max((yield from call(GetLocalListVersionRequest())).version_number, 0) + 1
    for number, part in enumerate(parts, start=version):
        response = yield from call(evolve(_longest(part), version_number=number, update_type=kind))
        if response.status is not SendLocalListStatus.ACCEPTED:
            return LocalListUpdate(status=response.status, version=number)
        kind = UpdateKind.DIFFERENTIAL  # the rest of a full list is added to its first part
    return LocalListUpdate(status=response.status, version=number)


def _longest(part: tuple[AuthorizationData, ...]) -> SendLocalListRequest:
    return SendLocalListRequest(
        version_number=LARGEST_INTEGER,
        update_type=UpdateKind.DIFFERENTIAL,
        local_authorization_list=part or None,
    )
