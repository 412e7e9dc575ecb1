from datetime import UTC, datetime, timedelta

import anyio
import pytest

from ocpp_tx.cli import main
from ocpp_tx.csms import TransactionChange
from ocpp_tx.storage import Fenced, MemoryStore, open_store
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.storage.sql import access as sql_access
from ocpp_tx.transport import serve_csms
from tests.csms.ledger.events import payload, time_at
from tests.storage.backend_changes import charge, everything, hold
from tests.storage.operating import (
    FAR_FUTURE,
    authorize,
    connected,
    events_of,
    names,
    reply_to,
    report,
    send_charge,
    sql,
    store_of_kind,
    take,
)

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["memory", "sqlite", "postgres"])
def store(request, tmp_path):
    return store_of_kind(request.param, tmp_path)


async def test_only_what_is_finished_old_and_passed_by_every_consumer_goes(store):
    async with serve_csms(store=store) as csms, connected(csms) as station:
        for name in "123":
            await send_charge(station, name)
        await report(station, payload("Started", 0, transaction="open"))
        between = datetime.now(UTC)
        await send_charge(station, "4")
        await take(csms.finished_transactions("quick"), 4)
        slow = csms.finished_transactions("slow")
        await take(slow, 1)
        assert await csms.prune(before=FAR_FUTURE) == 0
        await take(slow, 1)
        assert await csms.prune(before=FAR_FUTURE) == 1
        await slow.aclose()
        for name in ("quick", "slow"):
            await csms.forget_consumer(name)
        assert await csms.prune(before=between) == 2
        assert names(await everything(store)) == ["4", "open"]
        assert names((await csms.find_transactions()).items) == ["4", "open"]
        assert await csms.station("CS1").transaction("1") is None
        assert names(await store.feed(0, 9)) == ["4"]


async def test_an_old_event_makes_no_second_bill_and_a_new_charge_under_its_id_does(store):
    old = [*events_of("1", token="ANN"), *events_of("1", (900, 950, 990), minute=600, token="BEN")]
    async with serve_csms(store=store, authorize=authorize) as csms, connected(csms) as station:
        for event in old:
            await report(station, event)
        assert await csms.prune(before=FAR_FUTURE) == 2
        for event in [*old, *(each | {"offline": True} for each in reversed(old))]:
            await report(station, event)
        assert await everything(store) == list(await store.feed(0, 9)) == []
        await send_charge(station, "1", (1000, 1500, 3000), minute=6000, token="ANN")
        for event in old:
            await report(station, event)
        [new] = await store.feed(0, 9)
    assert (new.transaction_id, new.revision, new.record.energy.wh) == ("1~3", 1, 2000)


def unset_clock(events):
    def since_boot(value):
        if isinstance(value, dict):
            return {key: since_boot(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(since_boot, value))
        return value.replace("2030-01-02", "1970-01-01") if isinstance(value, str) else value

    return since_boot(events)


@pytest.mark.parametrize(
    ("old", "again", "new"),
    [
        pytest.param(
            events_of("1", (0, 400, 900)),
            lambda event: event | {"timestamp": time_at(9000)},
            events_of("1", (0, 400, 900), minute=9000),
            id="dated anew, on a register that starts at 0",
        ),
        pytest.param(
            unset_clock(events_of("1", (5000, 9000, 300))),
            dict,
            unset_clock(events_of("1", (300, 400, 1200), minute=1, token="BEN")),
            id="an unset clock and a meter that restarted",
        ),
        pytest.param(
            events_of("1")[:2],
            dict,
            events_of("1", (1000, 1400, 1900), minute=9000),
            id="never ended",
        ),
    ],
)
async def test_old_and_new_are_told_apart_on_odd_stations(old, again, new):
    store = MemoryStore()
    async with serve_csms(store=store, authorize=authorize) as csms, connected(csms) as station:
        for event in old:
            await report(station, event)
        await csms.station("CS1").close_transaction("1")
        assert await csms.prune(before=FAR_FUTURE) == 1
        for event in [*map(again, old), *new, *map(again, old)]:
            await report(station, event)
        [found] = await everything(store)
    assert (found.standing, found.revision, found.record.energy.wh) == ("complete", 1, 900)


async def test_a_missing_event_that_comes_after_pruning_is_kept_as_refused(store):
    first, missing, last = events_of("1")
    async with serve_csms(store=store) as csms, connected(csms) as station:
        for event in (first, last):
            await report(station, event)
        await csms.station("CS1").close_transaction("1")
        await csms.prune(before=FAR_FUTURE)
        assert (await reply_to(station, missing))[2] == "GenericError"
        assert ["was pruned" in each.reason async for each in csms.refused_events()] == [True]
        await csms.prune(before=FAR_FUTURE)
        assert [each async for each in csms.refused_events()] == await everything(store) == []


async def test_a_write_that_crossed_the_pruning_does_not_bring_the_transaction_back(store):
    async with store:
        await store.write("CS1", await hold(store, "CS1"), changes := charge("T1"))
        await operations_of(store).prune(FAR_FUTURE)
        with pytest.raises(Fenced):
            await store.write("CS1", 1, changes[-1:])
        remains, frames = await store.recall("CS1", "T1", 0)
        await store.write("CS1", 1, [TransactionChange(remains, publish=True)])
        assert (frames, list(await store.feed(0, 9)), await everything(store)) == ((), [], [])


async def test_the_command_prunes_beside_a_backend_and_says_who_keeps_the_rest(db, capsys):
    async def prune(*flags):
        assert await anyio.to_thread.run_sync(main, ["prune", "--db", str(db), *flags]) == 0
        return capsys.readouterr()

    async with serve_csms(store=(store := open_store(db))) as csms, connected(csms) as station:
        changes = [each for n in range(sql_access.PAGE + 1) for each in charge(str(n), (0, 1))]
        await store.write("CS2", await hold(store, "CS2"), changes)
        for name in "AB":
            await send_charge(station, name)
        await store.advance_cursor("billing", (await store.transaction("CS1", "A")).position)
        assert (await prune("--keep-days", "1")).out == "Transactions pruned: 0\n"
        out, err = await prune("--before", str(datetime.now(UTC) + timedelta(days=1)))
        assert out == "Transactions pruned: 102\n" and "billing, and so kept: 1" in err
        await send_charge(station, "C")
    assert sql(db, "SELECT count(*) FROM events") == [(6,)]
    assert sql(db, "SELECT count(DISTINCT transaction_ref) FROM lookup") == [(2,)]
    assert sql(db, "SELECT count(*) FROM bills") == [(0,)]
