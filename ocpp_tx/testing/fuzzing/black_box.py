"""Generated deliveries against a backend that is only a URL.

It is held to what can be seen from outside: it acknowledges every event, its frames obey OCPP, and
an event that comes again gets the verdict that it got before. The true bills are kept for whoever
can see its own.
"""

import random
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from attrs import evolve, frozen

from ocpp_tx.messages import IdToken
from ocpp_tx.testing.conformance.case import Failed, Skipped
from ocpp_tx.testing.conformance.csms.bench import Handshake, Refused
from ocpp_tx.testing.conformance.csms.benches.network import Network
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Error, Peer
from ocpp_tx.testing.conformance.stamps import timestamp
from ocpp_tx.testing.conformance.transcript import Transcript
from ocpp_tx.testing.fuzzing.calls import Call, Wire, flagged_offline, is_boot, well_formed
from ocpp_tx.testing.fuzzing.chargers.building import longest
from ocpp_tx.testing.fuzzing.chargers.drafts import STOLEN
from ocpp_tx.testing.fuzzing.chargers.plans import Plan, choose_plan
from ocpp_tx.testing.fuzzing.chargers.traits import OPEN_TO_READING, OTHER_STATIONS, TOKEN_FORMS
from ocpp_tx.testing.fuzzing.choices import Choose
from ocpp_tx.testing.fuzzing.deliveries import (
    Chargers,
    Delivery,
    choose_delivery,
    deliver,
    identity,
    special,
)
from ocpp_tx.testing.fuzzing.shrinking import Fails, in_order, plainest, simplest
from ocpp_tx.testing.fuzzing.station_answers import answer
from ocpp_tx.testing.fuzzing.transcripts import audit, record, written
from ocpp_tx.testing.fuzzing.true_bills import TrueBill, true_bills
from ocpp_tx.transport.recording import FrameRecorder

_BOOT_ATTEMPTS = 3
_LONGEST_PENDING = 60  # seconds
_MOST_TRIES_TO_SHRINK = 40
_MOST_TRIES_TO_DROP_TRAITS = 160


class Unreachable(Exception):
    """The backend cannot be reached, or does not admit the station. Nothing has been tested."""


@frozen(kw_only=True)
class Flaw:
    rule: str
    message: str
    exchange: str
    traits: tuple[str, ...]
    fatal: bool = False
    """Going on would only wait for the same silence."""


class _Broken(Exception):
    def __init__(self, rule: str, message: str, *, fatal: bool = False) -> None:
        self.rule, self.message, self.fatal = rule, message, fatal


class Trial(NamedTuple):
    delivery: Delivery
    plainest: Callable[[Fails], Delivery]
    """Gives one that fails too, from a charger with fewer traits."""


class BlackBox:
    """It connects to `url` and nowhere else. Each delivery is sent under new transaction ids."""

    def __init__(
        self,
        url: str,
        handshake: Handshake,
        *,
        timeout: float,
        evses: int,
        chargers: Chargers,
        recorder: FrameRecorder | None,
    ) -> None:
        self.events_sent = 0
        self.true_bills: list[TrueBill] = []
        """Of each delivery that was sent to its end."""
        self.cards_were_refused = False
        """Whether the backend refused a card that was to pay."""
        self._network, self._handshake = Network(url, timeout=timeout), handshake
        self._timeout, self._evses, self._chargers = timeout, evses, chargers
        self._recorder = recorder
        self._station_id = unquote(urlsplit(url).path.rpartition("/")[2])
        self._prefixes = (f"fuzz-{run}-{n}" for run in [secrets.token_hex(5)] for n in count(1))
        self._peer = self._new_peer("")
        self._owed: list[Wire] = []

    def register(self) -> None:
        """Boot, and report the connectors. Raises `Unreachable`."""
        self._peer = self._new_peer(next(self._prefixes))
        try:
            self._connect()
            self._boot()
        except _Broken as error:
            raise Unreachable(error.message) from None
        except Failed as error:
            raise Unreachable(_first_line(error)) from None
        finally:
            self._hang_up()

    def trials(self, seed: int, tokens: Sequence[IdToken]) -> Iterator[Trial]:
        """The same for the same seed, but for their times, which lie in the recent past."""
        rng, now = random.Random(seed), datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        while self._chargers == "own":
            start = now - timedelta(hours=1)
            own = choose_delivery(rng.choice, evses=self._evses, tokens=tokens, start=start)
            yield Trial(own, partial(_unchanged, own))

        def delivered(choose: Choose, plan: Plan) -> Delivery:
            midnight = (now - longest(plan)).replace(hour=0, minute=0, second=0)
            return deliver(choose, plan, cards=[each.id_token for each in tokens], start=midnight)

        faulty = self._chargers == "faulty"
        # The backend knows cards alone, and every lawful charge is to have a bill to compare.
        without = {*TOKEN_FORMS, *OTHER_STATIONS, *(() if faulty else OPEN_TO_READING)}
        while True:
            plan = choose_plan(rng.choice, faulty=faulty, evses=self._evses, without=without)
            order = rng.getrandbits(32)
            yield Trial(in_order(order, plan, delivered), partial(plainest, plan, order, delivered))

    def flaws(self, delivery: Delivery) -> list[Flaw]:
        """Send one delivery over a new connection, and name each rule that the backend broke."""
        prefix = next(self._prefixes)
        self._peer = self._new_peer(prefix)
        names = {name: f"{prefix}-tx-{n}" for n, name in enumerate(delivery.energy_wh, 1)}
        self._owed = [_renamed(step, names) for step in _flagged(delivery.calls)]
        broken: dict[str, _Broken] = {}
        try:
            self._connect()
            for breach in self._deliver(delivery):
                broken.setdefault(breach.rule, breach)
            self.true_bills += true_bills(delivery, names)
        except _Broken as error:
            broken[error.rule] = error
        except Failed as error:
            broken["invalid-frame"] = _Broken("invalid-frame", _first_line(error))
        finally:
            exchange = written(self._peer.transcript)
            self._hang_up()
        for rule, message in audit(self._peer.transcript):
            broken.setdefault(rule, _Broken(rule, message))
        return [
            Flaw(
                rule=each.rule,
                message=each.message,
                exchange=exchange,
                traits=special(delivery),
                fatal=each.fatal,
            )
            for each in broken.values()
        ]

    def shrunk(self, trial: Trial, flaw: Flaw) -> Flaw:
        """The same flaw, shown by as little as a bounded number of further deliveries can find."""
        shown = [flaw]

        def fails(tries: Iterator[int], smaller: Delivery) -> bool:
            if next(tries, None) is None:
                return False
            found = self.flaws(smaller)
            if any(each.fatal for each in found):
                raise TimeoutError
            shown.extend(same := [each for each in found if each.rule == flaw.rule])
            return bool(same)

        with suppress(TimeoutError):
            if not flaw.fatal:
                plain = trial.plainest(partial(fails, iter(range(_MOST_TRIES_TO_DROP_TRAITS))))
                simplest(plain, partial(fails, iter(range(_MOST_TRIES_TO_SHRINK))))
        return shown[-1]

    def _new_peer(self, prefix: str) -> Peer:
        return Peer(
            answer=lambda call: answer(call, [*filter(None, map(_transaction_id, self._owed))]),
            transcript=Transcript(started_at=self._network.now()),
            timeout=self._timeout,
            id_prefix=prefix,
        )

    def _hang_up(self) -> None:
        self._peer.close()
        if self._recorder is not None:
            record(self._peer.transcript, self._recorder, self._station_id)

    def _connect(self) -> None:
        self._peer.close()
        try:
            self._peer.attach(self._network.connect(self._handshake))
        except Refused as refusal:
            raise _Broken("connection-refused", refusal.explained(), fatal=True) from None
        except (Failed, Skipped) as error:
            raise _Broken("connection-refused", _first_line(error), fatal=True) from None

    def _boot(self) -> None:
        for attempt in range(1, _BOOT_ATTEMPTS + 1):
            reply = self._peer.call("BootNotification", Call.boot().payload)
            status, interval = reply.get("status"), reply.get("interval")
            if status == "Accepted":
                break
            soon = isinstance(interval, int) and 0 <= interval <= _LONGEST_PENDING
            if status != "Pending" or not soon or attempt == _BOOT_ATTEMPTS:
                problem = f"the backend answers BootNotification with {status!s:.50}"
                raise _Broken("connection-refused", problem, fatal=True)
            self._peer.wait(interval or 1)  # B02.FR.04
        for evse_id in range(1, self._evses + 1):  # B01.FR.05
            report = {"connectorStatus": "Available", "evseId": evse_id, "connectorId": 1}
            report["timestamp"] = timestamp(datetime.now(UTC))
            self._peer.outcome(self._peer.send("StatusNotification", report))

    def _steady(self, delivery: Delivery) -> set[int]:
        """The charges whose verdicts must not change. ConcurrentTx may, for a shared card."""
        payers = [charge.payer for charge in delivery.charges]
        if self._chargers == "own":
            return set(range(len(payers)))
        unshared = {index for index, payer in enumerate(payers) if payers.count(payer) == 1}
        return unshared if self._chargers == "lawful" else set()

    def _deliver(self, delivery: Delivery) -> Iterator[_Broken]:
        steady = self._steady(delivery)
        payers = {charge.payer for charge in delivery.charges} - {STOLEN["idToken"]}
        verdicts: dict[object, str] = {}
        while self._owed:
            step = self._owed[0]
            if not isinstance(step, Call):
                self._connect()
            elif is_boot(step):
                self._boot()
            elif isinstance(reply := self._reply_to(step), Error):
                if step.event and well_formed(step.payload):
                    problem = f"a lawful event got CALLERROR {reply.code}, and is lost"
                    yield _Broken("event-refused", problem)
            elif "idToken" in step.payload and isinstance(info := reply.get("idTokenInfo"), dict):
                status, card = str(info.get("status"))[:50], step.event and step.event.id_token
                if card and card.id_token in payers and status not in ("Accepted", "ConcurrentTx"):
                    self.cards_were_refused = True
                first = verdicts.setdefault(identity(step), status)
                if status != first and step.charge in steady:
                    problem = f"an event's token was {first}, and {status} in its copy"
                    yield _Broken("verdict-changed", problem)
            del self._owed[0]

    def _reply_to(self, step: Call) -> Json | Error:
        peer = self._peer
        if peer.connected:
            call = peer.send(step.action, step.payload)
            self.events_sent += step.event is not None
            peer.wait_until(lambda: call.reply is not None)
            if call.reply is not None:
                return call.reply
        if peer.connected:
            raise _Broken("event-unanswered", f"no reply within {self._timeout:g} s", fatal=True)
        raise _Broken("connection-closed", "the backend hung up instead of answering an event")


def _unchanged(delivery: Delivery, _: Fails) -> Delivery:
    return delivery


def _flagged(steps: Sequence[Wire]) -> Iterator[Wire]:
    """A delivery copies and moves events with no regard to `offline`. On the wire, an event that
    outlasts a connection has the flag (E11.FR.07), and one that had it keeps it (E04.FR.03)."""
    sent: set[object] = set()
    offline: set[object] = set()
    for step in steps:
        if not isinstance(step, Call):
            offline |= sent
        elif step.event:
            sent.add(identity(step))
            if step.event.offline:
                offline.add(identity(step))
        yield flagged_offline(step) if identity(step) in offline else step


def _transaction_id(step: Wire) -> str | None:
    if not (isinstance(step, Call) and step.event):
        return None
    return str(step.payload["transactionInfo"]["transactionId"])


def _renamed(step: Wire, names: dict[str, str]) -> Wire:
    if not isinstance(step, Call) or (name := _transaction_id(step)) is None:
        return step
    info = step.payload["transactionInfo"] | {"transactionId": names[name]}
    return evolve(step, payload=step.payload | {"transactionInfo": info})


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]
