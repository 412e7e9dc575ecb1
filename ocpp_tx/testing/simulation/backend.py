"""A backend in virtual time: the reducer for one station, a memory store and a token table."""

from collections import deque
from collections.abc import Callable, Coroutine
from itertools import count
from typing import Any, TypeVar

from ocpp_tx import csms
from ocpp_tx.messages import ConnectorStatus, RegistrationStatus
from ocpp_tx.storage import MemoryStore
from ocpp_tx.storage.csms_store import StoredTransaction
from ocpp_tx.testing.simulation.station import VirtualClock

T = TypeVar("T")


class SimulatedBackend:
    """It does what concerns store and host itself. `on_effect` then sees every effect."""

    def __init__(
        self,
        station_id: str,
        config: csms.Config,
        tokens: csms.TokenTable,
        on_effect: Callable[[csms.Effect], None],
    ) -> None:
        self.clock = VirtualClock()
        self.tokens = tokens
        self.registration = RegistrationStatus.ACCEPTED
        """The answer to the next BootNotification."""
        self.wake_at: float | None = None
        self.effects_until_crash: int | None = None
        """Set it to have the process die between two effects. It restarts at once."""
        self._station_id, self._config, self._on_effect = station_id, config, on_effect
        self._store = MemoryStore()
        self._transaction_ids: dict[str, None] = {}
        self._lives = count()
        self._state = self._fresh_state()
        self._epoch = 0
        self._inputs: deque[csms.Input] = deque()
        self._busy = False

    @property
    def transactions(self) -> list[StoredTransaction]:
        """All that the store holds, in the order of their first arrival."""
        found = (self._store.transaction(self._station_id, name) for name in self._transaction_ids)
        return [transaction for transaction in map(_at_once, found) if transaction is not None]

    def finished_transactions(self, *, after: int = 0) -> list[StoredTransaction]:
        """The feed that billing reads, from behind a position."""
        return list(_at_once(self._store.feed(after, len(self._transaction_ids))))

    def connector_status(self, evse_id: int, connector_id: int = 1) -> ConnectorStatus | None:
        """None if the station has never reported it."""
        stored = _at_once(self._store.station(self._station_id))
        for connector in stored.record.connectors if stored else ():
            if (connector.evse_id, connector.connector_id) == (evse_id, connector_id):
                return connector.status
        return None

    def link_up(self) -> None:
        stored = _at_once(self._store.claim(self._station_id, "simulation"))
        self._epoch = stored.epoch + 1
        self.feed(csms.LinkUp(record=stored.record, transactions=stored.transactions))

    def restart(self) -> None:
        """Only the store survives."""
        self._state, self.wake_at, self.effects_until_crash = self._fresh_state(), None, None
        self._inputs.clear()
        self._on_effect(csms.Disconnect("the backend restarts"))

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
        entropy = f"life {next(self._lives)}".encode()
        return csms.initial_state(self._station_id, entropy=entropy, config=self._config)

    def _step(self, event: csms.Input) -> None:
        step = csms.reduce(self._state, event, self.clock.now())
        self._state, self.wake_at = step.state, step.wake_at
        for effect in step.effects:
            if self.effects_until_crash == 0:
                self.restart()
                return
            if self.effects_until_crash is not None:
                self.effects_until_crash -= 1
            if (answer := self._perform(effect)) is not None:
                self._inputs.append(answer)
            self._on_effect(effect)

    def _perform(self, effect: csms.Effect) -> csms.Input | None:
        store, station_id = self._store, self._station_id
        match effect:
            case csms.Persist(changes):
                _at_once(store.write(station_id, self._epoch, changes))
                for change in changes:
                    if isinstance(change, csms.TransactionChange):
                        self._transaction_ids[change.summary.transaction_id] = None
            case csms.RecallRequested(ticket, transaction_id, seq_no):
                found = _at_once(store.recall(station_id, transaction_id, seq_no))
                return csms.RecallAnswered(ticket, *found)
            case csms.TokenUsersRequested(ticket, token):
                return csms.TokenUsersAnswered(ticket, _at_once(store.token_users(token)))
            case csms.AuthorizationRequested(ticket, id_token):
                info = self.tokens.decide(id_token, now=self.clock.now().wall)
                return csms.AuthorizationAnswered(ticket, info)
            case csms.RegistrationRequested(ticket):
                return csms.RegistrationAnswered(ticket, self.registration)
        return None


def _at_once(coroutine: Coroutine[Any, Any, T]) -> T:
    """The memory store never waits, so it needs no event loop."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    raise RuntimeError("the memory store waited")
