"""Commands that take several messages: variables, reports and the local list."""

import secrets
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar, cast

from attrs import evolve

from ocpp_tx.csms.commands.results import LocalListUpdate, Report
from ocpp_tx.csms.commands.splitting import Item, MessageLimits, limit_variables, split
from ocpp_tx.messages import (
    AttributeKind,
    AuthorizationData,
    ComponentCriterion,
    ComponentVariable,
    GenericDeviceModelStatus,
    GetBaseReportRequest,
    GetBaseReportResponse,
    GetLocalListVersionRequest,
    GetReportRequest,
    GetReportResponse,
    GetVariableData,
    GetVariableResult,
    GetVariablesRequest,
    NotifyReportRequest,
    ReportBase,
    Request,
    Response,
    SendLocalListRequest,
    SendLocalListStatus,
    SetVariableData,
    SetVariableResult,
    SetVariablesRequest,
    UpdateKind,
)
from ocpp_tx.token_key import token_key
from ocpp_tx.transport.csms.node import Node
from ocpp_tx.wire import BadReply, CallError, InvalidMessage

R = TypeVar("R", bound=Response)

_LARGEST_INTEGER = 2**31 - 1


def fresh_id() -> int:
    """Random, so that nodes and restarts need not agree on a counter."""
    return 1 + secrets.randbelow(_LARGEST_INTEGER)


class Provisioning:
    """The part of `StationHandle` that configures a station.

    A list is split to fit `limits`. Without them, the station is asked for its own, once per
    connection.
    """

    def __init__(self, node: Node, station_id: str) -> None:
        self._node = node
        self.station_id = station_id

    async def call(self, request: Request[R]) -> R:
        """Send any request, and return its response.

        Raises `Offline`, `CallTimeout`, `CallError`, `BadReply` or `TooManyCalls`, which are all
        `CallFailed`, and `InvalidMessage` for a request that OCPP does not allow.
        """
        response, _ = await self._node.command(self.station_id, request)
        return cast(R, response)

    async def get_variables(
        self, items: Iterable[GetVariableData], *, limits: MessageLimits | None = None
    ) -> tuple[GetVariableResult, ...]:
        """Read variables, in as many messages as the station's limits demand."""

        def request(batch: tuple[GetVariableData, ...]) -> GetVariablesRequest:
            return GetVariablesRequest(get_variable_data=batch)

        items = _all_of(GetVariableData, items)
        results: list[GetVariableResult] = []
        for batch in await self._split("GetVariables", items, limits, request):  # B06.FR.05
            results += (await self.call(request(batch))).get_variable_result
        return tuple(results)

    async def set_variables(
        self, items: Iterable[SetVariableData], *, limits: MessageLimits | None = None
    ) -> tuple[SetVariableResult, ...]:
        """Set variables, in as many messages as the station's limits demand."""

        def request(batch: tuple[SetVariableData, ...]) -> SetVariablesRequest:
            return SetVariablesRequest(set_variable_data=batch)

        items = _all_of(SetVariableData, items)
        _check_distinct(map(_variable_key, items), "variable")  # B05.FR.13
        results: list[SetVariableResult] = []
        for batch in await self._split("SetVariables", items, limits, request):  # B05.FR.11
            results += (await self.call(request(batch))).set_variable_result
        return tuple(results)

    async def get_base_report(self, base: ReportBase, *, timeout: float = 300) -> Report:
        """Ask for a report, and put its parts together."""
        request = GetBaseReportRequest(request_id=fresh_id(), report_base=base)
        return await self._report(request, timeout)

    async def get_report(
        self,
        *,
        criteria: Iterable[ComponentCriterion] = (),
        variables: Iterable[ComponentVariable] = (),
        limits: MessageLimits | None = None,
        timeout: float = 300,
    ) -> Report:
        """Ask for a report on some components or variables, and put its parts together."""
        wanted, variables = tuple(criteria) or None, _all_of(ComponentVariable, variables)

        def longest(batch: tuple[ComponentVariable, ...]) -> GetReportRequest:
            return GetReportRequest(
                request_id=_LARGEST_INTEGER,
                component_criteria=wanted,
                component_variable=batch or None,
            )

        status, data = GenericDeviceModelStatus.EMPTY_RESULT_SET, ()
        report = Report(status=status, data=data, complete=True)
        for batch in await self._split("GetReport", variables, limits, longest) or [()]:
            more = await self._report(evolve(longest(batch), request_id=fresh_id()), timeout)
            if more.status is not GenericDeviceModelStatus.EMPTY_RESULT_SET:
                report = evolve(more, data=report.data + more.data)
            if not report.complete:
                break
        return report

    async def local_list_version(self) -> int:
        """Ask the station which version of the local list it has."""
        return (await self.call(GetLocalListVersionRequest())).version_number

    async def replace_local_list(
        self,
        entries: Iterable[AuthorizationData],
        *,
        version: int | None = None,
        limits: MessageLimits | None = None,
    ) -> LocalListUpdate:
        """Give the station a whole new local list.

        Each message takes a version: from `version` up, or else from the station's plus one.
        """
        entries = _all_of(AuthorizationData, entries)
        if any(entry.id_token_info is None for entry in entries):
            raise InvalidMessage("every entry of a full list needs id_token_info")
        return await self._send_list(UpdateKind.FULL, entries, version, limits)

    async def update_local_list(
        self,
        entries: Iterable[AuthorizationData],
        *,
        version: int | None = None,
        limits: MessageLimits | None = None,
    ) -> LocalListUpdate:
        """Add or change entries. One without `id_token_info` is removed."""
        entries = _all_of(AuthorizationData, entries)
        return await self._send_list(UpdateKind.DIFFERENTIAL, entries, version, limits)

    async def _send_list(
        self,
        kind: UpdateKind,
        entries: tuple[AuthorizationData, ...],
        version: int | None,
        limits: MessageLimits | None,
    ) -> LocalListUpdate:
        def longest(batch: tuple[AuthorizationData, ...]) -> SendLocalListRequest:
            return SendLocalListRequest(
                version_number=_LARGEST_INTEGER,
                update_type=UpdateKind.DIFFERENTIAL,
                local_authorization_list=batch or None,
            )

        _check_distinct((token_key(entry.id_token) for entry in entries), "token")  # D01.FR.06
        if version is not None and version < 1:  # D01.FR.18
            raise InvalidMessage("a local list's version is at least 1")
        batches = await self._split("SendLocalList", entries, limits, longest) or [()]
        if version is None:
            version = max(await self.local_list_version(), 0) + 1
        for number, batch in enumerate(batches, start=version):
            request = evolve(longest(batch), version_number=number, update_type=kind)
            update = LocalListUpdate(status=(await self.call(request)).status, version=number)
            if update.status is not SendLocalListStatus.ACCEPTED:
                break
            kind = UpdateKind.DIFFERENTIAL  # the rest of a full list is added to its first part
        return update

    async def _report(
        self, request: GetBaseReportRequest | GetReportRequest, timeout: float
    ) -> Report:
        response, messages = await self._node.command(self.station_id, request, timeout)
        assert isinstance(response, GetBaseReportResponse | GetReportResponse)
        numbered = {part.seq_no: part for part in messages if isinstance(part, NotifyReportRequest)}
        parts = [numbered[seq_no] for seq_no in sorted(numbered)]
        if parts:
            complete = (
                sorted(numbered) == list(range(len(parts))) and not parts[-1].tbc
            )  # B07.FR.10
        else:
            complete = response.status is GenericDeviceModelStatus.EMPTY_RESULT_SET
        data = tuple(item for part in parts for item in part.report_data or ())
        return Report(status=response.status, data=data, complete=complete)

    async def _split(
        self,
        action: str,
        items: Sequence[Item],
        limits: MessageLimits | None,
        build: Callable[[tuple[Item, ...]], Request[Response]],
    ) -> list[tuple[Item, ...]]:
        if limits is None:
            limits = await self._limits_of(action) if len(items) > 1 else MessageLimits()
        return split(items, limits, build)

    async def _limits_of(self, action: str) -> MessageLimits:
        session = self._node.connected(self.station_id)
        known = {} if session is None else session.message_limits
        if action not in known:
            items, size = [await self._count(each) for each in limit_variables(action)]
            known[action] = MessageLimits(items=items, bytes=size)
        return known[action]

    async def _count(self, variable: GetVariableData) -> int | None:
        """One variable a message, as the limit may be 1. A station that won't say has none."""
        try:
            response = await self.call(GetVariablesRequest(get_variable_data=(variable,)))
            count = int(response.get_variable_result[0].attribute_value or "")
        except (CallError, BadReply, ValueError, IndexError):
            return None
        return count if count > 0 else None


def _all_of(kind: type[Item], items: Iterable[Item]) -> tuple[Item, ...]:
    items = tuple(items)
    for item in items:
        if not isinstance(item, kind):
            raise InvalidMessage(f"each item must be a {kind.__name__}, got {type(item).__name__}")
    return items


def _variable_key(item: SetVariableData) -> object:
    component, variable = item.component, item.variable
    names = (component.name, component.instance, variable.name, variable.instance)
    attribute = item.attribute_type or AttributeKind.ACTUAL
    return (*((name or "").lower() for name in names), component.evse, attribute)


def _check_distinct(keys: Iterable[object], what: str) -> None:
    first_at: dict[object, int] = {}
    for index, key in enumerate(keys):
        if (first := first_at.setdefault(key, index)) != index:
            raise InvalidMessage(f"items {first} and {index} name the same {what}")
