"""`station.live` early and late in a charge."""

import asyncio
import time

from ocpp_tx.storage import MemoryStore, SqliteStore
from ocpp_tx.transport import link_pair, serve_csms
from tests.benchmarks import servers, work
from tests.benchmarks.growth import compare

EARLY = 60


def run(quick):
    late, calls = (120, 2) if quick else (6000, 200)
    with servers.sqlite_file() as path, asyncio.Runner() as runner:
        for name, store in (("SQLite", SqliteStore(path)), ("memory store", MemoryStore())):
            runner.run(_charge(store, EARLY, late))

            def side(events, store=store):
                return runner.run(_cost(store, events, calls))

            measure = f"`station.live` at event {late:,} against event {EARLY}, {name}"
            yield compare(measure, side, EARLY, late, quick)


async def _charge(store, *lengths):
    """Leave a running transaction of each length, named after it."""
    async with serve_csms(store=store) as csms:
        ours, theirs = link_pair()
        serving = asyncio.create_task(csms.serve_link("CS1", theirs))
        for events in lengths:
            for seq_no in range(events):
                await ours.send(frame := work.frame(str(events), seq_no))
                while (reply := await ours.receive()).startswith("[2"):
                    pass  # it asks what became of the first
                assert reply == work.acknowledgement(frame), reply
        await ours.close()
        await serving


async def _cost(store, events, calls):
    """On a backend that has just started, and so has only the store to go by."""
    async with serve_csms(store=store) as csms:
        station, begin = csms.station("CS1"), time.process_time()
        views = [await station.live(str(events)) for _ in range(calls)]
        seconds = time.process_time() - begin
    expected = work.energy_of(events), work.power_at(events - 1)
    assert {(each.energy_wh, each.power_w) for each in views} == {expected}
    return seconds / calls
