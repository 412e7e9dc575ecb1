"""Another maker's charger: it sends the calls that it is given, whatever they hold."""

from collections import deque
from collections.abc import Mapping
from itertools import count
from typing import Any

from ocpp_tx import station
from ocpp_tx.messages import Request, Response, Role
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.testing.simulation.backend import SharedBackend, SimulatedBackend
from ocpp_tx.testing.simulation.exchange import Exchange
from ocpp_tx.testing.simulation.network import SimulatedNetwork
from ocpp_tx.testing.simulation.timeline import Timeline
from ocpp_tx.wire import ErrorCode, dumps, encode
from ocpp_tx.wire.frames import CALL, CallFrame, read_frame, write_error

_REDIAL_AFTER = 10.0
_REPLY_TIMEOUT = 30.0


class ScriptedCharger:
    """`ChargerView` explains it."""

    def __init__(
        self, station_id: str, shared: SharedBackend, timeline: Timeline, latency: float
    ) -> None:
        self.clock = shared.clock
        self.backend = SimulatedBackend(station_id, shared, lambda each: self.network.serve(each))
        self.exchange = Exchange(station_id, lambda: timeline.now, audited=False)
        self.network = SimulatedNetwork(self, self.backend, self.exchange, latency)
        self.due_at: float | None = timeline.now
        self._calls: deque[str] = deque()
        self._message_ids = count(1)
        self._open_id: str | None = None
        timeline.add(self.network, charger=self, backend=self.backend)

    @property
    def transactions(self) -> list[StoredTransaction]:
        return self.backend.transactions

    @property
    def unanswered(self) -> int:
        return len(self._calls)

    def send(self, call: Request[Response] | str, payload: Mapping[str, Any] | str = "{}") -> None:
        if not isinstance(call, str):
            payload = encode(call)
            call = call.action
        text = payload if isinstance(payload, str) else dumps(dict(payload))
        self._calls.append(f"{dumps(call)},{text}")
        if self.network.connected and self._open_id is None:
            self._call_next()

    def wake(self) -> None:
        """The pause before a dial is over, or the wait for a reply."""
        self.due_at = self._open_id = None
        self.network.dial()

    def feed(self, event: station.LinkUp | station.LinkDown | station.FrameReceived, /) -> None:
        if isinstance(event, station.LinkUp):
            self._call_next()
        elif isinstance(event, station.LinkDown):
            self.due_at = self.clock.monotonic + _REDIAL_AFTER
        elif isinstance(frame := read_frame(event.text), CallFrame):
            self.network.send(
                Role.STATION, write_error(frame.message_id, ErrorCode.NOT_IMPLEMENTED)
            )
        elif frame.message_id == self._open_id:
            self._calls.popleft()
            self._call_next()

    def _call_next(self) -> None:
        self.due_at = self._open_id = None
        if self._calls:
            self._open_id = str(next(self._message_ids))
            self.due_at = self.clock.monotonic + _REPLY_TIMEOUT
            self.network.send(Role.STATION, f'[{CALL},"{self._open_id}",{self._calls[0]}]')
