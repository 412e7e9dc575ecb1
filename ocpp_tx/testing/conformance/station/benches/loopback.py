"""This library's station driver on the bench, over a loopback WebSocket in real time."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, Self
from urllib.parse import quote

from anyio.from_thread import start_blocking_portal
from attrs import evolve

from ocpp_tx.messages import Request, Response, request_type
from ocpp_tx.station import Input, Notice
from ocpp_tx.storage import MemoryStationStore
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.station.benches.listener import Listener
from ocpp_tx.testing.conformance.station.benches.virtual import config_for, hardware_for
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.simulation.manual_actions import accept
from ocpp_tx.transport import Station, run_station

Handlers = Mapping[type[Request[Response]], Callable[[Station, Any], Response]]

# Factory values, since the cases cannot shorten these waits or do not.
_SHORT_WAITS = {
    "OCPPCommCtrlr.MessageTimeout[Default]": "5",
    "OCPPCommCtrlr.RetryBackOffWaitMinimum": "1",
    "OCPPCommCtrlr.RetryBackOffRandomRange": "0",
}


class LoopbackBench(Listener):
    """The station runs from the start of the `with` block, on an event loop in its own thread."""

    def __init__(self, build: StationBuild) -> None:
        self._build = build
        self._config = config_for(evolve(build, variables={**_SHORT_WAITS, **build.variables}))
        self._hardware = hardware_for(self._config, time.monotonic, on_notice=self._on_notice)
        self._store = MemoryStationStore()
        self._charger: Station | None = None
        self._power = ExitStack()
        super().__init__()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(super().__exit__)
            self._portal = stack.enter_context(start_blocking_portal())
            stack.callback(self._power_off)
            self._power_on()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def act(self, action: str, details: Json) -> None:
        if action == "power_off":
            self._power_off()
        elif action == "power_on":
            self._power_on()
        else:
            self._portal.call(lambda: self._feed(self._hardware.act(action, details)))

    def observe(self, observation: str, details: Json) -> Any:
        return self._portal.call(self._hardware.observe, observation, details)

    def dialling(self) -> dict[str, Any]:
        """The arguments that tell `run_station` where to connect."""
        return {"url": f"{self.url}/{quote(self._build.identity)}"}

    def handlers(self) -> Handlers:
        return {request_type(action): self._serve for action in self._build.host_actions}

    def _on_notice(self, notice: Notice) -> None:
        """For a bench whose host does more than the hardware."""

    def _power_on(self) -> None:
        if self._charger is None:
            running = run_station(
                config=self._config,
                hardware=self._hardware,
                store=self._store,
                handlers=self.handlers(),
                **self.dialling(),
            )
            self._charger = self._power.enter_context(
                self._portal.wrap_async_context_manager(running)
            )
            if self._build.firmware is not None:
                clock = self._portal.start_task_soon(self._hardware.keep_time, self._charger.feed)
                self._power.callback(clock.cancel)

    def _power_off(self) -> None:
        """The driver shuts down in good order, so what it sends or stores then must not count."""
        self.hang_up()
        stored = self._portal.call(self._store.load)
        self._charger = None
        self._power.close()
        self._hardware.lose_power()
        self._store = MemoryStationStore()
        self._portal.call(self._store.write, stored)

    def _feed(self, inputs: list[Input]) -> None:
        if self._charger is not None:
            for event in inputs:
                self._charger.feed(event)

    def _serve(self, charger: Station, request: Request[Response]) -> Response:
        response, following = accept(request)

        async def follow_up() -> None:
            self._feed(following)

        charger.after_reply(follow_up)
        return response
