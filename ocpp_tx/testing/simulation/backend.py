"""A backend in virtual time: a memory store, its host's answers, and a reducer for each station."""

from bisect import insort
from collections import deque
from collections.abc import Awaitable, Callable
from datetime import timedelta
from itertools import count
from typing import Any

from attrs import define, field

from ocpp_tx import csms
from ocpp_tx.csms.config import sweep_interval
from ocpp_tx.csms.effects import HostQuestion
from ocpp_tx.messages import ConnectorStatus, IdToken, IdTokenInfo, RegistrationStatus
from ocpp_tx.storage import MemoryStore
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.testing.simulation import tasks
from ocpp_tx.testing.simulation.handles import Commands, Handlers
from ocpp_tx.testing.simulation.station import VirtualClock
from ocpp_tx.testing.simulation.tasks import Pending, at_once
from ocpp_tx.transport.csms.hosting.host import Register
from ocpp_tx.transport.csms.hosting.station_handle import for_handler
from ocpp_tx.transport.csms.shared.services import Authorize
from ocpp_tx.wire import CallError, ErrorCode

_ALL = 2**31


@define(kw_only=True, eq=False)
class SharedBackend:
    """What all the stations of a simulation have in common."""

    config: csms.Config
    tokens: csms.TokenTable
    authorize: Authorize | None
    register: Register | None
    handlers: Handlers
    salt: str = ""
    """So that the message ids of two backends differ."""
    clock: VirtualClock = field(factory=VirtualClock)
    store: MemoryStore = field(factory=MemoryStore)
    sessions: dict[str, "SimulatedBackend"] = field(factory=dict)
    _swept_at: float = 0.0
    _sleepers: list[tuple[float, Pending[bool]]] = field(factory=list)
    """Commands that wait between two steps, the earliest first."""

    def finished_transactions(self, consumer: str) -> list[StoredTransaction]:
        found = list(at_once(self.store.feed(at_once(self.store.cursor(consumer)), _ALL)))
        if found:
            at_once(self.store.advance_cursor(consumer, found[-1].position or 0))
        return found

    def decide(self, station_id: str, id_token: IdToken) -> IdTokenInfo | Awaitable[IdTokenInfo]:
        if self.authorize is None:
            return self.tokens.decide(id_token, now=self.clock.now().wall)
        return self.authorize(station_id, id_token)

    def restart(self) -> None:
        """Only the store survives."""
        for session in self.sessions.values():
            session.forget()

    def sleep(self, seconds: float) -> Pending[bool]:
        over = Pending[bool]()
        insort(self._sleepers, (self.clock.monotonic + seconds, over), key=lambda each: each[0])
        return over

    @property
    def due_at(self) -> float:
        sweep_at = self._swept_at + self._pause
        return min(sweep_at, self._sleepers[0][0]) if self._sleepers else sweep_at

    def wake(self) -> None:
        while self._sleepers and self._sleepers[0][0] <= self.clock.monotonic:
            self._sleepers.pop(0)[1].settle(True)
        if self._swept_at + self._pause <= self.clock.monotonic:
            self._sweep()

    def _sweep(self) -> None:
        """Keep the deadlines of stations that are gone, as a node does."""
        self._swept_at = self.clock.monotonic
        at_once(self.store.give_up_overdue(self.clock.now().wall - timedelta(seconds=self._pause)))

    @property
    def _pause(self) -> float:
        return sweep_interval(self.config)


class SimulatedBackend:
    """The backend's side of one station.

    It does what concerns store and host itself. `on_effect` then sees every effect.
    """

    def __init__(
        self, station_id: str, shared: SharedBackend, on_effect: Callable[[csms.Effect], None]
    ) -> None:
        if station_id in shared.sessions:
            raise ValueError(f"this simulation already has a station {station_id!r}")
        shared.sessions[station_id] = self
        self.clock = shared.clock
        self.commands = Commands(
            station_id,
            shared.store,
            shared.config,
            shared.decide,
            self.feed,
            lambda: self._state,
            shared.clock.now,
            shared.sleep,
        )
        self.registration = RegistrationStatus.ACCEPTED
        """The answer to the next BootNotification."""
        self.due_at: float | None = None
        self.effects_until_crash: int | None = None
        """Set it to have the process die between two effects. It restarts at once."""
        self._station_id, self._shared, self._on_effect = station_id, shared, on_effect
        self._store = shared.store
        self._transaction_ids: dict[str, None] = {}
        self._lives = count()
        self._state = self._fresh_state()
        self._epoch = 0
        self._inputs: deque[csms.Input] = deque()
        self._busy = False

    @property
    def tokens(self) -> csms.TokenTable:
        return self._shared.tokens

    @tokens.setter
    def tokens(self, tokens: csms.TokenTable) -> None:
        self._shared.tokens = tokens

    @property
    def transactions(self) -> list[StoredTransaction]:
        """All that the store holds of this station, in the order of their first arrival."""
        found = (self._store.transaction(self._station_id, name) for name in self._transaction_ids)
        return [transaction for transaction in map(at_once, found) if transaction is not None]

    def connector_status(self, evse_id: int, connector_id: int = 1) -> ConnectorStatus | None:
        """None if the station has never reported it."""
        stored = at_once(self._store.station(self._station_id))
        for connector in stored.record.connectors if stored else ():
            if (connector.evse_id, connector.connector_id) == (evse_id, connector_id):
                return connector.status
        return None

    def link_up(self) -> None:
        stored = at_once(self._store.claim(self._station_id, "simulation"))
        self._epoch, self.commands.linked = stored.epoch + 1, True
        self.feed(csms.LinkUp(record=stored.record, transactions=stored.transactions))

    def link_down(self) -> None:
        self.commands.linked = False
        self.feed(csms.LinkDown())
        at_once(self._store.release(self._station_id, self._epoch))

    def forget(self) -> None:
        self._state, self.due_at, self.effects_until_crash = self._fresh_state(), None, None
        self._inputs.clear()
        self._on_effect(csms.Disconnect(reason := "the backend restarts"))
        self.commands.fail_all(reason)

    def wake(self) -> None:
        self.feed(csms.Timer())

    def feed(self, event: csms.Input) -> None:
        """Give an input to the reducer, and carry out all that follows."""
        self._inputs.append(event)
        if self._busy:
            return
        self._busy = True
        try:
            while self._inputs:
                self._step(self._inputs.popleft())
        finally:
            self._busy = False

    def _fresh_state(self) -> csms.State:
        return csms.initial_state(
            self._station_id,
            entropy=f"life {next(self._lives)}{self._shared.salt}".encode(),
            config=self._shared.config,
            host_actions=[kind.action for kind in self._shared.handlers],
        )

    def _step(self, event: csms.Input) -> None:
        step = csms.reduce(self._state, event, self.clock.now())
        self._state, self.due_at = step.state, step.wake_at
        for effect in step.effects:
            if self.effects_until_crash == 0:
                self._shared.restart()
                return
            if self.effects_until_crash is not None:
                self.effects_until_crash -= 1
            self._perform(effect)
            self._on_effect(effect)

    def _perform(self, effect: csms.Effect) -> None:
        store, station_id = self._store, self._station_id
        match effect:
            case csms.Send():
                pass
            case csms.Persist(changes):
                at_once(store.write(station_id, self._epoch, changes))
                for change in changes:
                    if isinstance(change, csms.TransactionChange):
                        self._transaction_ids[change.summary.transaction_id] = None
            case csms.RecallRequested(ticket, transaction_id, seq_no):
                found = at_once(store.recall(station_id, transaction_id, seq_no))
                self.feed(csms.RecallAnswered(ticket, *found))
            case csms.TokenUsersRequested(ticket, token):
                self.feed(csms.TokenUsersAnswered(ticket, at_once(store.token_users(token))))
            case csms.CallFinished():
                self.commands.finish(effect)
            case _ if isinstance(effect, HostQuestion):
                self.commands.serving = True
                tasks.start(lambda: self._ask(effect), lambda found: self._answer(effect, found))

    def _ask(self, question: HostQuestion) -> object:
        shared, station_id = self._shared, self._station_id
        if isinstance(question, csms.RequestReceived):
            handle = for_handler(self.commands.handle, question.request, self._state)
            return shared.handlers[type(question.request)](handle, question.request)
        if isinstance(question, csms.RegistrationRequested):
            if shared.register is None:
                return self.registration
            return shared.register(station_id, question.request)
        return shared.decide(station_id, question.id_token)

    def _answer(self, question: HostQuestion, found: Any) -> None:
        if isinstance(found, CallError):
            self.feed(
                csms.QuestionFailed(question.ticket, ErrorCode(found.code), found.description)
            )
        elif isinstance(question, csms.RequestReceived):
            self.feed(csms.RequestServed(question.ticket, found))
        elif isinstance(question, csms.RegistrationRequested):
            self.feed(csms.RegistrationAnswered(question.ticket, found))
        else:
            self.feed(csms.AuthorizationAnswered(question.ticket, found))
        self.commands.replied()
