"""`ocpp-tx csms`, which prints the totals of its memory store once it has stopped."""

import asyncio
import sys

from attrs import astuple

from ocpp_tx.cli import main
from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport.csms import serve
from tests.benchmarks.ledger_check import totals_of

if __name__ == "__main__":
    store = MemoryStore()
    serve.MemoryStore = lambda: store
    main()
    print(*astuple(asyncio.run(totals_of(store))), file=sys.stdout)
