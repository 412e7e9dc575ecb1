"""Starting and stopping a station."""

import os
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import anyio
from attrs import evolve

from ocpp_tx.clock import Now
from ocpp_tx.messages import BootReason, Request, Response
from ocpp_tx.station import Config
from ocpp_tx.station import variables as v
from ocpp_tx.station.config import factory_settings
from ocpp_tx.storage import MemoryStationStore, StationStore
from ocpp_tx.transport.charger.dialling import Dial, WebSocketDial
from ocpp_tx.transport.charger.driver import Station
from ocpp_tx.transport.charger.hardware import Hardware
from ocpp_tx.transport.recording import FrameRecorder
from ocpp_tx.transport.system_clock import system_clock


@asynccontextmanager
async def run_station(
    url: str,
    config: Config,
    *,
    hardware: Hardware,
    store: StationStore | None = None,
    handlers: Mapping[type[Request[Response]], Callable[[Any], Awaitable[Response]]] | None = None,
    tls: ssl.SSLContext | None = None,
    address: tuple[str, int] | None = None,
    dial: Dial | None = None,
    record: str | os.PathLike[str] | None = None,
    boot_reason: BootReason = BootReason.POWER_UP,
    clock_set: bool = True,
    clock: Callable[[], Now] = system_clock,
) -> AsyncIterator[Station]:
    """Run a station whose id is the end of `url`. It dials, and redials, by itself.

    `handlers` serve the actions that the station does not know, by request class. `tls` holds the
    trusted roots and, for security profile 3, the client certificate. `address` is dialled in place
    of the URL's host and port; `dial` replaces the WebSocket altogether. `record` names a log of
    frames. Leaving the block ends every charge, and stores that.
    """
    websocket = WebSocketDial(url, tls=tls, address=address)
    by_action = {cls.action: handler for cls, handler in (handlers or {}).items()}
    if unserved := set(config.host_actions) - by_action.keys():
        raise ValueError(f"host_actions has no handler for {', '.join(sorted(unserved))}")
    config = _with_profile(evolve(config, host_actions=tuple(by_action)), secure=websocket.secure)
    store = store or MemoryStationStore()
    async with AsyncExitStack() as stack:
        stack.push_async_callback(_shielded, store.aclose)
        charger = Station(
            config,
            station_id=websocket.station_id,
            hardware=hardware,
            store=store,
            handlers=by_action,
            dial=dial or websocket,
            clock=clock,
            recorder=None if record is None else stack.enter_context(FrameRecorder(record)),
        )
        await charger._power_on(boot_reason, clock_set=clock_set)
        stack.push_async_callback(_shielded, charger._stop)
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(charger._carry_out, tasks)
                tasks.start_soon(charger._keep_time)
                try:
                    yield charger
                finally:
                    await charger._wind_down()
                    tasks.cancel_scope.cancel()
        except BaseExceptionGroup as group:  # the caller's own exception comes out as it went in
            if len(group.exceptions) > 1:
                raise
            raise group.exceptions[0] from group.exceptions[0].__cause__


async def _shielded(clean_up: Callable[[], Awaitable[None]]) -> None:
    with anyio.CancelScope(shield=True):
        await clean_up()


def _with_profile(config: Config, *, secure: bool) -> Config:
    """Check the security profile against the URL; if none is set, name the one in effect."""
    settings = factory_settings(config)
    profile, password = settings[v.SECURITY_PROFILE], settings[v.BASIC_AUTH_PASSWORD]
    if profile >= 2 and not secure:
        raise ValueError(f"security profile {profile} needs a wss:// URL")
    if profile in (1, 2) and not password:
        raise ValueError(f"security profile {profile} needs {v.BASIC_AUTH_PASSWORD.name}")
    if profile == 0 and password:
        return evolve(config, variables={**config.variables, v.SECURITY_PROFILE.name: 1 + secure})
    return config
