"""Starting and stopping a station."""

import inspect
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager

import anyio
from attrs import evolve

from ocpp_tx.clock import Now
from ocpp_tx.messages import BootReason, Request, Response
from ocpp_tx.station import Config
from ocpp_tx.station.config import APPROVABLE_ACTIONS, factory_settings
from ocpp_tx.station.variables import standard as v
from ocpp_tx.storage import MemoryStationStore, StationStore
from ocpp_tx.transport.recording import FrameRecorder
from ocpp_tx.transport.station.dialling import Dial, Tls, WebSocketDial
from ocpp_tx.transport.station.driver import Handler, Station
from ocpp_tx.transport.station.hardware import Hardware
from ocpp_tx.transport.system_clock import system_clock


@asynccontextmanager
async def run_station(
    url: str,
    config: Config,
    *,
    hardware: Hardware,
    store: StationStore | None = None,
    handlers: Mapping[type[Request[Response]], Handler] | None = None,
    tls: Tls | None = None,
    address: tuple[str, int] | None = None,
    dial: Dial | None = None,
    record: str | os.PathLike[str] | None = None,
    boot_reason: BootReason = BootReason.POWER_UP,
    clock_set: bool = True,
    clock: Callable[[], Now] = system_clock,
) -> AsyncIterator[Station]:
    """Run a station whose id is the end of `url`. It dials, and redials, by itself.

    Without a `store`, the queue dies with the process. `handlers[XRequest](station, request)` gives
    the `XResponse` to an action that the station does not know; for Reset and SetVariables, it may
    veto what the station would do. `tls` holds the trusted roots and, for security profile 3, the
    client certificate; a function of the `Connect` may give them anew for each dial. `address` is
    dialled in place of the URL's host and port; `dial` replaces the WebSocket altogether. `record`
    names a log of frames. With `Config.network_profiles`, `url` is that of slot 0. Leaving the
    block ends every charge, stores that, and waits for the hardware's answers.
    """
    store = MemoryStationStore() if store is None else store
    _check_parts(config, hardware, store, handlers or {})
    if dial is not None and (tls or address):
        raise ValueError("tls and address are for the WebSocket, which dial replaces")
    websocket = WebSocketDial(url, tls=tls, address=address)
    if config.network_profiles:
        config = evolve(config, csms_url=websocket.csms_url)
    elif tls is not None and not websocket.secure:
        raise ValueError("TLS needs a wss:// URL")
    by_action = {cls.action: handler for cls, handler in (handlers or {}).items()}
    if unserved := {*config.host_actions, *config.host_approves} - by_action.keys():
        raise ValueError(f"host_actions has no handler for {', '.join(sorted(unserved))}")
    config = evolve(
        config,
        host_actions=tuple(action for action in by_action if action not in APPROVABLE_ACTIONS),
        host_approves=tuple(action for action in by_action if action in APPROVABLE_ACTIONS),
    )
    config = _with_profile(config, secure=websocket.secure)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(_shielded, store.aclose)
        charger = Station(
            config,
            station_id=websocket.station_id,
            hardware=hardware,
            store=store,
            handlers=by_action,
            dial=websocket if dial is None else dial,
            clock=clock,
            recorder=None if record is None else stack.enter_context(FrameRecorder(record)),
        )
        await charger._power_on(boot_reason, clock_set=clock_set)
        stack.push_async_callback(_shielded, charger._stop)
        try:
            async with anyio.create_task_group() as tasks:
                charger._start(tasks)
                try:
                    yield charger
                finally:
                    await charger._wind_down()
                    tasks.cancel_scope.cancel()
        except BaseExceptionGroup as group:  # the caller's own exception comes out as it went in
            if len(group.exceptions) > 1:
                raise
            raise group.exceptions[0] from group.exceptions[0].__cause__


def _check_parts(
    config: Config, hardware: object, store: object, handled: Iterable[object]
) -> None:
    if isinstance(hardware, type):
        raise TypeError(f"hardware is a class: give {hardware.__name__}()")
    names = ["levels", "read_meters", "obey", "show"]
    if config.firmware or config.smart_charging:  # or its first task would stop the station
        names.append("carry_out")
        method = getattr(hardware, "carry_out", None)
        if method is None or getattr(method, "__func__", None) is Hardware.carry_out:
            raise TypeError("Config turns on a feature whose tasks need Hardware.carry_out")
    for name in names:
        method = getattr(hardware, name)
        if inspect.iscoroutinefunction(method) or inspect.isasyncgenfunction(method):
            raise TypeError(f"Hardware.{name} cannot be async: report later with Station.feed")
    if not all(hasattr(store, name) for name in ("load", "write", "aclose")):
        raise TypeError("store must be a StationStore, such as SqliteStationStore(path)")
    for kind in handled:
        if not (isinstance(kind, type) and issubclass(kind, Request)):
            raise TypeError(f"handlers: {kind!r} is not a request class")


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
