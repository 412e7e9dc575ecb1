"""Carrying out a command's procedure on whichever node holds the station."""

import secrets
from collections.abc import Awaitable, Iterator
from typing import TypeVar, cast

from attrs import evolve

from ocpp_tx.csms import CallFinished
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
from ocpp_tx.storage.csms_store import StoredStation
from ocpp_tx.storage.errors import StoreError
from ocpp_tx.transport.csms.node.node import Node
from ocpp_tx.transport.csms.shared.live_views import summary_of
from ocpp_tx.wire import BadReply, CallError, CallFailed

T = TypeVar("T")

FRESH_IDS: Iterator[int] = iter(lambda: 1 + secrets.randbelow(LARGEST_INTEGER), None)
"""Random, so that nodes and restarts need not agree on a counter."""


async def carry_out(node: Node, station_id: str, procedure: Procedure[T]) -> T:
    store = node.services.store
    answer: object = None
    seen = None
    while True:
        try:
            need = procedure.send(answer)
        except StopIteration as finished:
            return cast(T, finished.value)
        match need:
            case Call():
                answer = await _call(node, station_id, need)
            case ReadStation():
                station = await store.station(station_id) or StoredStation()
                answer = station.record, station.transactions
            case ReadTransaction(transaction_id):
                answer = await summary_of(store, station_id, transaction_id)
            case Observe(after):
                if after:
                    await node.pause(after)
                answer = seen = await _observe(node, station_id, seen if after else None)
            case Authorize(id_token):
                answer = node.services.authorize(station_id, id_token)
                if isinstance(answer, Awaitable):
                    answer = await node.services.in_time(answer)


async def _call(node: Node, station_id: str, call: Call) -> CallFinished:
    session = node.connected(station_id) if call.constant else None
    if session is not None and call in session.constant_replies:
        return session.constant_replies[call]
    try:
        finished = CallFinished(0, *await node.command(station_id, call.request, call.follow))
    except (CallError, BadReply) as reply:
        finished = CallFinished(0, reply)
    except CallFailed as failure:  # no reply, so nothing to remember
        return CallFinished(0, failure)
    if session is not None:
        session.constant_replies[call] = finished
    return finished


async def _observe(node: Node, station_id: str, last: Observation | None) -> Observation:
    try:
        station = await node.services.store.station(station_id) or StoredStation()
    except StoreError:
        if last is None:
            raise
        return evolve(last, now=node.services.clock())  # a long wait outlasts a short outage
    return Observation(
        now=node.services.clock(),
        record=station.record,
        transactions=station.transactions,
        connected=station.holder is not None,
    )
