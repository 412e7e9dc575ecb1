"""What earlier frames have shown. Rules only read it; it learns after they have run."""

from collections import Counter
from typing import Any

from attrs import Factory, define, evolve

from ocpp_tx.audit.exchanges import Exchange, Exchanges
from ocpp_tx.audit.frames import Frame
from ocpp_tx.audit.profiles import Profiles
from ocpp_tx.audit.registration import Registration
from ocpp_tx.audit.seen import Seen
from ocpp_tx.audit.transactions import TransactionHistory, content_of
from ocpp_tx.messages import (
    BootNotificationRequest,
    BootNotificationResponse,
    GetTransactionStatusRequest,
    GetTransactionStatusResponse,
    IdToken,
    MessageTrigger,
    MeterValuesRequest,
    ReadingContext,
    RegistrationStatus,
    Request,
    RequestStartStopStatus,
    RequestStartTransactionRequest,
    RequestStartTransactionResponse,
    Response,
    Role,
    TransactionEventRequest,
    TriggerMessageRequest,
    TriggerMessageResponse,
    TriggerMessageStatus,
    TriggerReason,
)

NOTHING_SEEN = TransactionHistory()
_STALL = 5.0  # seconds of silence in which a call may have timed out unseen
_REWIND = 2.0  # seconds by which the lines of two loggers may be out of step


@define
class RemoteStart:
    """The requests that carried one remoteStartId."""

    tokens: list[IdToken] = Factory(list)
    not_rejected: int = 0


@define(kw_only=True)
class History:
    lossless: bool
    one_station: bool
    order: int = 0
    """How many frames there have been."""
    ordered_since: int = 0
    """Where the log's time last ran backwards: what lies before may have happened later."""
    exchanges: Exchanges = Factory(Exchanges)
    registration: Registration = Factory(Registration)
    transactions: dict[str, TransactionHistory] = Factory(dict)
    newest_on_evse: dict[int, TransactionHistory] = Factory(dict)
    remote_starts: dict[int, RemoteStart] = Factory(dict)
    profiles: Profiles = Factory(Profiles)
    triggers_not_refused: Counter[MessageTrigger] = Factory(Counter)
    triggered_on: dict[MessageTrigger, int] = Factory(dict)
    """The line of the latest message of each kind that says it was triggered."""
    boots: int = 0
    drops: int = 0
    healed_drops: int = 0
    silence_ended: dict[Role | None, float] = Factory(dict)
    _last_call_time: dict[Role | None, float] = Factory(dict)
    _time: float | None = None
    _latest_boot: Exchange | None = None
    _asked_before_accepted: frozenset[str] = frozenset()

    def transaction(self, transaction_id: str) -> TransactionHistory:
        return self.transactions.get(transaction_id, NOTHING_SEEN)

    def of(self, event: TransactionEventRequest) -> TransactionHistory:
        """Of the transactions that have had the event's id, the one that it belongs to."""
        transaction = self.transactions.get(event.transaction_info.transaction_id, NOTHING_SEEN)
        if transaction.is_restarted_by(event, self.boots):
            return NOTHING_SEEN
        earlier, started = transaction.earlier, transaction.started
        if earlier and started and event.timestamp.timestamp() < started.timestamp:
            return earlier
        return transaction

    def before(self, seen: Seen | None, exchange: Exchange) -> bool:
        """Whether an event certainly existed when a call was made."""
        return seen is not None and self.ordered_since <= seen.order < exchange.order

    def advance(self, time: float | None) -> None:
        self.order += 1
        if time is None:
            return
        if self._time is not None and time < self._time - _REWIND and not self.lossless:
            self.ordered_since = self.order
            self.registration = Registration()
        self._time = time

    def connected(self) -> None:
        self.healed_drops = self.drops
        self.exchanges.latest.clear()

    def disconnected(self) -> None:
        self.drops += 1
        self.exchanges.latest.clear()

    def power_cut(self) -> None:
        self.disconnected()
        self.boots += 1
        self.profiles.forget(self.order)
        self.registration = evolve(self.registration, booting=True, acted_on=False)

    def learn_unpaired_reply(self, frame: Frame) -> None:
        """It may be the answer to a BootNotification that is not in the log, or to an open call."""
        if "interval" in frame.text:
            self.registration = Registration()
        if frame.message_id is None:
            self.exchanges.latest.clear()

    def learn_call(self, frame: Frame, exchange: Exchange) -> None:
        if frame.time is not None:
            last = self._last_call_time.get(exchange.caller)
            if last is None or frame.time - last >= _STALL:
                self.silence_ended[exchange.caller] = frame.time
            self._last_call_time[exchange.caller] = frame.time
        request = exchange.request
        if self.lossless and not isinstance(request, TransactionEventRequest):
            self.profiles.learn_call(request, exchange)
        if exchange.action == BootNotificationRequest.action:
            self.boots += 1
            self._latest_boot = exchange
            asked_for = self.registration.asked_for
            self.registration = Registration(booting=not exchange.repeat, asked_for=asked_for)
        elif request is not None and exchange.caller is Role.STATION:
            self._learn_from_station(request, exchange)
        elif request is not None:
            self._learn_from_csms(request)

    def learn_reply(self, frame: Frame, exchange: Exchange, response: Response | None) -> None:
        if self.lossless:
            self.profiles.learn_reply(exchange, response)
        match exchange.request, response:
            case _, BootNotificationResponse() as answer:
                self._learn_registration(frame, exchange, answer)
            case _ if exchange.action == BootNotificationRequest.action and not frame.error_code:
                self.registration = Registration()
            case TriggerMessageRequest(requested_message=kind), TriggerMessageResponse() as answer:
                self.triggers_not_refused[kind] -= answer.status != TriggerMessageStatus.ACCEPTED
            case (
                RequestStartTransactionRequest(remote_start_id=remote_start_id),
                RequestStartTransactionResponse(status=RequestStartStopStatus.REJECTED),
            ) if remote_start_id in self.remote_starts:
                self.remote_starts[remote_start_id].not_rejected -= 1
            case (
                GetTransactionStatusRequest(transaction_id=str(transaction_id)),
                GetTransactionStatusResponse(ongoing_indicator=False, messages_in_queue=False),
            ) if self.before(self.transaction(transaction_id).lowest, exchange):
                self.transactions[transaction_id].said_drained_on = frame.line

    def _learn_registration(
        self, frame: Frame, exchange: Exchange, answer: BootNotificationResponse
    ) -> None:
        if answer.status is RegistrationStatus.ACCEPTED:
            self.registration = Registration(status=answer.status, line=frame.line)
        elif exchange is self._latest_boot:
            self.registration = Registration(
                status=answer.status,
                line=frame.line,
                silent_until=None if frame.time is None else frame.time + answer.interval,
                asked_for=self.registration.asked_for,
            )

    def _learn_from_csms(self, request: Request[Any]) -> None:
        self.registration = self.registration.asking(request)
        if self.registration.status is not RegistrationStatus.ACCEPTED:
            self._asked_before_accepted |= self.registration.asked_for
        if isinstance(request, TriggerMessageRequest):
            self.triggers_not_refused[request.requested_message] += 1
        elif isinstance(request, RequestStartTransactionRequest):
            start = self.remote_starts.setdefault(request.remote_start_id, RemoteStart())
            start.not_rejected += 1
            if request.id_token not in start.tokens[-8:]:
                start.tokens.append(request.id_token)

    def _learn_from_station(self, request: Request[Any], exchange: Exchange) -> None:
        registration = self.registration
        if (
            registration.status is RegistrationStatus.ACCEPTED
            and not (registration.acted_on or registration.booting)
            and exchange.action not in self._asked_before_accepted
        ):
            self.registration = evolve(registration, acted_on=True)
        if isinstance(request, TransactionEventRequest):
            self._learn_event(request, exchange)
        elif isinstance(request, MeterValuesRequest) and any(
            sample.context is ReadingContext.TRIGGER
            for meter_value in request.meter_value
            for sample in meter_value.sampled_value
        ):
            self.triggered_on[MessageTrigger.METER_VALUES] = exchange.line

    def _learn_event(self, event: TransactionEventRequest, exchange: Exchange) -> None:
        transaction = self.of(event)
        if transaction is NOTHING_SEEN:
            transaction_id = event.transaction_info.transaction_id
            transaction = TransactionHistory(earlier=self.transactions.get(transaction_id))
            self.transactions[transaction_id] = transaction
        if event.seq_no in transaction.events:
            return
        seen = Seen(
            seq_no=event.seq_no,
            line=exchange.line,
            order=exchange.order,
            kind=event.event_type,
            trigger=event.trigger_reason,
            timestamp=event.timestamp.timestamp(),
            content=content_of(event),
            offline=bool(event.offline),
            drops=self.drops,
            boots=self.boots,
        )
        transaction.add(event, seen)
        if event.evse is not None and transaction.on_evse is seen:
            self.newest_on_evse[event.evse.id] = transaction
        if event.trigger_reason is TriggerReason.TRIGGER:
            self.triggered_on[MessageTrigger.TRANSACTION_EVENT] = exchange.line
