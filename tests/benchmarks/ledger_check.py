"""Whether a store holds exactly what was sent."""

from zlib import crc32

from attrs import define

from tests.benchmarks import work

_RECORDS_READ = 20


@define
class Totals:
    complete: int = 0
    events: int = 0
    checksum: int = 0

    def count(self, frame):
        self.events += 1
        self.checksum += crc32(frame.encode())


async def totals_of(store):
    """It also checks the energy of the first transactions."""
    totals = Totals()
    async with store:
        async for transaction in store.transactions():
            for frame in transaction.frames:
                totals.count(frame)
            totals.complete += transaction.standing == "complete"
            if totals.complete <= _RECORDS_READ:
                assert transaction.record.energy.wh == work.energy_of(len(transaction.frames))
    return totals
