"""The part of a station's handle that configures it: variables, reports and the local list."""

from collections.abc import Iterable

from ocpp_tx.csms import procedures
from ocpp_tx.csms.commands.results import LocalListUpdate, Report
from ocpp_tx.csms.commands.splitting import MessageLimits
from ocpp_tx.messages import (
    AuthorizationData,
    ComponentCriterion,
    ComponentVariable,
    GetLocalListVersionRequest,
    GetVariableData,
    GetVariableResult,
    ReportBase,
    SetVariableData,
    SetVariableResult,
)
from ocpp_tx.transport.csms.hosting.commanding import FRESH_IDS, Commanding


class Provisioning(Commanding):
    """The part of `StationHandle` that configures a station.

    A list is split to fit `limits`. Without them, the station is asked for its own, once per
    connection.
    """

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
