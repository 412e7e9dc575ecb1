"""The part of a station's handle that configures it: variables, reports and the local list."""

from collections.abc import Iterable
from typing import TypeVar, cast

from ocpp_tx.csms import State, procedures
from ocpp_tx.csms.commands.procedure import Procedure
from ocpp_tx.csms.commands.results import LocalListUpdate, Report
from ocpp_tx.csms.commands.splitting import MessageLimits
from ocpp_tx.csms.commands.transaction_ids import with_known_ids
from ocpp_tx.messages import (
    AuthorizationData,
    ComponentCriterion,
    ComponentVariable,
    GetLocalListVersionRequest,
    GetVariableData,
    GetVariableResult,
    ReportBase,
    Request,
    Response,
    SetVariableData,
    SetVariableResult,
)
from ocpp_tx.transport.csms.hosting.commanding import FRESH_IDS, carry_out
from ocpp_tx.transport.csms.node.node import Node

R = TypeVar("R", bound=Response)
T = TypeVar("T")


class Provisioning:
    """The part of `StationHandle` that configures a station.

    A list is split to fit `limits`. Without them, the station is asked for its own, once per
    connection.
    """

    _serves: Request[Response] | None = None

    def __init__(self, node: Node, station_id: str) -> None:
        self._node = node
        self.station_id = station_id

    async def call(self, request: Request[R]) -> R:
        """Send any request, and return its response.

        Raises `Offline`, `CallTimeout`, `CallError`, `BadReply` or `TooManyCalls`, which are all
        `CallFailed`, and `InvalidMessage` for a request that OCPP does not allow.
        """
        request = await self._run(with_known_ids(request))
        response, _ = await self._node.command(self.station_id, request)
        return cast(R, response)

    async def get_variables(
        self, items: Iterable[GetVariableData], *, limits: MessageLimits | None = None
    ) -> tuple[GetVariableResult, ...]:
        """Read variables, in as many messages as the station's limits demand."""

        return await self._run(procedures.get_variables(items, limits=limits))

    async def set_variables(
        self, items: Iterable[SetVariableData], *, limits: MessageLimits | None = None
    ) -> tuple[SetVariableResult, ...]:
        """Set variables, in as many messages as the station's limits demand."""

        return await self._run(procedures.set_variables(items, limits=limits))

    async def get_base_report(self, base: ReportBase, *, timeout: float = 300) -> Report:
        """Ask for a report, and put its parts together."""
        return await self._run(procedures.get_base_report(base, ids=FRESH_IDS, timeout=timeout))

    async def get_report(
        self,
        *,
        criteria: Iterable[ComponentCriterion] = (),
        variables: Iterable[ComponentVariable] = (),
        limits: MessageLimits | None = None,
        timeout: float = 300,
    ) -> Report:
        """Ask for a report on some components or variables, and put its parts together."""
        return await self._run(
            procedures.get_report(
                ids=FRESH_IDS,
                criteria=criteria,
                variables=variables,
                limits=limits,
                timeout=timeout,
            )
        )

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
        return await self._run(
            procedures.replace_local_list(entries, version=version, limits=limits)
        )

    async def update_local_list(
        self,
        entries: Iterable[AuthorizationData],
        *,
        version: int | None = None,
        limits: MessageLimits | None = None,
    ) -> LocalListUpdate:
        """Add or change entries. One without `id_token_info` is removed."""
        return await self._run(
            procedures.update_local_list(entries, version=version, limits=limits)
        )

    async def _run(self, procedure: Procedure[T]) -> T:
        return await carry_out(self._node, self.station_id, procedure)

    def _state_in_handler(self) -> State | None:
        """The reducer's state, as long as the handler that was given this handle runs."""
        session = self._node.connected(self.station_id)
        if session is None or (serving := session.state.serving) is None:
            return None
        return session.state if serving.call.request is self._serves else None
