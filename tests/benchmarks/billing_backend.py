"""A backend on SQLite, with a named consumer that reads and checks each bill from the feed.

It prints a line each time that it has read as many bills as its second argument says.
"""

import asyncio
import gc
import signal
import sys

from ocpp_tx.storage import SqliteStore
from ocpp_tx.transport import serve_csms
from tests.benchmarks import work


async def _consume(csms, each_round):
    billed = set()
    async for transaction in csms.finished_transactions("billing"):
        work.check_bill(transaction.to_json())
        assert transaction.transaction_id not in billed
        billed.add(transaction.transaction_id)
        if len(billed) % each_round == 0:
            print(len(billed), flush=True)


async def _serve(path, each_round):
    stopped = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    async with serve_csms(port=0, store=SqliteStore(path)) as csms, asyncio.TaskGroup() as tasks:
        consumer = tasks.create_task(_consume(csms, each_round))
        print(f"ws://127.0.0.1:{csms.port}/", file=sys.stderr, flush=True)
        await stopped.wait()
        consumer.cancel()


if __name__ == "__main__":
    gc.set_threshold(*work.GC_THRESHOLD)
    asyncio.run(_serve(sys.argv[1], int(sys.argv[2])))
