"""Two backends on one PostgreSQL, with stations on real sockets."""

import re
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from itertools import count

import anyio
import pytest
from websockets.exceptions import WebSocketException

from ocpp_tx.messages import DataTransferRequest, GetTransactionStatusRequest
from ocpp_tx.storage import PostgresStore
from ocpp_tx.transport import LinkClosed, serve_csms
from ocpp_tx.wire import CallError
from tests.cli.csms_process import OCPP_TX
from tests.csms.frames import BOOT
from tests.csms.ledger.events import payload
from tests.storage import operating
from tests.storage.postgres_server import run_sql, shared_server
from tests.transport.csms.peer import dial, together

pytestmark = pytest.mark.anyio


@pytest.fixture
async def nodes(url):
    async with (
        serve_csms(port=0, store=PostgresStore(url)) as a,
        serve_csms(port=0, store=PostgresStore(url)) as b,
    ):
        yield a, b


async def report(station, *arguments, **fields):
    await operating.report(station, payload(*arguments, **fields))


async def until_closed(station):
    with pytest.raises(LinkClosed):
        while True:
            assert (await station.receive())[0] == 2, "something was acknowledged"


async def test_a_station_finishes_its_charge_on_the_other_node(nodes):
    a, b = nodes
    async with dial(a.port) as old:
        await old.call("BootNotification", BOOT)
        await report(old, "Started", 0, 100)
        await report(old, "Updated", 1, 400)
        async with dial(b.port) as new:
            await report(new, "Updated", 1, 400, offline=True)
            await until_closed(old)
            await report(new, "Ended", 2, 900)
            with anyio.fail_after(20):
                finished = await anext(a.finished_transactions())
            assert (await a.station("CS1").stored()).record.registration == "Accepted"
    assert (finished.standing, finished.revision, len(finished.frames)) == ("complete", 1, 3)
    assert (finished.record.energy.wh, finished.record.energy.quality) == (800, "exact")


async def test_a_node_that_never_hears_of_the_move_is_fenced_all_the_same(url, nodes):
    a, b = nodes
    async with dial(a.port) as old:
        await report(old, "Started", 0, 100)
        async with PostgresStore(url) as silent_node:
            await silent_node.claim("CS1", "elsewhere")
        await old.send("TransactionEvent", payload("Ended", 1, 900))
        await until_closed(old)
    assert not (await b.station("CS1").transaction("T1")).record.ended


async def test_a_command_reaches_the_node_that_holds_the_socket(url, nodes):
    a, b = nodes
    beyond_a_notification = "x" * 20_000
    async with dial(a.port) as station:
        await station.call("BootNotification", BOOT)
        reply, asked = await together(
            b.station("CS1").call(DataTransferRequest(vendor_id="V", data=beyond_a_notification)),
            station.answer("DataTransfer", {"status": "Accepted", "data": beyond_a_notification}),
        )
        assert reply.data == asked["data"] == beyond_a_notification
        error, _ = await together(
            b.station("CS1").call(GetTransactionStatusRequest()),
            station.answer("GetTransactionStatus", "NotSupported"),
        )
    assert isinstance(error, CallError) and error.code == "NotSupported"
    assert run_sql(url, "SELECT FROM ocpp_tx.mail") == []


@contextmanager
def backend_process(url, log):
    command = [*OCPP_TX, "csms", "--port", "0", "--db", url, "--quiet"]
    with (
        log.open("w") as stderr,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=stderr) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


async def port_in(log):
    while not (listening := re.search(r"listening on ws://[\d.]+:(\d+)/", log.read_text())):
        await anyio.sleep(0.05)
    return int(listening[1])


async def test_a_fleet_outlives_a_killed_node_and_a_database_restart(url, tmp_path):
    stations, events = 200, 9
    acknowledged = count(1)
    time_to_kill, time_to_restart, restarting = anyio.Event(), anyio.Event(), anyio.Event()
    true_energy = {f"CS{number}": (number + 1) * (events - 1) for number in range(stations)}
    fed = {}

    async def charge(number):
        kinds, seq_no = ["Started", *["Updated"] * (events - 2), "Ended"], 0
        for attempt in count(number):
            with suppress(OSError, LinkClosed, WebSocketException):
                async with dial(ports[attempt % 2], f"/CS{number}") as station:
                    while seq_no < events:
                        if seq_no == events - 1:
                            await restarting.wait()
                        await report(station, kinds[seq_no], seq_no, 5000 + (number + 1) * seq_no)
                        seq_no += 1
                        if (total := next(acknowledged)) == 2 * stations:
                            time_to_kill.set()
                        elif total == 5 * stations:
                            time_to_restart.set()
                    return
            await anyio.sleep(0.2)

    async def break_things():
        await time_to_kill.wait()
        processes[0].kill()
        await time_to_restart.wait()
        shared_server().crash()
        restarting.set()
        await anyio.to_thread.run_sync(shared_server().start)

    with ExitStack() as running, anyio.fail_after(120):
        logs = [tmp_path / "a.log", tmp_path / "b.log"]
        processes = [running.enter_context(backend_process(url, log)) for log in logs]
        ports = [await port_in(log) for log in logs]
        async with (
            serve_csms(store=PostgresStore(url)) as billing,
            anyio.create_task_group() as tasks,
        ):
            tasks.start_soon(break_things)
            for number in range(stations):
                tasks.start_soon(charge, number)
            async for finished in billing.finished_transactions("billing"):
                fed[finished.station_id] = finished
                if len(fed) == stations:
                    break

    assert {name: each.record.energy.wh for name, each in fed.items()} == true_energy
    assert {
        (each.standing, each.record.energy.quality, each.revision) for each in fed.values()
    } == {("complete", "exact", 1)}
    assert run_sql(url, "SELECT count(*) FROM ocpp_tx.events") == [(stations * events,)]
    assert "Traceback" not in logs[1].read_text()
