"""A node's health and metrics, with what the store has to add to them."""

from typing import TYPE_CHECKING

import anyio

from ocpp_tx.transport.csms.node.node import Node
from ocpp_tx.transport.csms.shared.endings import Ending
from ocpp_tx.transport.csms.shared.metrics import Health, Metrics

if TYPE_CHECKING:
    from prometheus_client.registry import Collector

_REFRESH_SECONDS = 5


class Monitor:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._ready = False
        self._refreshing = False

    async def health(self) -> Health:
        if self._node.reception.closing:
            return Health(ready=False, problem=Ending.SHUTDOWN.words)
        problem = await self._node.services.store_watch.problem()
        return Health(ready=problem is None, problem=problem)

    async def metrics(self) -> Metrics:
        self._ready = (await self.health()).ready
        return self._latest()

    async def collector(self) -> "Collector":
        from ocpp_tx.transport.csms.hosting.prometheus import CsmsCollector

        await self.metrics()
        if not self._refreshing and not self._node.reception.closing:
            self._refreshing = True
            self._node.services.tasks.start_soon(self._refresh)
        return CsmsCollector(self._latest)

    def _latest(self) -> Metrics:
        services, ready = self._node.services, self._ready and not self._node.reception.closing
        return services.counters.snapshot(ready, *services.store_watch.figures or (None, None))

    async def _refresh(self) -> None:
        """A collector is called in any thread, and cannot wait for the store."""
        while True:
            await anyio.sleep(_REFRESH_SECONDS)
            await self.metrics()
