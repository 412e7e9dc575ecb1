"""The backend's state for one station, as a frozen value."""

from collections.abc import Iterable, Sequence
from hashlib import sha256

from attrs import field, frozen
from rpds import HashTrieMap, List

from ocpp_tx.csms.config import Config, dialect_of
from ocpp_tx.csms.effects import Effect
from ocpp_tx.csms.stored.station_record import StationRecord
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.messages import ACTIONS, Request, Response, Role
from ocpp_tx.wire.channel import Called, Channel

Slot = tuple[str, int]
"""A transaction id and a sequence number."""


@frozen
class Recalls:
    """What the store was asked so far, to find the transaction that an event belongs to."""

    pending: tuple[Slot, ...]
    """The first is being looked up."""
    frames: "HashTrieMap[Slot, Sequence[str]]" = field(factory=HashTrieMap, repr=False)


@frozen
class Serving:
    """The station's CALL that waits for the store or the host. Later ones wait behind it."""

    call: Called
    frame: str = field(repr=False)
    ticket: int
    awaits: type
    deadline: float | None = None
    draft: Response | None = None
    """The response as far as it is known."""
    recalls: Recalls | None = None


@frozen
class Command:
    """A call to the station. One without a ticket is the library's own, or was cancelled."""

    request: Request[Response]
    ticket: int | None = None
    follow: float | None = None


@frozen
class Expectation:
    """A command that was sent, and should bring about messages from the station."""

    command: Command
    message_id: str
    deadline: float | None = None
    """Set when the response comes."""
    response: Response | None = None
    messages: "List[Request[Response]]" = field(factory=List)
    """Latest first."""
    size: int = 0
    met: bool = False


@frozen(repr=False)
class State:
    """The backend's state for one station. Only `reduce` looks inside."""

    station_id: str
    config: Config
    host_actions: frozenset[str]
    channel: Channel[Command]
    linked: bool = False
    serial_number: str | None = None
    record: StationRecord = field(factory=StationRecord)
    transactions: "HashTrieMap[str, TransactionSummary]" = field(factory=HashTrieMap)
    """The unfinished ones."""
    tickets: int = 0
    serving: Serving | None = None
    inbox: tuple[tuple[Called, str], ...] = field(default=(), repr=False)
    outbox: tuple[Command, ...] = ()
    expectations: tuple[Expectation, ...] = ()
    inquiries: "HashTrieMap[str, float]" = field(factory=HashTrieMap)
    """When to ask the station about which transaction."""
    review_at: float | None = None
    """No inquiry is due, and no transaction overdue, before this."""
    subject: str | None = None
    """The transaction of the latest event."""
    at_hand: "HashTrieMap[str, TransactionSummary]" = field(factory=HashTrieMap)
    """The finished ones that were recalled, or have finished, since the latest call began."""
    unmetered: "HashTrieMap[int, TransactionSummary]" = field(factory=HashTrieMap)
    """By EVSE, the last one to finish without readings, for which MeterValues may still come."""

    def __repr__(self) -> str:
        link = "connected" if self.linked else "not connected"
        return f"<State of {self.station_id!r}: {link}, {len(self.transactions)} unfinished>"


@frozen
class Step:
    """What `reduce` gives: the next state, the effects in order, and when to wake."""

    state: State
    """Give this to the next call of `reduce`."""
    effects: tuple[Effect, ...]
    """What to carry out, in this order."""
    wake_at: float | None
    """When to send `Timer`, on the monotonic clock."""


def initial_state(
    station_id: str,
    *,
    entropy: bytes,
    config: Config | None = None,
    host_actions: Iterable[str] = (),
) -> State:
    """The state for a station that is not connected yet.

    Message ids derive from `entropy`, so it must be new each time. For each of `host_actions`
    the host gets a `RequestReceived`, after the library has done its own part.
    """
    config = config or Config()
    actions = frozenset(host_actions)
    for action in sorted(actions):
        if action not in ACTIONS or Role.STATION not in ACTIONS[action].senders:
            raise ValueError(f"{action!r} is not an action that a station sends")
    prefix = sha256(entropy).hexdigest()[:20]
    dialect = dialect_of(config)
    channel: Channel[Command] = Channel(role=Role.CSMS, id_prefix=prefix, dialect=dialect)
    return State(station_id, config, actions, channel)
