"""From a frame's text to its reply and its bill, without a socket."""

import asyncio
from collections import deque
from unittest.mock import patch

from ocpp_tx import csms
from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport.system_clock import system_clock
from tests.benchmarks import work
from tests.benchmarks.figures import Row, against_peer, cpu_seconds, medians, micros
from tests.benchmarks.peer_ocpp import Peer
from tests.benchmarks.work import EVENTS


class Backend:
    """The reducer for one station, with its effects performed on a memory store."""

    def __init__(self):
        self.store, self.replies = MemoryStore(), []
        self.state = csms.initial_state("CS1", entropy=b"benchmark")
        finish(self.store.claim("CS1", "node"))
        finish(self.feed(csms.LinkUp()))

    async def feed(self, given):
        step = csms.reduce(self.state, given, system_clock())
        self.state = step.state
        for effect in step.effects:
            if isinstance(effect, csms.Persist):
                await self.store.write("CS1", 1, effect.changes)
            elif isinstance(effect, csms.Send):
                self.replies.append(effect.text)
            elif isinstance(effect, csms.RecallRequested):
                found = await self.store.recall("CS1", effect.transaction_id, effect.seq_no)
                await self.feed(csms.RecallAnswered(effect.ticket, *found))

    async def receive(self, frames):
        for frame in frames:
            await self.feed(csms.FrameReceived(frame))

    def transaction(self, number):
        return finish(self.store.transaction("CS1", work.transaction_id(number)))


def finish(coroutine):
    """The result of a coroutine that never waits."""
    try:
        coroutine.send(None)
    except StopIteration as done:
        return done.value
    raise AssertionError("it waited")


class _Replies(deque):
    async def send(self, text):
        self.append(text)


def run(quick):
    charges, rounds = (1, 1) if quick else (5, 21)
    frames = [frame for number in range(charges) for frame in work.charge(number, EVENTS)]
    expected = [work.acknowledgement(frame) for frame in frames]
    backends = []

    def ours():
        backends[:] = [Backend()]
        seconds, _ = cpu_seconds(finish, backends[0].receive(frames))
        assert backends[0].replies == expected
        return seconds / len(frames)

    def reading():
        def read():
            return [backends[0].transaction(number).to_json() for number in range(charges)]

        seconds, records = cpu_seconds(read)
        for bill in records:
            work.check_bill(bill)
        return seconds / len(frames)

    def peers():
        async def route():
            for frame in frames:
                await peer.route_message(frame)

        peer = Peer("CS1", replies := _Replies())
        seconds, _ = cpu_seconds(runner.run, route())
        assert list(replies) == expected
        return seconds / len(frames)

    with patch("ocpp.messages.ASYNC_VALIDATION", False), asyncio.Runner() as runner:
        cost = medians({"ours": ours, "reading": reading, "peer": peers}, rounds)
    both = cost["ours"] + cost["reading"]
    yield against_peer("Taken in and billed, against `route_message`", both, cost["peer"], 12)
    yield against_peer("Taken in alone: text to store to reply", cost["ours"], cost["peer"])
    yield Row(
        f"Billed alone: a record of {EVENTS} events, from its frames to its JSON",
        f"{cost['reading'] * EVENTS * 1000:.1f} ms, or {micros(cost['reading'])} an event",
    )
