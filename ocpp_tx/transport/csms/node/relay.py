"""Messages between the nodes of one backend, carried by their store.

A command is relayed at most once, in two steps. The holder of the station sends a receipt, and
waits for the word to go. So a caller that gave up on a dead or paused node knows that nothing is
sent, and no clocks need agree.
"""

import secrets
from collections.abc import Awaitable, Callable
from typing import Any

import anyio
import anyio.lowlevel

from ocpp_tx.csms import TooManyCalls
from ocpp_tx.csms.ledger.stored_event import WIDEST
from ocpp_tx.messages import ACTIONS, Request, Response
from ocpp_tx.storage.errors import StoreError
from ocpp_tx.transport.csms.shared.services import Services, log
from ocpp_tx.transport.csms.shared.session import Outcome
from ocpp_tx.wire import (
    BadReply,
    CallError,
    CallFailed,
    CallTimeout,
    Offline,
    decode,
    dumps,
    loads,
)
from ocpp_tx.wire.codec import unchecked_payload

_RECEIPT_TIMEOUT = 3
_RETRY_PAUSE = 1
_FAILURES = {
    kind.__name__: kind for kind in (BadReply, CallError, CallTimeout, Offline, TooManyCalls)
}


def claim_message(station_id: str, epoch: int) -> str:
    """Lets the node that a station left drop its socket. The epoch has fenced it already."""
    return dumps({"kind": "claim", "station": station_id, "epoch": epoch})


def close_message(station_id: str, transaction_id: str) -> str:
    """Asks the holder of a station to close a transaction. The store shows when it has."""
    return dumps({"kind": "close", "station": station_id, "transaction": transaction_id})


class _Relayed:
    def __init__(self) -> None:
        self.received = anyio.Event()
        self.done = anyio.Event()
        self.outcome: dict[str, Any] = {}


class _Offered:
    def __init__(self, patience: float) -> None:
        self.go = anyio.Event()
        self.scope = anyio.CancelScope(deadline=anyio.current_time() + patience)


class Relay:
    def __init__(
        self,
        services: Services,
        command_here: Callable[[str, Request[Response], float | None], Awaitable[Outcome]],
        claimed_elsewhere: Callable[[str, int], None],
        close_here: Callable[[str, str], None],
    ) -> None:
        self.node_id = secrets.token_hex(12)
        self._services = services
        self._command_here = command_here
        self._claimed_elsewhere = claimed_elsewhere
        self._close_here = close_here
        self._relayed: dict[str, _Relayed] = {}
        self._offered: dict[str, _Offered] = {}
        self._running = True

    async def run(self) -> None:
        try:
            await self._listen()
        finally:
            self._running = False

    async def _listen(self) -> None:
        while True:
            try:
                messages = await self._services.store.collect(self.node_id)
            except StoreError as error:
                log.warning("cannot hear other nodes: %s", error)
                await anyio.sleep(_RETRY_PAUSE)
                continue
            for message in messages:
                try:
                    self._take(loads(message, WIDEST))
                except Exception:
                    log.exception("cannot read a message from another node")

    async def announce_claim(self, node_id: str, station_id: str, epoch: int) -> None:
        await self._try_to_post(node_id, claim_message(station_id, epoch))

    async def command(
        self, node_id: str, station_id: str, request: Request[Response], follow: float | None
    ) -> Outcome:
        key = secrets.token_hex(12)
        relayed = self._relayed[key] = _Relayed()
        message = {
            "kind": "command",
            "key": key,
            "sender": self.node_id,
            "station": station_id,
            "request": _pack(request),
            "follow": None if follow is None else repr(float(follow)),
        }
        try:
            await self._services.store.post(node_id, dumps(message))
            with anyio.move_on_after(_RECEIPT_TIMEOUT):
                await relayed.received.wait()
            if not relayed.received.is_set():
                holder = f"the node that last held station {station_id}"
                raise Offline(f"{holder} does not answer, so {request.action} was not sent")
            if not await self._try_to_post(node_id, dumps({"kind": "go", "key": key})):
                raise CallTimeout(f"the store failed, and {request.action} may have been sent")
            with anyio.move_on_after(self._patience(follow) + _RECEIPT_TIMEOUT):
                await relayed.done.wait()
        finally:
            del self._relayed[key]
            if not relayed.done.is_set() and self._running:
                withdrawal = dumps({"kind": "withdraw", "key": key})
                self._services.tasks.start_soon(self._try_to_post, node_id, withdrawal)
        outcome = relayed.outcome
        if not outcome:
            raise CallTimeout(f"no reply to {request.action} in time")
        if "failure" in outcome:
            raise _FAILURES[outcome["failure"]](*outcome["arguments"])
        response, _ = decode(request.response_type, outcome["response"])
        return response, tuple(map(_unpack, outcome["messages"]))

    def _take(self, message: dict[str, Any]) -> None:
        if message["kind"] == "claim":
            self._claimed_elsewhere(message["station"], message["epoch"])
        elif message["kind"] == "close":
            self._close_here(message["station"], message["transaction"])
        elif message["kind"] == "command":
            follow = None if message["follow"] is None else float(message["follow"])
            request, offer = _unpack(message["request"]), _Offered(self._patience(follow))
            self._offered[message["key"]] = offer
            self._services.tasks.start_soon(self._serve, message, offer, request, follow)
        elif message["kind"] == "go":
            if (offered := self._offered.get(message["key"])) is not None:
                offered.go.set()
        elif message["kind"] == "withdraw":
            if (offered := self._offered.get(message["key"])) is not None:
                offered.scope.cancel()
        elif (relayed := self._relayed.get(message["key"])) is not None:
            relayed.received.set()
            if message["kind"] == "outcome":
                relayed.outcome = message
                relayed.done.set()

    async def _serve(
        self,
        message: dict[str, Any],
        offer: _Offered,
        request: Request[Response],
        follow: float | None,
    ) -> None:
        sender, key = message["sender"], message["key"]
        try:
            with offer.scope:
                await anyio.lowlevel.checkpoint_if_cancelled()
                if not await self._try_to_post(sender, dumps({"kind": "receipt", "key": key})):
                    return
                await offer.go.wait()
                # After a pause, the word to go can come together with the end of the wait.
                if not offer.scope.cancel_called and anyio.current_time() < offer.scope.deadline:
                    outcome = await self._outcome(message["station"], request, follow)
                    outcome |= {"kind": "outcome", "key": key}
                    await self._try_to_post(sender, dumps(outcome))
        except Exception:  # such as a request that only a later release allows
            log.exception("cannot perform a command from node %s", sender)
        finally:
            del self._offered[key]

    async def _outcome(
        self, station_id: str, request: Request[Response], follow: float | None
    ) -> dict[str, Any]:
        try:
            response, messages = await self._command_here(station_id, request, follow)
        except CallFailed as failure:
            return {"failure": type(failure).__name__, "arguments": failure.args}
        return {"response": unchecked_payload(response), "messages": list(map(_pack, messages))}

    def _patience(self, follow: float | None) -> float:
        """Time for one call ahead in the queue, for this one, and for what follows it."""
        return 2 * self._services.config.call_timeout + (follow or 0)

    async def _try_to_post(self, node_id: str, message: str) -> bool:
        try:
            await self._services.store.post(node_id, message)
        except StoreError as error:
            log.warning("cannot reach node %s: %s", node_id, error)
            return False
        return True


def _pack(request: Request[Response]) -> list[Any]:
    return [request.action, unchecked_payload(request)]


def _unpack(packed: list[Any]) -> Request[Response]:
    action, payload = packed
    return decode(ACTIONS[action], payload)[0]
