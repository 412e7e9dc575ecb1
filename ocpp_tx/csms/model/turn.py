"""The working copy of the state during one step. It never leaves `reduce`."""

from ocpp_tx.clock import Now
from ocpp_tx.csms.effects import Effect, Persist
from ocpp_tx.csms.model.state import State, Step
from ocpp_tx.csms.stored.changes import Change, StationChange
from ocpp_tx.csms.stored.id_use import SOLE_USE
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.drafts import maker_of

_state, _step = maker_of(State), maker_of(Step)


class Turn:
    __slots__ = (*State.__match_args__, "now", "changes", "effects")

    def __init__(self, state: State, now: Now) -> None:
        self.station_id = state.station_id
        self.config = state.config
        self.host_actions = state.host_actions
        self.channel = state.channel
        self.linked = state.linked
        self.serial_number = state.serial_number
        self.record = state.record
        self.transactions = state.transactions
        self.tickets = state.tickets
        self.serving = state.serving
        self.inbox = state.inbox
        self.outbox = state.outbox
        self.expectations = state.expectations
        self.inquiries = state.inquiries
        self.review_at = state.review_at
        self.subject = state.subject
        self.at_hand = state.at_hand
        self.unmetered = state.unmetered
        self.now = now
        self.changes: list[Change] = []
        self.effects: list[Effect] = []

    def summary(self, transaction_id: str) -> TransactionSummary | None:
        """An unfinished transaction, or a finished one that is at hand."""
        return self.transactions.get(transaction_id) or self.at_hand.get(transaction_id)

    def known_as(self, reported_id: str) -> TransactionSummary | None:
        """The unfinished transaction that the station means by an id."""
        own: TransactionSummary | None = self.transactions.get(reported_id)
        if own is not None and own.id_use is SOLE_USE:
            return own
        for summary in self.transactions.values():
            if summary.reported_id == reported_id and not summary.id_use.superseded:
                return summary
        return None

    def save_record(self, record: StationRecord) -> None:
        if record != self.record:
            self.record = record
            self.changes = [each for each in self.changes if not isinstance(each, StationChange)]
            self.changes.append(StationChange(record))

    def review_by(self, monotonic: float) -> None:
        if self.review_at is None or monotonic < self.review_at:
            self.review_at = monotonic

    def finish(self) -> Step:
        state = _state(
            self.station_id,
            self.config,
            self.host_actions,
            self.channel,
            self.linked,
            self.serial_number,
            self.record,
            self.transactions,
            self.tickets,
            self.serving,
            self.inbox,
            self.outbox,
            self.expectations,
            self.inquiries,
            self.review_at,
            self.subject,
            self.at_hand,
            self.unmetered,
        )
        if self.changes:
            return _step(state, (Persist(tuple(self.changes)), *self.effects), self._wake_at())
        return _step(state, tuple(self.effects), self._wake_at())

    def _wake_at(self) -> float | None:
        call = self.channel.open_call
        if call is None and self.serving is None and not self.expectations:
            return self.review_at
        deadlines = [
            self.review_at,
            None if call is None else call.deadline,
            None if self.serving is None else self.serving.deadline,
            *(each.deadline for each in self.expectations),
        ]
        return min((each for each in deadlines if each is not None), default=None)
