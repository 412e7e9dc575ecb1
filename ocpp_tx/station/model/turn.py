"""The scratch pad of one step: the state so far, and the effects gathered on the way."""

from datetime import UTC, datetime, timedelta
from hashlib import blake2b
from typing import TypeVar

from ocpp_tx.clock import Now
from ocpp_tx.drafts import evolve
from ocpp_tx.messages import Request, Response
from ocpp_tx.station.config import Delays
from ocpp_tx.station.effects import Effect, Send
from ocpp_tx.station.model.evse import Connector, Evse
from ocpp_tx.station.model.state import Running, Served, evse_of
from ocpp_tx.station.variables.definition import VariableDefinition
from ocpp_tx.station.variables.standard import Feature
from ocpp_tx.wire import ErrorCode
from ocpp_tx.wire.frames import write_error, write_result

T = TypeVar("T")

SLACK = timedelta(milliseconds=1)  # the two clocks round differently


class Turn:
    """It never outlives `reduce`, and only ever replaces frozen values, so `reduce` stays pure."""

    __slots__ = ("changes", "effects", "now", "state", "time", "wall")

    def __init__(self, state: Running, now: Now) -> None:
        self.state = state
        self.now = now.monotonic
        self.wall = now.wall.astimezone(UTC)
        self.time = self.wall
        """The station's idea of the time."""
        if state.clock.anchor is not None:
            monotonic, time = state.clock.anchor
            self.time = time + timedelta(seconds=self.now - monotonic)
        self.effects: list[Effect] = []
        self.changes: dict[str, str | None] = {}

    def __getitem__(self, variable: VariableDefinition[T]) -> T:
        value: T = self.state.settings.values[variable.key]
        return value

    @property
    def delays(self) -> Delays:
        return self.state.config.delays

    def has(self, feature: Feature) -> bool:
        return self.state.settings.has(feature)

    def evse(self, evse_id: int) -> Evse:
        return evse_of(self.state, evse_id)

    def put(self, evse: Evse) -> Evse:
        evses = self.state.evses
        self.state = evolve(self.state, evses=(*evses[: evse.id - 1], evse, *evses[evse.id :]))
        return evse

    def put_connector(self, evse_id: int, connector: Connector) -> None:
        self.put(self.evse(evse_id).with_connector(connector))

    def evse_running(self, transaction_id: str) -> Evse | None:
        """The EVSE with this transaction. Like every identifier, its id has no case."""
        for evse in self.state.evses:
            if evse.transaction is not None and evse.transaction.id == transaction_id.lower():
                return evse
        return None

    def emit(self, effect: Effect) -> None:
        self.effects.append(effect)

    def reply(self, message_id: str, response: Response) -> None:
        self.emit(Send(write_result(message_id, response)))

    def reply_error(self, message_id: str, code: ErrorCode, description: str) -> None:
        self.emit(Send(write_error(message_id, code, description)))

    def is_due(self, deadline: float | None) -> bool:
        return deadline is not None and deadline <= self.now

    def has_come(self, time: datetime) -> bool:
        return time <= self.time + SLACK

    def deadline_at(self, time: datetime) -> float:
        return self.now + (time - self.time).total_seconds()

    def draw(self) -> bytes:
        """Sixteen bytes that this station has never drawn before."""
        self.state = evolve(self.state, draws=self.state.draws + 1)
        count = self.state.draws.to_bytes(8)
        return blake2b(count, key=self.state.entropy, digest_size=16).digest()

    def ticket(self) -> int:
        """A number for the host's answer. One from before a reboot does not fit it."""
        return int.from_bytes(self.draw()[:6])

    def await_host(self, message_id: str, request: Request[Response]) -> int:
        """Keep a request of the CSMS for the host's answer, and return the ticket for that."""
        deadline = self.now + self.state.config.host_timeout
        served = Served(self.ticket(), message_id, request, deadline)
        self.state = evolve(self.state, served=(*self.state.served, served))
        return served.ticket

    def stop_awaiting(self, served: Served) -> None:
        rest = tuple(each for each in self.state.served if each is not served)
        self.state = evolve(self.state, served=rest)

    def jitter(self, most: float) -> float:
        return most * int.from_bytes(self.draw()[:4]) / 2**32
