"""The offline queue (E11 to E13): pure, and usable without the rest of the station.

1. Messages leave in the order they came. The head stays until it is answered or given up.
2. Past its limit the queue thins itself: it sweeps from old to new and drops every other plain
   sample of each transaction, then, if none are left, every other Updated without a once-only
   field. It never drops its oldest or newest message (E11.FR.04, E11.FR.05).
3. A message that was in the queue while the station was offline says so (E11.FR.07).
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from attrs import field, frozen
from rpds import HashTrieMap, HashTrieSet

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import ACTIONS, Request, Response, TransactionEventRequest
from ocpp_tx.station.model.ordered_map import OrderedMap
from ocpp_tx.wire import decode, dumps, encode
from ocpp_tx.wire.json_text import reread


class _Worth(IntEnum):
    SAMPLE = 0
    UPDATE = 1
    ESSENTIAL = 2


_WORTH_BY_ACTION = {"MeterValues": _Worth.SAMPLE, "SecurityEventNotification": _Worth.ESSENTIAL}
ENDS_OF_AN_UPDATE = {
    "DownloadFailed", "InstallationFailed", "Installed", "InstallVerificationFailed",
    "InvalidSignature",
}  # fmt: skip


class _Entry(NamedTuple):
    text: str  # a long queue of texts is much smaller than one of messages
    subject: str  # the transaction's id, or the action
    worth: _Worth


class Queued(NamedTuple):
    """A message, and its number in the queue."""

    number: int
    request: Request[Response]


@frozen(kw_only=True)
class OfflineQueue:
    """The station's message queue, for use alone. Each change returns a new queue.

    To make one durable, store `text(number)` by number, and `restore` each in order.
    """

    limit: int = 10_000
    """Past this many messages, those that matter least are dropped."""
    next_number: int = 0
    """The number that the next message will get."""
    failures: int = 0
    """Failed attempts to deliver the head."""
    retry_at: float | None = None
    """When the head may be sent again, or None if it need not wait."""
    _entries: OrderedMap[int, _Entry] = field(factory=OrderedMap, repr=False)
    _by_subject: "HashTrieMap[str, int]" = field(factory=HashTrieMap, repr=False)
    # The numbers of those worth a sample, and of those worth an update or less. A sweep follows
    # one of these, and so never has to pass the many that it must spare.
    _worth_at_most: tuple[OrderedMap[int, None], ...] = field(
        default=(OrderedMap(), OrderedMap()), repr=False
    )
    _offline_below: int = field(default=0, repr=False)
    _sweep_at: int | None = field(default=None, repr=False)
    _just_thinned: "HashTrieSet[str]" = field(factory=HashTrieSet, repr=False)

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Queued]:
        return map(self._read, self._entries)

    @property
    def head_number(self) -> int:
        """The number of the message to send next. An empty queue raises LookupError."""
        if self._entries.first is None:
            raise LookupError("the queue is empty")
        return self._entries.first

    @property
    def head(self) -> Queued:
        """The message to send next."""
        return self._read(self.head_number)

    @property
    def full(self) -> bool:
        """Whether it has reached its limit with messages that thinning must spare."""
        return len(self) - len(self._worth_at_most[_Worth.UPDATE]) >= self.limit

    def holds(self, subject: str) -> bool:
        """Whether a message waits for this transaction id or, if it is no event, this action."""
        return subject in self._by_subject

    def text(self, number: int) -> str:
        """A message as it is stored."""
        return self._entries[number].text

    def add(self, request: Request[Response]) -> "OfflineQueue":
        """Append a message under `next_number`."""
        return self.replace(self.next_number, request)

    def replace(self, number: int, request: Request[Response]) -> "OfflineQueue":
        """Put another message in the place of this one."""
        payload = encode(request)
        return self._put(number, _entry(dumps([request.action, payload]), request.action, payload))

    def restore(self, number: int, text: str) -> "OfflineQueue":
        """Append a stored message. Restore them in the order of their numbers."""
        action, payload = reread(text)
        decode(ACTIONS[action], payload, strict=True)  # damage must show now, not at its turn
        return self._put(number, _entry(text, action, payload))

    def without_head(self) -> "OfflineQueue":
        """The head was answered, or is given up (E13.FR.04)."""
        return self._remove(self.head_number, failures=0, retry_at=None)

    def failed(self, monotonic: float, *, interval: float) -> "OfflineQueue":
        """An attempt failed: wait `interval` for each attempt so far, from now (E13.FR.03)."""
        failures = self.failures + 1
        return evolve(self, failures=failures, retry_at=monotonic + interval * failures)

    def pardoned(self) -> "OfflineQueue":
        """The last attempt does not count: the link turned out to be dead."""
        return evolve(self, failures=max(self.failures - 1, 0), retry_at=None)

    def back_online(self) -> "OfflineQueue":
        """All that is queued now was queued while offline."""
        return evolve(self, offline_below=self.next_number)

    def thin(self) -> "tuple[OfflineQueue, Queued | None]":
        """Drop one message if the queue is over its limit and can spare one."""
        # The oldest and the newest are spared, so it takes three to be sure of a candidate.
        samples, updates = self._worth_at_most
        candidates = samples if len(samples) > 2 else updates
        if len(self) <= self.limit or len(candidates) <= 2:
            return self, None
        entries, number, just_thinned = self._entries, self._sweep_at, self._just_thinned
        while True:
            if number is None or number not in candidates:
                number, just_thinned = candidates.first, HashTrieSet()
            assert number is not None
            subject, following = entries[number].subject, candidates.after(number)
            if number not in (entries.first, entries.last):
                if subject not in just_thinned:
                    break
                just_thinned = just_thinned.remove(subject)
            number = following
        thinned = self._remove(
            number, sweep_at=following, just_thinned=just_thinned.insert(subject)
        )
        return thinned, self._read(number)

    def _read(self, number: int) -> Queued:
        action, payload = reread(self.text(number))
        if number < self._offline_below and action == TransactionEventRequest.action:
            payload["offline"] = True  # E04.FR.03, E11.FR.07
        return Queued(number, decode(ACTIONS[action], payload)[0])

    def _put(self, number: int, entry: _Entry) -> "OfflineQueue":
        subjects = self._by_subject
        if number in self._entries:
            subjects = _counted(subjects, self._entries[number].subject, -1)
        return evolve(
            self,
            entries=self._entries.put(number, entry),
            by_subject=_counted(subjects, entry.subject, +1),
            worth_at_most=tuple(
                numbers.put(number, None) if entry.worth <= worth else numbers.without(number)
                for worth, numbers in enumerate(self._worth_at_most)
            ),
            next_number=max(self.next_number, number + 1),
        )

    def _remove(self, number: int, **changes: Any) -> "OfflineQueue":
        return evolve(
            self,
            entries=self._entries.without(number),
            by_subject=_counted(self._by_subject, self._entries[number].subject, -1),
            worth_at_most=tuple(numbers.without(number) for numbers in self._worth_at_most),
            **changes,
        )


def _counted(counts: "HashTrieMap[str, int]", subject: str, change: int) -> "HashTrieMap[str, int]":
    count = counts.get(subject, 0) + change
    return counts.insert(subject, count) if count else counts.remove(subject)


def _entry(text: str, action: str, payload: dict[str, Any]) -> _Entry:
    if action == "FirmwareStatusNotification" and payload["status"] in ENDS_OF_AN_UPDATE:
        return _Entry(text, action, _Worth.ESSENTIAL)
    if action != TransactionEventRequest.action:
        return _Entry(text, action, _WORTH_BY_ACTION.get(action, _Worth.UPDATE))
    info = payload["transactionInfo"]
    once_only = (
        payload.keys() & {"idToken", "evse", "reservationId"}
        or "remoteStartId" in info
        or '"Transaction.Begin"' in text
    )
    if payload["eventType"] != "Updated" or once_only:
        return _Entry(text, info["transactionId"], _Worth.ESSENTIAL)
    is_sample = payload["triggerReason"].startswith("MeterValue") and "chargingState" not in info
    return _Entry(text, info["transactionId"], _Worth.SAMPLE if is_sample else _Worth.UPDATE)
