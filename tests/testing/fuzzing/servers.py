"""Backends on loopback, each in a thread: ours, one on the `ocpp` package, and faulty ones."""

import json
import threading
from contextlib import asynccontextmanager, contextmanager, suppress

from anyio.from_thread import start_blocking_portal
from ocpp.routing import on
from ocpp.v201 import ChargePoint, call_result
from websockets.asyncio.server import serve as serve_async
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from ocpp_tx.transport import serve_csms

TIME = "2030-01-02T03:04:05Z"


@contextmanager
def in_thread(opening):
    with start_blocking_portal() as portal, portal.wrap_async_context_manager(opening) as opened:
        yield opened


@contextmanager
def ours(**options):
    with in_thread(serve_csms(port=0, **options)) as backend:
        yield f"ws://127.0.0.1:{backend.port}"


class Plain(ChargePoint):
    @on("BootNotification")
    def boot(self, **_):
        return call_result.BootNotification(current_time=TIME, interval=300, status="Accepted")

    @on("TransactionEvent")
    def event(self, id_token=None, **_):
        return call_result.TransactionEvent(id_token_info=id_token and {"status": "Accepted"})


@contextmanager
def on_the_ocpp_package():
    async def talk(socket):
        with suppress(ConnectionClosed):
            await Plain("CS1", socket).start()

    @asynccontextmanager
    async def opening():
        async with serve_async(talk, "127.0.0.1", 0, subprotocols=["ocpp2.0.1"]) as server:
            yield server.sockets[0].getsockname()[1]

    with in_thread(opening()) as port:
        yield f"ws://127.0.0.1:{port}"


class Scripted:
    """It is right, but for what a subclass changes. `frames` holds all that it got."""

    registration = "Accepted"

    def __init__(self):
        self.frames, self.paths, self.seen = [], [], set()

    def event(self, socket, message_id, event, *, again):
        info = {"idTokenInfo": {"status": "Accepted"}} if "idToken" in event else {}
        socket.send(json.dumps([3, message_id, info]))

    def process_request(self, socket, request):
        self.paths.append(request.path)

    @property
    def events(self):
        return [frame[3] for frame in self.frames if frame[2] == "TransactionEvent"]

    def _talk(self, socket):
        with suppress(ConnectionClosed):
            for text in socket:
                self.frames.append(frame := json.loads(text))
                match frame:
                    case [2, message_id, "TransactionEvent", event]:
                        key = (event["transactionInfo"]["transactionId"], event["seqNo"])
                        again = key in self.seen
                        self.seen.add(key)
                        self.event(socket, message_id, event, again=again)
                    case [2, message_id, "BootNotification", _]:
                        answer = {"currentTime": TIME, "interval": 1, "status": self.registration}
                        socket.send(json.dumps([3, message_id, answer]))
                    case [2, message_id, _, _]:
                        socket.send(json.dumps([3, message_id, {}]))

    @contextmanager
    def running(self):
        options = {"subprotocols": ["ocpp2.0.1"], "process_request": self.process_request}
        with serve(self._talk, "127.0.0.1", 0, **options) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
