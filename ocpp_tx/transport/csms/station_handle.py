"""A station as the host sees it, whichever node holds its socket."""

from collections.abc import Awaitable, Callable
from datetime import datetime
from decimal import Decimal
from functools import partial

from ocpp_tx.csms.commands.password_change import password_request, password_status
from ocpp_tx.csms.commands.results import RemoteStart, RemoteStop, Reservation
from ocpp_tx.csms.serving.connectors import status_trigger_targets
from ocpp_tx.messages import (
    EVSE,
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
    RequestStartStopStatus,
    RequestStartTransactionRequest,
    RequestStartTransactionResponse,
    RequestStopTransactionRequest,
    RequestStopTransactionResponse,
    ReserveNowRequest,
    ResetKind,
    ResetRequest,
    ResetResponse,
    SetVariableStatus,
    TransactionEventRequest,
    TriggerMessageRequest,
    TriggerMessageResponse,
    TriggerMessageStatus,
    UnlockConnectorRequest,
    UnlockConnectorResponse,
)
from ocpp_tx.storage.csms_store import StoredStation, StoredTransaction
from ocpp_tx.transport.csms.host_failure import contained
from ocpp_tx.transport.csms.provisioning import Provisioning, fresh_id
from ocpp_tx.transport.csms.services import log
from ocpp_tx.wire import BadReply


class StationHandle(Provisioning):
    """Commands for one station. Each fails as `call` does; a refusal is a result, not an error."""

    def __repr__(self) -> str:
        return f"<StationHandle {self.station_id!r}>"

    @property
    def connected(self) -> bool:
        """Whether it is connected to this node."""
        return self._node.connected(self.station_id) is not None

    async def wait_connected(self) -> None:
        """Wait until it is connected to this node."""
        await self._node.wait_connected(self.station_id)

    async def stored(self) -> StoredStation:
        """Its registration, its connectors and its unfinished transactions."""
        return await self._node.services.store.station(self.station_id) or StoredStation()

    async def transaction(self, transaction_id: str) -> StoredTransaction | None:
        """One of its transactions, finished or not."""
        return await self._node.services.store.transaction(self.station_id, transaction_id)

    def after_reply(self, follow_up: Callable[[], Awaitable[object]]) -> None:
        """From a handler: run `follow_up` in a task, once the handler's response is on its way."""
        if not callable(follow_up):
            raise TypeError("after_reply takes a function, such as lambda: station.call(request)")

        async def run() -> None:
            try:
                await contained(follow_up())
            except Exception:
                log.exception("a follow-up for station %r failed", self.station_id)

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
    ) -> RemoteStart:
        """Ask for a charge, and wait `timeout` seconds for the transaction that it starts."""
        start_id = fresh_id()
        request = RequestStartTransactionRequest(
            id_token=id_token,
            remote_start_id=start_id,
            evse_id=evse_id,
            group_id_token=group_id_token,
            charging_profile=charging_profile,
        )
        response, events = await self._node.command(self.station_id, request, timeout)
        assert isinstance(response, RequestStartTransactionResponse)
        result = partial(RemoteStart, remote_start_id=start_id, response=response)
        for event in events:
            assert isinstance(event, TransactionEventRequest)
            return result(outcome="started", transaction_id=event.transaction_info.transaction_id)
        if response.status is not RequestStartStopStatus.ACCEPTED:
            return result(outcome="rejected", transaction_id=None)
        for summary in (await self.stored()).transactions:  # it may have told another node
            if summary.remote_start_id == start_id:
                return result(outcome="started", transaction_id=summary.transaction_id)
        return result(outcome="expired", transaction_id=None)

    async def remote_stop(self, transaction_id: str, *, timeout: float = 60) -> RemoteStop:
        """Ask for a stop, and wait `timeout` seconds for the event that reports it."""
        request = RequestStopTransactionRequest(transaction_id=transaction_id)  # F03.FR.01
        response, events = await self._node.command(self.station_id, request, timeout)
        assert isinstance(response, RequestStopTransactionResponse)
        if response.status is not RequestStartStopStatus.ACCEPTED:
            return RemoteStop(outcome="rejected", response=response)
        if not events:  # it may have told another node
            stored = await self.transaction(transaction_id)
            if stored is None or not stored.summary.progress.ended:
                return RemoteStop(outcome="expired", response=response)
        return RemoteStop(outcome="stopped", response=response)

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
        targets = [_evse(evse_id, connector_id)]
        if message == MessageTrigger.STATUS_NOTIFICATION and connector_id is None:
            targets = [*status_trigger_targets((await self.stored()).record, evse_id)]
        for evse in targets:
            response = await self.call(TriggerMessageRequest(requested_message=message, evse=evse))
            if response.status is not TriggerMessageStatus.ACCEPTED:
                break
        return response

    async def change_availability(
        self,
        status: OperationalStatus,
        *,
        evse_id: int | None = None,
        connector_id: int | None = None,
    ) -> ChangeAvailabilityResponse:
        """Put a connector, an EVSE or the whole station in or out of service."""
        evse = _evse(evse_id, connector_id)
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
            id=fresh_id(),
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

    async def update_cost(self, transaction_id: str, total_cost: Decimal) -> CostUpdatedResponse:
        """Tell the driver the running cost, with at most six decimal places."""
        request = CostUpdatedRequest(total_cost=total_cost, transaction_id=transaction_id)
        return await self.call(request)  # I02.FR.01

    async def change_password(self, password: str) -> SetVariableStatus:
        """Give the station a new password. If it accepts, the old one stops working."""
        status = password_status(await self.call(password_request(password)))
        if status is None:
            raise BadReply("the reply to SetVariables says nothing of the password")
        return status


def _evse(evse_id: int | None, connector_id: int | None) -> EVSE | None:
    if evse_id is not None:
        return EVSE(id=evse_id, connector_id=connector_id)
    if connector_id is not None:
        raise ValueError("connector_id needs evse_id")
    return None
