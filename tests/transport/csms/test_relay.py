"""Commands for a station on another node, when that node pauses or the caller gives up."""

import signal

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx.storage import MemoryStore, PostgresStore, StoreFailed
from ocpp_tx.transport import serve_csms
from ocpp_tx.wire import CallTimeout, Offline
from tests.cli.csms_process import backend
from tests.csms.bench import CARD
from tests.storage.postgres_server import empty_database
from tests.transport.csms.peer import dial, site, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio


class Pausing(MemoryStore):
    """The node that gets a message of this kind takes it only after a pause."""

    def __init__(self, kind, seconds):
        super().__init__()
        self.kind, self.seconds = kind, seconds

    async def collect(self, node_id):
        messages = await super().collect(node_id)
        if any(f'"kind":"{self.kind}"' in each for each in messages):
            self.kind = None
            await anyio.sleep(self.seconds)
        return messages


async def nothing_was_sent(peer, station):
    """The next command is the first that the station sees."""
    version = peer.answer("GetLocalListVersion", {"versionNumber": 3})
    assert await together(station.local_list_version(), version) == [3, {}]


@pytest.mark.parametrize(
    ("kind", "seconds", "error"),
    [("command", 4, Offline), ("receipt", 4, Offline), ("go", 70, CallTimeout)],
)
async def test_a_command_that_was_given_up_is_not_sent(kind, seconds, error):
    store = Pausing(kind, seconds)
    async with site(store=store) as here, site(store=store) as there:
        peer, station = await there.connect(), here.csms.station("CS1")
        with pytest.raises(error):
            await station.reset(m.ResetKind.IMMEDIATE)
        await anyio.sleep(10)
        await nothing_was_sent(peer, station)


@pytest.mark.parametrize(("kind", "seconds"), [("command", 2), ("go", 10)])
async def test_a_pause_that_the_caller_sits_out_costs_nothing(kind, seconds):
    store = Pausing(kind, seconds)
    async with site(store=store) as here, site(store=store) as there:
        peer, station = await there.connect(), here.csms.station("CS1")
        await nothing_was_sent(peer, station)
        assert anyio.current_time() >= seconds


async def test_a_cancelled_command_leaves_the_other_nodes_queue():
    async def give_up():
        await anyio.sleep(1)
        with anyio.move_on_after(1):
            await station.remote_start(CARD)
        await anyio.sleep(1)
        await peer.answer("ClearCache", {"status": "Accepted"})

    store = MemoryStore()
    async with site(store=store) as here, site(store=store) as there:
        peer, station = await there.connect(), here.csms.station("CS1")
        first, problem = await together(station.call(m.ClearCacheRequest()), give_up())
        assert (first.status, problem) == ("Accepted", None)
        await nothing_was_sent(peer, station)


async def test_a_store_that_fails_at_the_word_to_go_admits_the_doubt():
    async def post(node_id, message):
        await MemoryStore.post(store, node_id, message)
        if '"kind":"go"' in message:
            raise StoreFailed("the connection broke at the commit")

    store = MemoryStore()
    store.post = post
    async with site(store=store) as here, site(store=store) as there:
        await there.connect()
        with pytest.raises(CallTimeout, match="may have been sent"):
            await here.csms.station("CS1").remote_start(CARD)


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_stopped_process_starts_no_charge_when_it_goes_on(anyio_backend, monkeypatch):
    url = empty_database()
    with backend("--db", url, "--quiet") as holder:
        async with serve_csms(store=PostgresStore(url)) as csms, dial(holder.port) as peer:
            await peer.call("Heartbeat", {})
            holder.send_signal(signal.SIGSTOP)
            with monkeypatch.context() as patch:
                patch.setattr("ocpp_tx.transport.csms.node.relay._RECEIPT_TIMEOUT", 0.5)
                with pytest.raises(Offline, match="RequestStartTransaction was not sent"):
                    await csms.station("CS1").remote_start(CARD)
            holder.send_signal(signal.SIGCONT)
            await nothing_was_sent(peer, csms.station("CS1"))
