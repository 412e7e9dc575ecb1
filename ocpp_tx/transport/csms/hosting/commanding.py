"""The base of a station's handle: a call or a procedure, on whichever node holds the station."""

import secrets
from collections.abc import Awaitable, Iterator
from typing import TypeVar, cast

from attrs import evolve

from ocpp_tx.csms import CallFinished, State
from ocpp_tx.csms.commands.procedure import (
    Authorize,
    Call,
    Observation,
    Observe,
    Procedure,
    ReadStation,
    ReadTransaction,
)
from ocpp_tx.csms.commands.splitting import LARGEST_INTEGER
from ocpp_tx.csms.commands.transaction_ids import with_known_ids
from ocpp_tx.messages import Request, Response, SetNetworkProfileRequest
from ocpp_tx.storage.csms_store import StoredStation, summary_of
from ocpp_tx.storage.errors import StoreError
from ocpp_tx.transport.csms.node.node import Node
from ocpp_tx.wire import BadReply, CallError, CallFailed

R = TypeVar("R", bound=Response)
T = TypeVar("T")

FRESH_IDS: Iterator[int] = iter(lambda: 1 + secrets.randbelow(LARGEST_INTEGER), None)
"""Random, so that nodes and restarts need not agree on a counter."""


class Commanding:
    """The part of `StationHandle` that the others build on."""

    _serves: Request[Response] | None = None

    def __init__(self, node: Node, station_id: str) -> None:
        self._node = node
        self.station_id = station_id

    async def call(self, request: Request[R]) -> R:
        """Send any request, and return its response.

        Raises `Offline`, `CallTimeout`, `CallError`, `BadReply` or `TooManyCalls`, which are all
        `CallFailed`. A request that breaks its schema, or that a backend does not send, raises
        `InvalidMessage`. OCPP's other rules on its content are yours to keep.
        """
        request = await self._run(with_known_ids(request))
        response, _ = await self._node.command(self.station_id, request)
        return cast(R, response)

    async def stored(self) -> StoredStation:
        """Its registration, its connectors and its unfinished transactions."""
        return await self._node.services.store.station(self.station_id) or StoredStation()

    async def _run(self, procedure: Procedure[T]) -> T:
        services, station_id = self._node.services, self.station_id
        answer: object = None
        seen = None
        while True:
            try:
                need = procedure.send(answer)
            except StopIteration as finished:
                return cast(T, finished.value)
            match need:
                case Call():
                    answer = await self._call(need)
                case ReadStation():
                    station = await self.stored()
                    answer = station.record, station.transactions
                case ReadTransaction(transaction_id):
                    answer = await summary_of(services.store, station_id, transaction_id)
                case Observe(after):
                    if after:
                        await self._node.pause(after)
                    answer = seen = await self._observe(seen if after else None)
                case Authorize(id_token):
                    answer = services.authorize(station_id, id_token)
                    if isinstance(answer, Awaitable):
                        answer = await services.in_time(answer)

    async def _call(self, call: Call) -> CallFinished:
        node, station_id = self._node, self.station_id
        session = node.connected(station_id) if call.constant else None
        if session is not None and call in session.constant_replies:
            return session.constant_replies[call]
        if isinstance(call.request, SetNetworkProfileRequest):
            await node.keep_profile_of(station_id)  # A05.FR.07
        try:
            finished = CallFinished(0, *await node.command(station_id, call.request, call.follow))
        except (CallError, BadReply) as reply:
            finished = CallFinished(0, reply)
        except CallFailed as failure:  # no reply, so nothing to remember
            return CallFinished(0, failure)
        if session is not None:
            session.constant_replies[call] = finished
        return finished

    async def _observe(self, last: Observation | None) -> Observation:
        clock = self._node.services.clock
        try:
            station = await self.stored()
        except StoreError:
            if last is None:
                raise
            return evolve(last, now=clock())  # a long wait outlasts a short outage
        return Observation(
            now=clock(),
            record=station.record,
            transactions=station.transactions,
            connected=station.holder is not None,
        )

    def _state_in_handler(self) -> State | None:
        """The reducer's state, as long as the handler that was given this handle runs."""
        session = self._node.connected(self.station_id)
        if session is None or (serving := session.state.serving) is None:
            return None
        return session.state if serving.call.request is self._serves else None
