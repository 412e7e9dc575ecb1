"""One link's life, from the `Connect` that asked for it to its end."""

import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

import anyio
from anyio.streams.memory import MemoryObjectReceiveStream

from ocpp_tx.station import Connect, FrameReceived, LinkDown, LinkUp
from ocpp_tx.transport.link import Link, LinkClosed
from ocpp_tx.transport.station.dialling import Dial, InsecurePeer

_log = logging.getLogger("ocpp_tx")

_MAX_UNSENT = 1000  # frames; a CSMS that reads none of them has gone

LinkInput = LinkUp | LinkDown | FrameReceived


class Session:
    def __init__(
        self, order: Connect, hear: Callable[[LinkInput], Awaitable[None]], time_to_close: float
    ) -> None:
        self.abandoned = False
        """The reducer counts this link as down, and must hear no more of it."""
        self._order, self._hear, self._time_to_close = order, hear, time_to_close
        self._unsent, self._to_send = anyio.create_memory_object_stream[str](_MAX_UNSENT)
        self._scope = anyio.CancelScope()
        self._up = False
        self._ended = anyio.Event()

    def send(self, text: str) -> bool:
        """Never waits for the network. False if the link cannot take the frame."""
        try:
            self._unsent.send_nowait(text)
        except (anyio.WouldBlock, anyio.BrokenResourceError, anyio.ClosedResourceError):
            self._scope.cancel()
            return False
        return True

    async def close(self) -> None:
        """Send what is left, for a short while, and close."""
        self._unsent.close()
        self._scope.deadline = anyio.current_time() + (self._time_to_close if self._up else 0)
        await self._ended.wait()

    async def run(self, dial: Dial) -> None:
        ending = LinkDown()
        try:
            with self._scope, self._unsent, self._to_send:
                async with dial(self._order) as link:
                    await self._use(link)
        except (LinkClosed, OSError) as failure:
            _log.warning("cannot reach the CSMS: %a", str(failure))
            ending = LinkDown(
                security_event=failure.event if isinstance(failure, InsecurePeer) else None
            )
        finally:
            self._ended.set()
        await self._tell(ending)

    async def _use(self, link: Link) -> None:
        self._up = True
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(_write, link, self._to_send, tasks.cancel_scope)
                await self._tell(LinkUp())
                with suppress(LinkClosed):
                    while True:
                        await self._tell(FrameReceived(await link.receive()))
                tasks.cancel_scope.cancel()
        finally:
            with anyio.move_on_after(self._time_to_close, shield=True):
                await link.close()

    async def _tell(self, event: LinkInput) -> None:
        if not self.abandoned:
            await self._hear(event)


async def _write(
    link: Link, frames: MemoryObjectReceiveStream[str], scope: anyio.CancelScope
) -> None:
    with suppress(LinkClosed):
        async for text in frames:
            await link.send(text)
    scope.cancel()
