"""Starting and stopping a backend."""

import os
import ssl
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import cast

import anyio

from ocpp_tx.clock import Now
from ocpp_tx.csms import Config, TokenTable
from ocpp_tx.messages import ACTIONS, Role
from ocpp_tx.storage.csms_memory import MemoryStore
from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.storage.extras import KeepsRefusals
from ocpp_tx.transport.csms.csms import Csms
from ocpp_tx.transport.csms.hosting.feed import Feed
from ocpp_tx.transport.csms.hosting.host import Handlers, Host, Register, as_function
from ocpp_tx.transport.csms.hosting.station_handle import StationHandle
from ocpp_tx.transport.csms.listening.listener import listen
from ocpp_tx.transport.csms.listening.listening_socket import ListeningSocket
from ocpp_tx.transport.csms.logins.access import Access
from ocpp_tx.transport.csms.logins.security import Endpoint, Security
from ocpp_tx.transport.csms.node.node import Node
from ocpp_tx.transport.csms.shared.alarm import Alarm
from ocpp_tx.transport.csms.shared.live_views import LiveViews
from ocpp_tx.transport.csms.shared.metrics import Counters
from ocpp_tx.transport.csms.shared.notices import Audience
from ocpp_tx.transport.csms.shared.services import Authorize, Services
from ocpp_tx.transport.csms.shared.store_watch import StoreWatch
from ocpp_tx.transport.recording import FrameRecorder
from ocpp_tx.transport.system_clock import system_clock


@asynccontextmanager
async def serve_csms(
    *,
    port: int | None = None,
    host: str = "127.0.0.1",
    store: CsmsStore | None = None,
    authorize: Authorize | TokenTable | None = None,
    register: Register | None = None,
    handlers: Handlers | None = None,
    config: Config | None = None,
    security: Security | None = None,
    tls: ssl.SSLContext | None = None,
    endpoints: Iterable[Endpoint] = (),
    security_profiles: Mapping[str, int] | None = None,
    trusted_proxies: Iterable[str] = (),
    compression: bool = True,
    record: str | os.PathLike[str] | None = None,
    clock: Callable[[], Now] = system_clock,
) -> AsyncIterator[Csms]:
    """Run a backend for as long as the `async with` block does.

    With a `port` (0 for any) it listens at `ws://host:port/<any path>/<station id>`; without, it
    serves `Csms.asgi` and `Csms.serve_link`. It opens and closes `store`, by default a
    `MemoryStore`.

    The host's functions may be async, and must not block:

    - `authorize(station_id, id_token)` gives an `IdTokenInfo`. By default no token is valid.
    - `register(station_id, boot_request)` gives a `RegistrationStatus`, by default Accepted.
    - `handlers[XRequest](station, request)` gives an `XResponse`, or None for the library's own.

    Without `security`, any station may connect. `record` names a file to append all frames to.

    `endpoints` are further ports, each with a security profile of its own. `security_profiles`
    names the weakest that a station may use. With either, a station is also held to the strongest
    that it has ever used. `trusted_proxies` are the addresses or networks whose X-Forwarded-For and
    X-Forwarded-Proto headers are believed.
    """
    handlers = dict(handlers or {})
    store = MemoryStore() if store is None else store
    _check_options(store, config)
    _check_functions(authorize, register, handlers)
    access = Access(port, security, tls, endpoints, security_profiles, trusted_proxies)
    failure: BaseException | None = None
    async with AsyncExitStack() as stack:
        sockets = [
            stack.enter_context(
                ListeningSocket(host if each.host is None else each.host, each.port)
            )
            for each in access.endpoints
        ]
        recorder = None if record is None else stack.enter_context(FrameRecorder(record))
        await stack.enter_async_context(store)
        tasks = await stack.enter_async_context(anyio.create_task_group())
        stack.callback(tasks.cancel_scope.cancel)
        services = Services(
            config=config or Config(),
            store=store,
            live_views=LiveViews(store),
            authorize=as_function(authorize, clock),
            refusals=cast(
                KeepsRefusals, store if hasattr(store, "keep_refused") else MemoryStore()
            ),
            clock=clock,
            tasks=tasks,
            alarm=Alarm(clock),
            audience=Audience(),
            counters=Counters(),
            store_watch=StoreWatch(store, tasks),
            recorder=recorder,
        )
        stack.callback(services.audience.dismiss)
        feed = Feed(store)
        stack.callback(feed.end)
        functions = Host(
            services,
            register,
            handlers,
            lambda station_id: StationHandle(node, station_id),
        )
        node: Node = Node(
            services, access, frozenset(each.action for each in handlers), functions.ask
        )
        node.start()
        tasks.start_soon(feed.keep_names)
        for endpoint, listening in zip(access.endpoints, sockets, strict=True):
            await stack.enter_async_context(listen(node, endpoint, listening, compression))
        try:
            yield Csms(node, feed, tuple(each.getsockname()[1] for each in sockets))
        except anyio.get_cancelled_exc_class():
            raise
        except BaseException as error:  # raised below, or the task group would wrap it in a group
            failure = error
        finally:
            with anyio.CancelScope(shield=True):
                await node.shut_down()
    if failure is not None:
        raise failure


def _check_options(store: object, config: object) -> None:
    if isinstance(store, type) or not hasattr(store, "claim"):
        given = type(store).__name__
        raise TypeError(f"store must be a CsmsStore, such as SqliteStore(path), got {given}")
    if not isinstance(config, Config | None):
        given = f"{type(config).__module__}.{type(config).__name__}"
        raise TypeError(f"config must be an ocpp_tx.csms.Config, got {given}")


def _check_functions(authorize: object, register: object, handlers: Handlers) -> None:
    if not (isinstance(authorize, TokenTable | None) or callable(authorize)):
        raise TypeError("authorize must be a function of (station_id, id_token), or a TokenTable")
    if not (register is None or callable(register)):
        raise TypeError("register must be a function of (station_id, boot_request)")
    for kind, handler in handlers.items():
        if kind not in ACTIONS.values() or Role.STATION not in kind.senders:
            raise ValueError(f"handlers: {kind!r} is not a request class that a station sends")
        if not callable(handler):
            raise TypeError(f"handlers: {kind.__name__} needs a function of (station, request)")
