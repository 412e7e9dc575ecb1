"""The feed's consumers: taking turns, getting past a transaction, and what they are given."""

import json
import os
import signal
import subprocess
import sys
from contextlib import aclosing

import anyio
import pytest

from ocpp_tx.cli import main
from ocpp_tx.storage import MemoryStore, PostgresStore, StoreCorrupt, open_store
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.storage.sql import scripts as sql_scripts
from ocpp_tx.transport import serve_csms
from ocpp_tx.transport.csms.hosting import feed as feed_module
from ocpp_tx.wire import Violation
from tests.storage import store_of_0_1_0
from tests.storage.backend_changes import charge, everything, hold
from tests.storage.operating import (
    FAR_FUTURE,
    names,
    sql,
    store_of_kind,
    take,
)
from tests.storage.postgres_server import empty_database
from tests.transport.csms.peer import VirtualLoop, virtual_clock

pytestmark = pytest.mark.anyio
in_virtual_time = pytest.mark.parametrize(
    "anyio_backend", [("asyncio", {"loop_factory": VirtualLoop})], ids=["virtual"]
)


async def publish(store, transaction_ids, **fields):
    changes = [change for name in transaction_ids for change in charge(name, **fields)]
    await store.write("CS1", await hold(store, "CS1"), changes)


CONSUMER = """
import sys, anyio
from ocpp_tx.storage import PostgresStore
from ocpp_tx.transport import serve_csms
from ocpp_tx.transport.csms.hosting import feed

async def main():
    feed._LEASE = 0.5
    async with serve_csms(store=PostgresStore(sys.argv[1])) as csms:
        async for each in csms.finished_transactions("billing"):
            print(each.transaction_id, flush=True)
            await anyio.to_thread.run_sync(input)

anyio.run(main)
"""


async def test_another_node_takes_over_from_one_that_freezes_or_dies():
    url, pipes = empty_database(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}

    def go_on():
        node.stdin.write(b"\n")
        node.stdin.flush()

    async with serve_csms(store=(store := PostgresStore(url))) as csms:
        await publish(store, "12345")
        with subprocess.Popen([sys.executable, "-c", CONSUMER, url], **pipes) as node:
            try:
                assert await anyio.to_thread.run_sync(node.stdout.readline) == b"1\n"
                os.kill(node.pid, signal.SIGSTOP)
                async with aclosing(csms.finished_transactions("billing")) as feed:
                    assert names(await take(feed, 4)) == list("1234")
                os.kill(node.pid, signal.SIGCONT)
                go_on()
                resumed = await anyio.to_thread.run_sync(node.stdout.readline)
                assert resumed == b"4\n"  # and not the rest of its old batch
            finally:
                node.kill()
        assert names(await take(csms.finished_transactions("billing"), 2)) == list("45")


@in_virtual_time
@pytest.mark.parametrize("nodes", [1, 2])
async def test_one_name_is_followed_once_however_slow_its_consumer_is(nodes):
    store, given = MemoryStore(), []

    async def consume(csms, number):
        async with aclosing(csms.finished_transactions("billing")) as feed:
            async for each in feed:
                given.append((number, each.transaction_id))
                await anyio.sleep(10 * feed_module._LEASE)
                if len(given) in (3, 6):
                    return

    async with (
        serve_csms(store=store, clock=virtual_clock) as a,
        serve_csms(store=store, clock=virtual_clock) as b,
        anyio.create_task_group() as tasks,
    ):
        tasks.start_soon(consume, a, 0)
        tasks.start_soon(consume, b if nodes == 2 else a, 1)
        await anyio.sleep(1)
        await publish(store, "12345")
    first = given[0][0]
    assert given == [*((first, name) for name in "123"), *((1 - first, name) for name in "345")]
    assert not (await operations_of(store).consumers())[0].running


@in_virtual_time
async def test_a_task_never_waits_for_an_iterator_that_it_has_left_open_itself():
    async with serve_csms(store=(store := MemoryStore()), clock=virtual_clock) as csms:
        await publish(store, "1234")
        first, second = (csms.finished_transactions("billing") for _ in range(2))
        given = [await take(feed, 1) for feed in (first, second, first, first, second)]
        assert [names(each) for each in given] == [[name] for name in "11233"]
        async for each in csms.finished_transactions("billing"):
            assert each.transaction_id == "3"
            break
        assert names(await take(csms.finished_transactions("billing"), 2)) == ["3", "4"]
        assert anyio.current_time() < 1


@pytest.mark.parametrize("kind", ["memory", "sqlite", "postgres"])
async def test_what_is_set_aside_is_kept_and_comes_again_on_request(kind, tmp_path):
    async with serve_csms(store=(store := store_of_kind(kind, tmp_path))) as csms:
        await publish(store, "123")
        feed = csms.finished_transactions("billing")
        _, poison, _ = await take(feed, 3)
        await csms.set_aside("billing", poison)
        assert await csms.prune(before=FAR_FUTURE) == 1
        [consumer] = await csms.consumers()
        assert (consumer.set_aside, consumer.lag, consumer.running) == ((("CS1", "2"),), 1, True)
        assert [await csms.retry_set_aside("billing") for _ in range(2)] == [1, 0]
        [again] = await take(feed, 1)
        assert (again.transaction_id, again.revision, again.record.energy.wh) == ("2", 1, 800)


@pytest.mark.parametrize("damage", ["transactions SET summary", "events SET frame"])
async def test_an_operator_moves_a_consumer_past_what_stops_it_at_each_start(db, damage, capsys):
    async def bill():
        async with serve_csms(store=open_store(db)) as csms:
            async for each in csms.finished_transactions("billing"):
                billed.append((each.transaction_id, each.record.energy.wh))
                if each.transaction_id == "3":
                    return

    async def command(*flags):
        return await anyio.to_thread.run_sync(main, ["consumers", "--db", str(db), *flags])

    billed = []
    async with open_store(db) as store:
        await publish(store, "123")
    column = "id" if "summary" in damage else "transaction_ref"
    second = "(SELECT id FROM transactions ORDER BY feed_position LIMIT 1 OFFSET 1)"
    sql(db, f"UPDATE {damage} = substr({damage.split()[-1]}, 1, 9) WHERE {column} = {second}")
    for _ in range(2):
        with (
            pytest.raises(StoreCorrupt if "summary" in damage else Violation),
            anyio.fail_after(30),
        ):
            await bill()
    assert await command("--set-aside", "billing", "--json") == 0
    assert json.loads(capsys.readouterr().out)[0]["set_aside"] == [["CS1", "2"]]
    await bill()
    assert billed == [("1", 800), ("3", 800)]
    assert await command("--retry", "billing") == await command("--forget", "billing") == 0
    assert await command("--retry", "billing") == 2
    said = capsys.readouterr().err
    assert "Sent again: 1." in said and "no consumer 'billing'" in said


async def test_a_consumer_behind_deleted_rows_waits_and_new_rows_inherit_nothing(db):
    async with open_store(db) as store:
        await publish(store, "1")
        await operations_of(store).store_bills()
        sql(db, "DELETE FROM transactions")
        with anyio.move_on_after(0.1) as waiting:
            await store.wait_for_feed(0)
        assert waiting.cancelled_caught
        await publish(store, "2", readings=(0, 50))
        assert [(len(s.frames), s.record.energy.wh) for s in await store.feed(0, 9)] == [(2, 50)]


@in_virtual_time
async def test_a_consumer_does_not_spin_on_a_store_whose_wait_always_ends():
    class Eager(store_of_0_1_0.MemoryStore):
        waits = 0

        async def wait_for_feed(self, after):
            self.waits += 1
            assert self.waits < 100

    async with serve_csms(store=Eager(), clock=virtual_clock) as csms:
        with anyio.move_on_after(10):
            await anext(csms.finished_transactions("billing"))


async def test_a_batch_is_bounded_in_bytes_and_nothing_is_left_out(db):
    padding = {"vendorId": "x", "text": "x" * (sql_scripts.BYTES_READ_AT_ONCE // 5)}
    async with serve_csms(store=(store := open_store(db))) as csms:
        await publish(store, "abc", customData=padding)
        await publish(store, "d", readings=range(7), customData=padding)  # too large by itself
        await publish(store, "ef")
        batches, after = [], 0
        while batch := await store.feed(after, 50):
            batches.append("".join(names(batch)))
            after = batch[-1].position
        assert batches == ["ab", "cd", "ef"]
        assert names(await everything(store)) == list("abcdef")
        assert names((await csms.find_transactions()).items) == list("abcdef")
