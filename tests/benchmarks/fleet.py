"""One backend on SQLite with many stations, and with a long history."""

import asyncio
import time
from pathlib import Path

from websockets.exceptions import ConnectionClosed, InvalidHandshake

from tests.benchmarks import load, servers, work
from tests.benchmarks.figures import Row

PASSWORD = "0123456789abcdef0123"


def run(quick):
    size, minute = (20, 0.1) if quick else (10_000, 60)
    for compression in (False, True):
        with servers.sqlite_file() as db:
            listed = Path(db).with_name("stations.csv")
            lines = (f"CS{number},{PASSWORD}\n" for number in range(size))
            listed.write_text("station_id,password\n" + "".join(lines))
            with servers.ours("--stations", listed, db=db) as server, load.event_loop() as wait:
                fleet = [_Charging(server, number, compression) for number in range(size)]
                before = server.resident_bytes()
                wait(load.each(station.begin() for station in fleet))
                kib = (server.resident_bytes() - before) / size / 1024
                if compression:
                    yield Row("Memory for each with compression", f"{kib:.0f} KiB")
                else:
                    measure = f"Memory for each of {size:,} stations in a transaction"
                    yield Row(measure, f"**{kib:.0f} KiB**", "60 KiB", kib <= 60)
                    yield wait(_reply_times(fleet, minute))
                    yield wait(_storm(server, fleet))
                wait(load.each(station.end() for station in fleet))


class _Charging(load.Station):
    def __init__(self, server, number, compression):
        super().__init__(server, number, compression=compression, password=PASSWORD)
        self._transaction, self._seq_no = work.transaction_id(number), -1

    def next_frame(self, kind=None):
        self._seq_no += 1
        return work.frame(self._transaction, self._seq_no, kind)

    async def begin(self):
        await self.boot()
        await self.report(self.next_frame(), self.next_frame())

    async def end(self):
        await self.report(self.next_frame("Ended"))
        self.drop()


async def _reply_times(fleet, minute):
    """Each station keeps its own time, so a pause of the backend delays all who fall into it."""
    loop, times = asyncio.get_running_loop(), []
    frames = [station.next_frame() for station in fleet]

    async def report(station, frame, due):
        await asyncio.sleep(due - loop.time())
        begin = time.perf_counter()
        await station.report(frame)
        times.append((time.perf_counter() - begin) * 1000)

    start, spacing = loop.time() + minute / 60, minute / len(fleet)
    await asyncio.gather(
        *(report(each, frames[n], start + n * spacing) for n, each in enumerate(fleet))
    )
    times.sort()
    middle, p99 = times[len(times) // 2], times[len(times) * 99 // 100]
    return Row(
        "Reply time when each reports once a minute",
        f"median {middle:.1f} ms; p99 **{p99:.1f} ms**; longest {times[-1]:.0f} ms",
    )


async def _storm(server, fleet):
    retries = 0

    async def come_back(station, frame):
        nonlocal retries
        while True:
            try:
                await station.connect()
                return await station.report(frame)
            except (OSError, InvalidHandshake, ConnectionClosed):
                retries += 1
                await asyncio.sleep(1)

    frames = [station.next_frame() for station in fleet]
    cpu, begin = server.cpu_seconds(), time.perf_counter()
    for station in fleet:
        station.drop()
    await asyncio.gather(*map(come_back, fleet, frames))
    wall, cpu = time.perf_counter() - begin, server.cpu_seconds() - cpu
    return Row(
        "All drop, log in at once with listed passwords, and have an event stored",
        f"{wall:.1f} s; {cpu:.1f} s of CPU; {retries:,} attempts repeated",
    )


def history(quick):
    stations, total = (2, 20) if quick else (200, 100_000)

    async def charge(station, numbers):
        for number in numbers:
            await station.report(*work.charge(number, 2))

    with servers.sqlite_file() as db, servers.ours(db=db) as server, load.event_loop() as wait:
        fleet = [load.Station(server, number) for number in range(stations)]
        wait(load.each(station.boot() for station in fleet))
        mib = []
        for numbers in (range(total // 10), range(total // 10, total)):
            wait(load.each(charge(each, numbers[n::stations]) for n, each in enumerate(fleet)))
            mib.append(server.resident_bytes() / 2**20)
    yield Row(
        f"Memory after {total // 10:,} and {total:,} finished transactions on SQLite",
        f"{mib[0]:.0f} MiB and **{mib[1]:.0f} MiB**",
        "flat (within a tenth)",
        mib[1] <= mib[0] * 1.1,
    )
