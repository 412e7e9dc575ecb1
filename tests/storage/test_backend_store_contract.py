"""What every `CsmsStore` does, whatever it keeps its data in."""

from datetime import timedelta
from random import Random

import anyio
import pytest
from attrs import evolve

from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.stored.changes import StationChange, TransactionChange
from ocpp_tx.csms.stored.station_record import ConnectorState, StationRecord
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary
from ocpp_tx.messages import (
    AuthorizationStatus,
    ConnectorStatus,
    IdTokenInfo,
    RegistrationStatus,
    TransactionEventKind,
)
from ocpp_tx.storage import Fenced, MemoryStore, RefusedEvent, StoredStation, open_store
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.storage.sql import store as sql_store
from tests.csms.ledger.events import NOON
from tests.storage.backend_changes import charge, everything, hold
from tests.storage.postgres_server import empty_database

pytestmark = pytest.mark.anyio

ACCEPTED = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
RECORD = StationRecord(
    registration=RegistrationStatus.PENDING,
    connectors=(ConnectorState(1, 1, ConnectorStatus.OCCUPIED, NOON),),
)


@pytest.fixture(params=["memory-asyncio", "sqlite-asyncio", "sqlite-trio", "postgres-asyncio"])
def setting(request):
    return request.param.split("-")


@pytest.fixture
def anyio_backend(setting):
    return setting[1]


@pytest.fixture
def closed_store(setting, tmp_path, monkeypatch):
    monkeypatch.setattr(sql_store, "_POLL_SECONDS", 3600)  # only a wake-up ends a wait
    if setting[0] == "memory":
        return MemoryStore()
    return open_store(tmp_path / "csms.db" if setting[0] == "sqlite" else empty_database())


@pytest.fixture
async def store(closed_store):
    async with closed_store:
        yield closed_store


def summary_change(transaction_id, *, publish=False, **fields):
    return TransactionChange(
        TransactionSummary(transaction_id=transaction_id, **fields), publish=publish
    )


async def test_a_new_store_knows_nothing(store):
    assert await store.station("CS1") is None
    assert await store.transaction("CS1", "T1") is None
    assert await store.recall("CS1", "T1", 0) == (None, ())
    assert await everything(store) == []
    assert not await store.feed(0, 10)
    assert not await store.token_users("ISO14443:A")
    assert await store.cursor("billing") == 0
    assert await store.credentials("CS1") is None


async def test_a_claim_returns_the_station_as_it_was(store):
    assert await store.claim("CS1", "a") == StoredStation()
    second, first = charge("T2")[0], charge("T1")[0]
    await store.write("CS1", 1, [StationChange(RECORD), second, first, *charge("T0")])
    before = StoredStation(
        record=RECORD, transactions=(first.summary, second.summary), holder="a", epoch=1
    )
    assert await store.claim("CS1", "b") == before
    assert await store.station("CS1") == evolve(before, holder="b", epoch=2)


async def test_only_the_latest_claim_may_write_or_release(store):
    with pytest.raises(Fenced):
        await store.write("CS1", 0, charge("T1"))
    old, new = await hold(store, "CS1", "a"), await hold(store, "CS1", "b")
    with pytest.raises(Fenced):
        await store.write("CS1", old, [StationChange(RECORD), *charge("T1")])
    await store.release("CS1", old)
    assert await store.station("CS1") == StoredStation(holder="b", epoch=new)
    assert await everything(store) == []
    await store.release("CS1", new)
    assert await store.station("CS1") == StoredStation(holder=None, epoch=new)


async def test_claims_at_the_same_moment_get_different_epochs(store):
    epochs = []

    async def claim(node_id):
        epochs.append((await hold(store, "CS1", node_id), node_id))

    async with anyio.create_task_group() as tasks:
        for node_id in "abcde":
            tasks.start_soon(claim, node_id)
    assert sorted(epoch for epoch, _ in epochs) == [1, 2, 3, 4, 5]
    assert (await store.station("CS1")).holder == max(epochs)[1]


async def test_events_come_back_with_conflicts_kept(store):
    epoch = await hold(store, "CS1")
    changes, rival = charge("T1"), charge("T1", (100, 400, 950))[-1]
    for change in [*changes, rival]:
        await store.write("CS1", epoch, [change])
    summary, frames = await store.recall("CS1", "T1", 2)
    assert (summary, sorted(frames)) == (rival.summary, sorted([changes[2].frame, rival.frame]))
    assert await store.recall("CS1", "T1", 2**31 - 1) == (rival.summary, ())
    assert await store.recall("CS2", "T1", 2) == (None, ())
    stored = await store.transaction("CS1", "T1")
    assert sorted(stored.frames) == sorted(change.frame for change in [*changes, rival])
    assert (stored.revision, stored.to_json()["conflicts"]) == (2, [2])


async def test_any_text_survives(store):
    names = ["", "a", "a\0", "a\0b", "A", "\ud800", "\udfff\ud800", "é😀", "'; --?%s", "01", "1"]
    for name in names:
        change = evolve(
            summary_change(name, publish=True, token=name, verdict=ACCEPTED),
            seq_no=2**53 - 1,
            frame=f"frame {name}",
        )
        await store.write(name, await hold(store, name, name), [change])
        await store.set_credentials(name, ascii(name))
        await store.advance_cursor(name, len(name) + 1)
        await store.post(name, ascii(name))
    for name in names:
        assert (await store.recall(name, name, 2**53 - 1))[1] == (f"frame {name}",)
        assert list(await store.token_users(name)) == [(name, name)]
        assert (await store.station(name)).holder == name
        assert await store.credentials(name) == ascii(name)
        assert await store.cursor(name) == len(name) + 1
        assert list(await store.collect(name)) == [ascii(name)]
    assert [each.station_id for each in await everything(store)] == sorted(names)
    assert [each.transaction_id for each in await store.feed(0, 100)] == names


async def test_many_stations_write_at_once_and_a_fenced_one_harms_none(store):
    fenced = []

    async def serve(station_id):
        epoch = await hold(store, station_id)
        for change in charge("T1"):
            try:
                await store.write(station_id, epoch - (station_id == "CS007"), [change])
            except Fenced:
                fenced.append(station_id)

    names = [f"CS{number:03}" for number in range(343)]
    async with anyio.create_task_group() as tasks:
        for name in names:
            tasks.start_soon(serve, name)
    names.remove("CS007")
    assert fenced == ["CS007"] * 3
    assert [(each.station_id, len(each.frames)) for each in await everything(store)] == [
        (name, 3) for name in names
    ]
    assert sorted(each.station_id for each in await store.feed(0, 1000)) == names


async def test_one_stations_transactions_are_listed_across_pages(store):
    names = [f"T{number:03}" for number in range(205)]
    for station_id in ("CS0", "CS1", "CS10"):
        changes = [summary_change(name) for name in reversed(names)]
        await store.write(station_id, await hold(store, station_id), changes)
    listed = await everything(store, "CS1")
    assert [(each.station_id, each.transaction_id) for each in listed] == [
        ("CS1", name) for name in names
    ]


async def test_a_cancelled_writer_takes_nobody_with_it(store):
    epochs = {name: await hold(store, name) for name in ("CS1", "CS2")}
    impatient = anyio.CancelScope()

    async def give_up():
        with impatient:
            await store.write("CS1", epochs["CS1"], charge("T1"))

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(give_up)
        tasks.start_soon(store.write, "CS2", epochs["CS2"], charge("T1"))
        await anyio.lowlevel.checkpoint()
        impatient.cancel()
    await store.claim("CS1", "next")
    assert len((await store.transaction("CS2", "T1")).frames) == 3
    whole_or_nothing = await store.transaction("CS1", "T1")
    assert whole_or_nothing is None or len(whole_or_nothing.frames) == 3


async def test_a_token_is_in_use_until_its_transaction_stops(store):
    running = summary_change("T1", token="ISO14443:A", verdict=ACCEPTED)
    for station_id in ("CS2", "CS1"):
        await store.write(station_id, await hold(store, station_id), [running])
    assert list(await store.token_users("ISO14443:A")) == [("CS1", "T1"), ("CS2", "T1")]
    stopped = evolve(running, summary=evolve(running.summary, standing=Standing.COMPLETE))
    await store.write("CS1", 1, [stopped])
    assert list(await store.token_users("ISO14443:A")) == [("CS2", "T1")]


async def test_overdue_transactions_are_given_up_and_published_once(store):
    def waiting(name, due):
        return summary_change(name, standing=Standing.WAITING, give_up_at=due)

    overdue = [waiting(f"T{number}", NOON) for number in range(501)]
    later = waiting("later", NOON + timedelta(microseconds=1))
    await store.write("CS1", await hold(store, "CS1"), [*overdue, later])
    await store.give_up_overdue(NOON)
    await store.give_up_overdue(NOON)
    fed = await store.feed(0, 1000)
    assert {each.summary for each in fed} == {change.summary.given_up() for change in overdue}
    assert {each.revision for each in fed} == {1}
    assert (await store.station("CS1")).transactions == (later.summary,)


async def test_a_correction_moves_a_transaction_to_the_end_of_the_feed(store):
    epoch = await hold(store, "CS1")
    await store.write("CS1", epoch, [*charge("T1"), *charge("T2"), charge("T3")[0]])
    first, second = await store.feed(0, 10)
    assert (first.transaction_id, first.revision, first.record.energy.wh) == ("T1", 1, 800)
    assert 0 < first.position < second.position
    assert [each.transaction_id for each in await store.feed(0, 1)] == ["T1"]
    correction = TransactionChange(first.summary, publish=True)
    await store.write("CS1", epoch, [correction, correction])
    fed = await store.feed(0, 10)
    assert [(each.transaction_id, each.revision) for each in fed] == [("T2", 1), ("T1", 3)]
    assert [each.transaction_id for each in await store.feed(second.position, 10)] == ["T1"]


async def test_a_publication_wakes_whoever_waits_for_the_feed(store):
    epoch = await hold(store, "CS1")
    with anyio.fail_after(20):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(store.wait_for_feed, 0)
            tasks.start_soon(store.wait_for_feed, 0)
            await anyio.wait_all_tasks_blocked()
            await store.write("CS1", epoch, charge("T1"))
        await store.wait_for_feed(0)
    assert len(await store.feed(0, 10)) == 1


async def test_a_cursor_never_moves_back(store):
    for position in (3, 7, 5):
        await store.advance_cursor("billing", position)
    assert (await store.cursor("billing"), await store.cursor("reports")) == (7, 0)


async def test_credentials_are_replaced_and_removed(store):
    for credentials in ("first", "second", None):
        await store.set_credentials("CS1", credentials)
        assert await store.credentials("CS1") == credentials
    assert await store.station("CS1") is None


async def test_messages_of_any_size_reach_their_node_once_and_in_order(store):
    collected = []

    async def collect():
        while len(collected) < 3:
            collected.extend(await store.collect("a"))

    with anyio.fail_after(20):
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(collect)
            await anyio.wait_all_tasks_blocked()
            for node_id, message in [("a", "1"), ("b", "2"), ("a", "x" * 100_000), ("a", "4")]:
                await store.post(node_id, message)
    assert collected == ["1", "x" * 100_000, "4"]
    assert list(await store.collect("b")) == ["2"]


async def test_everything_is_there_after_closing_and_opening(closed_store):
    async with closed_store as store:
        await store.write("CS1", await hold(store, "CS1"), [StationChange(RECORD), *charge("T1")])
        await store.advance_cursor("billing", 1)
        await store.set_credentials("CS1", "hashes")
    async with closed_store as store:
        async with closed_store:
            assert await hold(store, "CS1") == 2
        await store.write("CS1", 2, charge("T2"))
        assert (await store.station("CS1")).record == RECORD
        assert [each.record.energy.wh for each in await store.feed(0, 10)] == [800, 800]
        assert (await store.cursor("billing"), await store.credentials("CS1")) == (1, "hashes")


async def test_a_deadline_that_was_put_off_or_brought_forward_holds_as_it_stands(store):
    epoch, hour = await hold(store, "CS1"), timedelta(hours=1)
    for name, deadlines in [("later", (0, 2)), ("sooner", (2, 1)), ("none", (0, None))]:
        for hours in deadlines:
            due = None if hours is None else NOON + hours * hour
            await store.write("CS1", epoch, [summary_change(name, give_up_at=due)])
    for hours, expected in [(0, []), (1, ["sooner"]), (2, ["sooner", "later"])]:
        await store.give_up_overdue(NOON + hours * hour)
        assert [each.transaction_id for each in await store.feed(0, 10)] == expected


async def test_a_stations_latest_refused_events_are_kept_and_attempts_are_counted(store):
    def refused(station_id, second, content):
        return RefusedEvent(
            station_id=station_id,
            refused_at=NOON + timedelta(seconds=second),
            code=None if second % 2 else "GenericError",
            reason=f"why\0{second}",
            frame=f'[2,"{second}","TransactionEvent",{content}\0\ud800',
            truncated=second == 3,
        )

    events = [refused("CS2", n, content) for n, content in enumerate("abac")]
    for event in [*events, other := refused("CS1", 9, "a")]:
        await store.keep_refused(event, 2)
    kept = [other, evolve(events[2], attempts=2), events[3]]
    assert [each async for each in store.refused_events()] == kept
    assert [each async for each in store.refused_events("CS2")] == kept[1:]


@pytest.mark.parametrize("seed", range(2))
async def test_a_numbering_with_many_gaps_comes_back_as_it_was_written(store, seed):
    random, epoch, progress = Random(seed), await hold(store, "CS1"), Progress()

    def with_event(seq_no):
        nonlocal progress
        progress = progress.add(seq_no, TransactionEventKind.UPDATED)
        change = summary_change("T1", progress=progress, give_up_at=NOON)
        return evolve(change, seq_no=seq_no, frame="frame")

    for number in random.sample(range(1500), 500):
        with_event(number)
    for step in range(40):
        if step % 10 == 9:  # as when events prove to be another transaction's
            progress = Progress.from_json(
                [None, None, progress.seen[:: 9 if step == 19 else 1][1:]]
            )
        edges = [edge for edge in range(127, 1500, 128) for edge in (edge, edge + 1)]
        numbers = [random.choice([*edges, *range(0, 1500, 1 + step % 2 * 99)]) for _ in range(12)]
        changes = [with_event(number) for number in numbers[: random.choice([1, 1, 12])]]
        await store.write("CS1", epoch, changes)
        assert (await store.recall("CS1", "T1", 0))[0] == changes[-1].summary
    assert (await store.claim("CS1", "next")).transactions == (changes[-1].summary,)
    await store.give_up_overdue(NOON)
    assert (await store.transaction("CS1", "T1")).summary == changes[-1].summary.given_up()


async def test_health_counts_what_is_open_and_what_each_consumer_has_before_it(store):
    changes = [*charge("T1"), *charge("T2"), charge("T3")[0]]
    await store.write("CS1", await hold(store, "CS1"), changes)
    await store.advance_cursor("billing", (await store.feed(0, 1))[0].position)
    assert await operations_of(store).hold_consumer("new", "node", 60)
    health = await store.report_health()
    assert (health.problem, health.open_transactions) == (None, 1)
    assert health.feed_lag == {"billing": 1, "new": 2}


async def test_a_consumers_name_has_one_holder_until_it_lets_go_or_its_time_is_up(store):
    assert [await operations_of(store).hold_consumer("billing", node, 60) for node in "aba"] == [
        True,
        False,
        True,
    ]
    await operations_of(store).release_consumer("billing", "b")
    assert not await operations_of(store).hold_consumer("billing", "b", 60)
    await operations_of(store).release_consumer("billing", "a")
    assert await operations_of(store).hold_consumer("billing", "b", 60)
    await operations_of(store).hold_consumer("billing", "b", -1)
    assert await operations_of(store).hold_consumer("billing", "a", 60)
