"""Running the other products under the tester for outside products, in virtual time.

Only the sockets and the clocks are replaced. The cases wait as long as they would in a lab.
"""

import asyncio
import math
from base64 import b64encode
from collections import deque
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from unittest.mock import patch

from ocpp_tx.audit import Conversation
from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance import OutsideCsms, OutsideStation, Skipped, products
from ocpp_tx.testing.conformance.csms import run as csms_run
from ocpp_tx.testing.conformance.csms.bench import SUBPROTOCOL, Refused
from ocpp_tx.testing.conformance.station.bench import Attempt
from ocpp_tx.testing.conformance.station.benches.listener import Listener
from ocpp_tx.testing.conformance.station.benches.outside import OutsideBench
from ocpp_tx.testing.conformance.virtual_time import MemorySocket, VirtualTime
from ocpp_tx.testing.simulation.virtual_loop import VirtualLoop
from ocpp_tx.transport.link import LinkClosed, link_pair
from tests.testing.conformance.products.backend import Backend
from tests.testing.conformance.products.station import Station


class Connection:
    """The product's end of a link, as the `ocpp` package wants it. The audit listens in."""

    def __init__(self, link, lab):
        self._link, self._lab = link, lab
        lab.log.connected(time=lab.now())

    async def send(self, text):
        try:
            await self._link.send(text)
        except LinkClosed:
            raise ConnectionError from None
        self._lab.heard(text, self._lab.product_role)

    async def recv(self):
        try:
            return await self._link.receive()
        except LinkClosed:
            raise ConnectionError from None

    async def close(self):
        await self._link.close()


class TesterSocket(MemorySocket):
    def send(self, text):
        super().send(text)
        self._time.heard(text, self._time.tester_role)

    def close(self):
        super().close()
        self._time.log.disconnected(time=self.now())


class Lab(VirtualTime):
    def __init__(self, loop, product_role):
        super().__init__(loop)
        self.product_role = product_role
        self.tester_role = Role.CSMS if product_role is Role.STATION else Role.STATION
        self.log, self.frames = Conversation(), []

    def heard(self, text, sender):
        self.frames.append((sender, text))
        self.log.frame(text, sender=sender, time=self.now(), line=len(self.frames))

    def findings_against_the_tester(self):
        return [
            (finding.rule, self.frames[finding.line - 1][1])
            for finding in self.log.findings
            if finding.side is self.tester_role
        ]

    def connect_product(self):
        ours, theirs = link_pair()
        return TesterSocket(self, ours), Connection(theirs, self)

    def inside(self, function, *arguments):
        """Call it on the product's event loop."""

        async def call():
            return function(*arguments)

        return self._loop.run_until_complete(call())


@contextmanager
def lab_for(role):
    # The package would check each payload in another thread.
    with (
        asyncio.Runner(loop_factory=VirtualLoop) as runner,
        patch("ocpp.messages.ASYNC_VALIDATION", False),
    ):
        yield Lab(runner.get_loop(), role)


@contextmanager
def other_station(model, *, station_type=Station, settings=None, hook=None):
    """An `OutsideStation`, and the lab whose `station` dials it. `hook` may wrap the usual one."""
    with lab_for(Role.STATION) as lab:
        waiting = deque()

        class VirtualListener(Listener):
            url = "ws://lab"
            now, wall, sleep = map(staticmethod, (lab.now, lab.wall, lab.sleep))

            def __init__(self, host, port):
                self._attempts, self._refused_until = [], -math.inf

            def __exit__(self, *_):
                pass

            def accept(self, timeout):
                lab.run(timeout, until=lambda: waiting)
                return waiting.popleft() if waiting else None

            def in_background(self, work):
                outcome = Future()
                try:
                    outcome.set_result(work())
                except Exception as ending:
                    outcome.set_exception(ending)
                return outcome

            async def dial(self, password, path="/ocpp"):
                header = password and "Basic " + b64encode(f"OTHER:{password}".encode()).decode()
                unanswered = self._unanswered and f"{path}/".startswith(self._unanswered[0])
                accepted = lab.now() >= self._refused_until and not unanswered
                self._attempts.append(
                    Attempt(
                        at=lab.now(),
                        accepted=accepted,
                        path=f"{path}/OTHER",
                        subprotocols=(SUBPROTOCOL,),
                        authorization=header,
                    )
                )
                if not accepted:
                    raise ConnectionRefusedError
                socket, connection = lab.connect_product()
                waiting.append(socket)
                lab.wake()
                return connection

        class Bench(OutsideBench, VirtualListener):
            pass

        def operate(step, details):
            if step == "prepare":
                return check_build(model, details["build"])
            try:
                return lab.inside(lab.station.operate, step, details)
            except NotImplementedError as refusal:
                raise Skipped(f"{step}: {refusal}") from None

        with patch.object(products, "OutsideBench", Bench):
            outside = OutsideStation(
                port=0,
                hook=operate if hook is None else hook(operate),
                settings=model.settings | (settings or {}),
            )
        lab.station = lab.inside(station_type, model, outside._bench.dial, lab.wall)
        yield outside, lab


def check_build(model, build):
    if build["fixed_cable"] != model.evses[0][0].startswith("c"):
        raise Skipped("it has the other kind of cable")
    if build["master_pass_ui"] or build["locked_until_authorized"]:
        raise Skipped("it has no such thing")


@contextmanager
def other_backend(model, *, backend_type=Backend, settings=None):
    """An `OutsideCsms`, and the lab whose `backend` it reaches."""
    with lab_for(Role.CSMS) as lab:
        backend = lab.backend = backend_type(model, lab.wall, "a-password-of-the-lab")

        async def serve(connection):
            with suppress(ConnectionError):
                await backend.serve(connection)

        async def operate(step, details):
            try:
                return await backend.operate(step, details)
            except NotImplementedError as refusal:
                raise Skipped(f"{step}: {refusal}") from None

        class Bench:
            keeps_state, step_timeout = True, 300
            now, wall, sleep = map(staticmethod, (lab.now, lab.wall, lab.sleep))

            def __init__(self, target):
                self.configured, self.access = target.configured, target.access

            def connect(self, handshake):
                if (handshake.username, handshake.password) != ("CS1", backend.password):
                    raise Refused("the backend answered HTTP 401")
                if SUBPROTOCOL not in handshake.subprotocols:
                    raise Refused("the backend answered HTTP 400")
                socket, connection = lab.connect_product()
                lab.spawn(serve(connection))
                return socket

            def start(self, step, details):
                return lab.spawn(operate(step, details))

        with patch.object(
            csms_run, "open_outside_bench", lambda target, _: nullcontext(Bench(target))
        ):
            yield OutsideCsms(f"ws://CS1:{backend.password}@lab/CS1", settings=settings), lab
