"""The link between a simulated station and its backend, and all that can go wrong with it."""

import heapq
from collections import deque
from collections.abc import Callable
from functools import reduce
from itertools import count
from typing import NamedTuple, Protocol

from ocpp_tx import csms, station
from ocpp_tx.messages import Role
from ocpp_tx.testing.simulation.backend import SimulatedBackend
from ocpp_tx.testing.simulation.defects import Symptom
from ocpp_tx.testing.simulation.exchange import Exchange
from ocpp_tx.testing.simulation.sloppy_replies import SloppyReplies, spoilt
from ocpp_tx.testing.simulation.station import VirtualClock
from ocpp_tx.wire import ErrorCode, dumps
from ocpp_tx.wire.frames import CALLRESULT, CallFrame, ResultFrame, read_frame, write_error


class Charger(Protocol):
    """The station's end of a link."""

    clock: VirtualClock

    def feed(self, event: station.LinkUp | station.LinkDown | station.FrameReceived, /) -> None: ...


class _Mishap(NamedTuple):
    """What becomes of one reply. With neither field, it is lost."""

    delay: float | None = None
    code: ErrorCode | None = None


class SimulatedNetwork:
    """Frames take `latency` seconds and keep their order. `NetworkView` explains the faults."""

    def __init__(
        self,
        charger: Charger,
        backend: SimulatedBackend,
        exchange: Exchange,
        latency: float,
    ) -> None:
        self.connected = False
        self.sloppiness: list[SloppyReplies] = []
        self._station, self._backend, self._exchange = charger, backend, exchange
        self._latency = latency
        self._reachable, self._stalled, self._silent = True, False, False
        self._mishaps: dict[Role, deque[_Mishap]] = {Role.STATION: deque(), Role.CSMS: deque()}
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._uplink_busy_until = 0.0
        self._in_flight: dict[Role, deque[str]] = {Role.STATION: deque(), Role.CSMS: deque()}

    def cut(self) -> None:
        self._exchange.note("the network is down")
        self._reachable = False
        self.drop_link()

    def stall(self) -> None:
        self._exchange.note("the network stalls")
        self._reachable, self._stalled = False, self.connected

    def heal(self) -> None:
        self._exchange.note("the network is back")
        self._reachable, self._stalled = True, False
        for mishaps in self._mishaps.values():
            mishaps.clear()

    def drop_link(self) -> None:
        if self.connected:
            self._close()
            self._station.feed(station.LinkDown())

    def lose_replies(self, count: int = 1, *, to: Role = Role.STATION) -> None:
        self._mishaps[to] += [_Mishap()] * count

    def delay_replies(self, seconds: float, count: int = 1, *, to: Role = Role.STATION) -> None:
        if seconds < 0:
            raise ValueError("a delay cannot be negative")
        self._mishaps[to] += [_Mishap(delay=seconds)] * count

    def fail_replies(
        self, count: int = 1, *, code: ErrorCode = ErrorCode.INTERNAL_ERROR, to: Role = Role.STATION
    ) -> None:
        self._mishaps[to] += [_Mishap(code=ErrorCode(code))] * count

    # The rest is for `Simulation`, which joins the ends to the network.

    @property
    def due_at(self) -> float | None:
        return self._agenda[0][0] if self._agenda and not self._stalled else None

    def wake(self) -> None:
        heapq.heappop(self._agenda)[2]()

    def serve(self, effect: csms.Effect, sender: SimulatedBackend | None = None) -> None:
        """Carry out an effect of a backend, if it concerns the link."""
        if sender is not None and (sender is not self._backend or self._silent):
            return
        if isinstance(effect, csms.Send):
            self.send(Role.CSMS, effect.text)
        elif isinstance(effect, csms.Disconnect):
            self._exchange.note(effect.reason)
            self.drop_link()

    def dial(self, backend: SimulatedBackend | None = None, symptom: Symptom | None = None) -> None:
        """The backend of the last dial, or another. With a `symptom`, it is dead."""
        self.hang_up()
        self._backend, self._silent = backend or self._backend, symptom == "silent"
        if symptom != "hangs":
            self._later(self._latency, lambda: self._answer_dial(refused=symptom == "refuses"))

    def hang_up(self) -> None:
        """The station closes the link in good order: what it has sent still arrives."""
        last_words = [] if self._stalled else list(self._in_flight[Role.STATION])
        self._close(last_words)

    def vanish(self) -> None:
        """The station has lost power."""
        self._close()

    def send(self, sender: Role, text: str) -> None:
        if not self.connected:
            return
        mishaps = self._mishaps[Role.CSMS if sender is Role.STATION else Role.STATION]
        if not mishaps or isinstance(frame := read_frame(text), CallFrame):
            self._transmit(sender, text)
            return
        delay, code = mishaps.popleft()
        if delay is not None and sender is Role.STATION:  # its order matters: F06.FR.04
            self._uplink_busy_until = self._station.clock.monotonic + delay
            self._transmit(sender, text)
        elif delay is not None:
            self._later(delay, lambda: self._transmit(sender, text))
        elif code is not None:
            self._transmit(sender, write_error(frame.message_id or "", code, "simulated"))
        else:
            self._exchange.note("a reply is lost")

    def _later(self, seconds: float, happen: Callable[[], None]) -> None:
        at = self._station.clock.monotonic + seconds
        heapq.heappush(self._agenda, (at, next(self._order), happen))

    def _answer_dial(self, *, refused: bool) -> None:
        if refused or not self._reachable:
            self._station.feed(station.LinkDown())
            return
        self.connected = True
        self._exchange.connected()
        if not self._silent:
            self._backend.link_up()
        self._station.feed(station.LinkUp() if self.connected else station.LinkDown())

    def _transmit(self, sender: Role, text: str) -> None:
        meant = text
        if self.sloppiness and sender is Role.CSMS:
            text = self._sloppy(text)
        self._exchange.frame(sender, text, meant=meant)
        self._in_flight[sender].append(text)
        busy = self._uplink_busy_until - self._station.clock.monotonic
        held = max(busy, 0) if sender is Role.STATION else 0
        self._later(held + self._latency, lambda: self._arrive(sender))

    def _sloppy(self, text: str) -> str:
        if not isinstance(frame := read_frame(text), ResultFrame):
            return text
        return dumps([CALLRESULT, frame.message_id, reduce(spoilt, self.sloppiness, frame.payload)])

    def _arrive(self, sender: Role) -> None:
        text = self._in_flight[sender].popleft()
        if sender is Role.CSMS:
            self._station.feed(station.FrameReceived(text))
        elif not self._silent:
            self._backend.feed(csms.FrameReceived(text))

    def _close(self, last_words: list[str] | None = None) -> None:
        was_connected, self.connected, self._stalled = self.connected, False, False
        self._agenda.clear()
        self._uplink_busy_until = 0.0
        for frames in self._in_flight.values():
            frames.clear()
        if was_connected:
            self._exchange.disconnected()
        if was_connected and not self._silent:
            for text in last_words or ():
                self._backend.feed(csms.FrameReceived(text))
            self._backend.link_down()
