"""Starting and stopping a backend."""

import os
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager

import anyio

from ocpp_tx.clock import Now
from ocpp_tx.csms import Config, TokenTable
from ocpp_tx.messages import ACTIONS, Role
from ocpp_tx.storage.csms_memory import MemoryStore
from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.transport.backend.admission import ClientCertificates, Security
from ocpp_tx.transport.backend.alarm import Alarm
from ocpp_tx.transport.backend.csms import Csms
from ocpp_tx.transport.backend.host import Authorize, Handlers, Host, Register
from ocpp_tx.transport.backend.listener import listen, listening_socket
from ocpp_tx.transport.backend.node import Node
from ocpp_tx.transport.backend.notices import Audience
from ocpp_tx.transport.backend.services import Services
from ocpp_tx.transport.backend.station_handle import StationHandle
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
    """
    handlers = dict(handlers or {})
    _check(handlers, security, tls, listens=port is not None)
    store = MemoryStore() if store is None else store
    failure: BaseException | None = None
    async with AsyncExitStack() as stack:
        listener = None if port is None else stack.enter_context(listening_socket(host, port))
        recorder = None if record is None else stack.enter_context(FrameRecorder(record))
        await stack.enter_async_context(store)
        tasks = await stack.enter_async_context(anyio.create_task_group())
        stack.callback(tasks.cancel_scope.cancel)
        services = Services(
            config=config or Config(),
            store=store,
            clock=clock,
            tasks=tasks,
            alarm=Alarm(clock),
            audience=Audience(),
            recorder=recorder,
        )
        stack.callback(services.audience.dismiss)
        functions = Host(
            services,
            TokenTable() if authorize is None else authorize,
            register,
            handlers,
            lambda station_id: StationHandle(node, station_id),
        )
        node: Node = Node(
            services, security, frozenset(each.action for each in handlers), functions.ask
        )
        node.start()
        if listener is not None:
            await stack.enter_async_context(listen(node, listener, tls, compression))
        try:
            yield Csms(node, None if listener is None else listener.getsockname()[1])
        except anyio.get_cancelled_exc_class():
            raise
        except BaseException as error:  # raised below, or the task group would wrap it in a group
            failure = error
        finally:
            with anyio.CancelScope(shield=True):
                await node.shut_down()
    if failure is not None:
        raise failure


def _check(
    handlers: Handlers, security: Security | None, tls: ssl.SSLContext | None, *, listens: bool
) -> None:
    for kind in handlers:
        if kind not in ACTIONS.values() or Role.STATION not in kind.senders:
            raise ValueError(f"handlers: {kind!r} is not a request class that a station sends")
    if security is not None and not isinstance(security, Security):
        raise TypeError("security must be a BasicAuth, a ClientCertificates or None")
    if tls is not None and not listens:
        raise ValueError("tls needs a port")
    verifies = tls is not None and tls.verify_mode is ssl.CERT_REQUIRED
    if isinstance(security, ClientCertificates) and listens and not verifies:
        raise ValueError("ClientCertificates needs tls=server_tls(..., client_ca=...)")
