"""A station as the host sees it, whichever node holds its socket."""

from collections.abc import Awaitable, Callable, Mapping
from copy import copy
from datetime import datetime
from decimal import Decimal
from types import MappingProxyType

from attrs import evolve

from ocpp_tx.csms import Live, State, TransactionSummary, procedures
from ocpp_tx.csms.commands.remote_control import evse_named
from ocpp_tx.csms.commands.results import RemoteStart, RemoteStop, Reservation
from ocpp_tx.csms.config import bounds_of
from ocpp_tx.messages import (
    CancelReservationRequest,
    CancelReservationResponse,
    ChangeAvailabilityRequest,
    ChangeAvailabilityResponse,
    ChargingProfile,
    ConnectorKind,
    CostUpdatedRequest,
    CostUpdatedResponse,
    IdToken,
    MessageTrigger,
    OperationalStatus,
    Request,
    ReserveNowRequest,
    ResetKind,
    ResetRequest,
    ResetResponse,
    Response,
    SetVariableStatus,
    TransactionEventRequest,
    TriggerMessageResponse,
    UnlockConnectorRequest,
    UnlockConnectorResponse,
)
from ocpp_tx.storage.csms_store import StoredTransaction, summary_of
from ocpp_tx.transport.csms.hosting import amending
from ocpp_tx.transport.csms.hosting.commanding import FRESH_IDS
from ocpp_tx.transport.csms.hosting.maintenance import Maintenance
from ocpp_tx.transport.csms.hosting.provisioning import Provisioning
from ocpp_tx.transport.csms.hosting.smart_charging import SmartCharging
from ocpp_tx.transport.host_errors import contained, log_failure


class StationHandle(SmartCharging, Maintenance, Provisioning):
    """Commands for one station. Each fails as `call` does; a refusal is a result, not an error."""

    _meant: Mapping[str, str] = MappingProxyType({})

    def __repr__(self) -> str:
        return f"<StationHandle {self.station_id!r}>"

    @property
    def connected(self) -> bool:
        """Whether it is connected to this node."""
        return self._node.connected(self.station_id) is not None

    async def wait_connected(self) -> None:
        """Wait until it is connected to this node."""
        await self._node.wait_connected(self.station_id)

    async def transaction(self, transaction_id: str) -> StoredTransaction | None:
        """One of its transactions, finished or not.

        In a handler, the id in the event means that event's transaction, even if it is reused.
        """
        name = self._meant.get(transaction_id, transaction_id)
        return await self._node.services.store.transaction(self.station_id, name)

    async def live(self, transaction_id: str) -> Live | None:
        """A transaction's energy, power, state of charge and charging state; None if unknown.

        It costs the same however long the charge is. In a handler it includes the event being
        served, and the id in the event means that event's transaction.
        """
        services, name = self._node.services, self._meant.get(transaction_id, transaction_id)
        summary = self._being_served(name) or await summary_of(
            services.store, self.station_id, name
        )
        if summary is None:
            return None
        bounds = bounds_of(services.config, self.station_id)
        return await services.live_views.of(self.station_id, summary, bounds)

    def _being_served(self, name: str) -> TransactionSummary | None:
        """While our handler runs, the reducer's summary is the stored one, and needs no query."""
        state = self._state_in_handler() if self._meant else None
        return None if state is None else state.transactions.get(name) or state.at_hand.get(name)

    async def close_transaction(self, transaction_id: str) -> StoredTransaction:
        """Finish a transaction as it stands, whether or not the station is connected.

        The station is told nothing, and a late event still revises the bill. One that is finished
        is returned as it is. Raises `LookupError` if there is none.
        """
        name = self._meant.get(transaction_id, transaction_id)
        return await amending.close_transaction(self._node.services.store, self.station_id, name)

    def after_reply(self, follow_up: Callable[[], Awaitable[object]]) -> None:
        """From a handler: run `follow_up` in a task, once the handler's response is on its way."""
        if not callable(follow_up):
            raise TypeError("after_reply takes a function, such as lambda: station.call(request)")

        async def run() -> None:
            try:
                await contained(follow_up())
            except Exception as error:
                log_failure(f"a follow-up for station {self.station_id!r}", error)

        def start() -> None:
            self._node.services.tasks.start_soon(run)

        if (session := self._node.connected(self.station_id)) is None:
            start()
        else:
            session.after_reply(start)

    async def remote_start(
        self,
        id_token: IdToken,
        *,
        evse_id: int | None = None,
        group_id_token: IdToken | None = None,
        charging_profile: ChargingProfile | None = None,
        timeout: float = 120,
        wait: bool = True,
        authorize: bool = False,
        amps: int | float | Decimal | None = None,
        watts: int | float | Decimal | None = None,
        check_profile: bool = False,
    ) -> RemoteStart:
        """Ask for a charge, and wait `timeout` seconds for the transaction that it starts.

        With `wait=False` it returns at the station's answer. With `authorize=True` it asks the
        backend's `authorize` first, and sends nothing unless the token is Accepted. It raises
        what that function raises, or `TimeoutError` after `host_timeout`.

        `amps` or `watts` limit the charge from its beginning, as `set_limit` would. With
        `check_profile=True`, a `charging_profile` that is invalid raises `InvalidMessage`.
        """
        result = await self._run(
            procedures.remote_start(
                id_token,
                ids=FRESH_IDS,
                evse_id=evse_id,
                group_id_token=group_id_token,
                charging_profile=charging_profile,
                timeout=timeout,
                wait=wait,
                authorize=authorize,
                amps=amps,
                watts=watts,
                check_profile=check_profile,
            )
        )
        if result.transaction_id is not None:
            for summary in (await self.stored()).transactions:
                named = summary.reported_id == result.transaction_id  # it may be a reused id
                if summary.remote_start_id == result.remote_start_id or (
                    named and not wait and not summary.id_use.superseded
                ):
                    return evolve(result, transaction_id=summary.transaction_id)
        return result

    async def remote_stop(
        self, transaction_id: str, *, timeout: float = 60, wait: bool = True
    ) -> RemoteStop:
        """Ask for a stop, and wait `timeout` seconds for the event that reports it.

        With `wait=False` it returns at the station's answer.
        """
        return await self._run(procedures.remote_stop(transaction_id, timeout=timeout, wait=wait))

    async def unlock(self, evse_id: int, connector_id: int) -> UnlockConnectorResponse:
        """Ask the station to let go of a cable."""
        return await self.call(UnlockConnectorRequest(evse_id=evse_id, connector_id=connector_id))

    async def trigger(
        self,
        message: MessageTrigger,
        *,
        evse_id: int | None = None,
        connector_id: int | None = None,
    ) -> TriggerMessageResponse:
        """Ask the station to send a message.

        A status trigger without a connector is sent for each one that the station has reported,
        until one is refused.
        """
        return await self._run(
            procedures.trigger(message, evse_id=evse_id, connector_id=connector_id)
        )

    async def change_availability(
        self,
        status: OperationalStatus,
        *,
        evse_id: int | None = None,
        connector_id: int | None = None,
    ) -> ChangeAvailabilityResponse:
        """Put a connector, an EVSE or the whole station in or out of service."""
        evse = evse_named(evse_id, connector_id)
        return await self.call(ChangeAvailabilityRequest(operational_status=status, evse=evse))

    async def reserve(
        self,
        id_token: IdToken,
        *,
        expires: datetime,
        evse_id: int | None = None,
        connector_type: ConnectorKind | None = None,
        group_id_token: IdToken | None = None,
    ) -> Reservation:
        """Reserve an EVSE, or any, for a token. The result has the new reservation's id."""
        request = ReserveNowRequest(
            id=next(FRESH_IDS),
            expiry_date_time=expires,
            id_token=id_token,
            evse_id=evse_id,
            connector_type=connector_type,
            group_id_token=group_id_token,
        )
        return Reservation(id=request.id, response=await self.call(request))

    async def cancel_reservation(self, reservation_id: int) -> CancelReservationResponse:
        """Cancel what `reserve` made."""
        return await self.call(CancelReservationRequest(reservation_id=reservation_id))

    async def reset(self, kind: ResetKind, *, evse_id: int | None = None) -> ResetResponse:
        """Restart an EVSE, or the whole station."""
        return await self.call(ResetRequest(type=kind, evse_id=evse_id))

    async def update_cost(
        self, transaction_id: str, total_cost: Decimal | int
    ) -> CostUpdatedResponse:
        """Tell the driver the running cost, with at most six decimal places."""
        request = CostUpdatedRequest(total_cost=total_cost, transaction_id=transaction_id)
        return await self.call(request)  # I02.FR.01

    async def change_password(self, password: str) -> SetVariableStatus:
        """Give the station a new password. If it accepts, the old one stops working."""
        return await self._run(procedures.change_password(password))


def for_handler(handle: StationHandle, request: Request[Response], state: State) -> StationHandle:
    """The handle for the handler of the request that is being served."""
    own = copy(handle)
    own._serves = request
    if isinstance(request, TransactionEventRequest) and state.subject is not None:
        own._meant = {request.transaction_info.transaction_id: state.subject}
    return own
