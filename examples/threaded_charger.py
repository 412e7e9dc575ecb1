"""Two EVSEs on a driver whose calls block, and whose meters can fail. Each serves one driver.

ocpp-tx csms --port 9000 --tokens examples/tokens.csv
python examples/threaded_charger.py ws://127.0.0.1:9000/CS1
"""

import math
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import anyio
from anyio.from_thread import BlockingPortal

from ocpp_tx import station
from ocpp_tx.messages import IdToken, IdTokenKind, SampledValue
from ocpp_tx.storage import SqliteStationStore
from ocpp_tx.transport import Hardware, Station, run_station

METER_PATIENCE = timedelta(seconds=2)


class Driver:
    """It stands in for a vendor's library for one EVSE. Every call blocks."""

    def __init__(self) -> None:
        self.register_wh = 1000
        self.closed = False
        self.meter_works = True

    def switch(self, closed: bool) -> bool:
        """Whether current flows afterwards."""
        time.sleep(0.05)
        self.closed = closed
        return closed

    def move_lock(self, locked: bool) -> bool:
        """Where the lock is afterwards."""
        time.sleep(0.2)
        return locked

    def read_register(self) -> int:
        time.sleep(0.02)
        if not self.meter_works:
            raise TimeoutError("the meter does not answer")
        return self.register_wh


class Board(Hardware):
    """Its methods never wait: they start work in a thread, or give what a thread has left."""

    def __init__(self, drivers: dict[int, Driver], portal: BlockingPortal) -> None:
        self._drivers, self._portal = drivers, portal
        self._readings: dict[int, station.MeterRead] = {}
        # A thread for each part keeps its commands in order, and a stop never waits for a lock.
        self._contactors = {evse_id: ThreadPoolExecutor(1) for evse_id in drivers}
        self._locks = {evse_id: ThreadPoolExecutor(1) for evse_id in drivers}
        # The first commands come before there is a station to feed, so answers wait here.
        self._answers, self._to_feed = anyio.create_memory_object_stream[station.Input](math.inf)

    def read_meters(self) -> Iterator[station.MeterRead]:
        yield from self._readings.values()

    def obey(self, command: station.Command) -> None:
        match command:
            case station.AllowEnergy(evse_id) | station.SuspendEnergy(evse_id):
                closed = isinstance(command, station.AllowEnergy)
                self._contactors[evse_id].submit(self._answer, evse_id, self._switch, closed)
            case station.Lock(evse_id) | station.Unlock(evse_id):
                locked = isinstance(command, station.Lock)
                self._locks[evse_id].submit(self._answer, evse_id, self._move_lock, locked)

    def show(self, notice: station.Notice) -> None:
        if isinstance(notice, station.MeterHealthChanged):
            print(f"EVSE {notice.evse_id}: {notice.failure or 'the meter works again'}")

    def _switch(self, evse_id: int, closed: bool) -> station.Input:
        return station.EnergyFlowing(evse_id, self._drivers[evse_id].switch(closed))

    def _move_lock(self, evse_id: int, locked: bool) -> station.Input:
        return station.LockMoved(evse_id, 1, self._drivers[evse_id].move_lock(locked))

    def _answer(self, evse_id: int, work: Callable[[int, bool], station.Input], on: bool) -> None:
        try:
            answer = work(evse_id, on)
        except OSError:
            answer = station.FaultRaised("driver", evse_id)
        self._portal.call(self._answers.send_nowait, answer)

    async def read_meter(self, evse_id: int) -> None:
        """The time says how old a reading is, so that Ended waits for one from after the stop."""
        asked_at = datetime.now(UTC)
        try:
            wh = await anyio.to_thread.run_sync(self._drivers[evse_id].read_register)
        except OSError:  # a missed poll is no failure: the last reading stands, with its old time
            last = self._readings.get(evse_id)
            if last is None or last.time is None or asked_at - last.time > METER_PATIENCE:
                self._readings[evse_id] = station.MeterRead(evse_id, [])
        else:
            values = [SampledValue(value=Decimal(wh))]
            self._readings[evse_id] = station.MeterRead(evse_id, values, time=asked_at)

    async def watch_meter(self, evse_id: int) -> None:
        while True:
            await self.read_meter(evse_id)
            await anyio.sleep(0.05)

    async def pass_on_answers(self, charger: Station) -> None:
        async for answer in self._to_feed:
            charger.feed(answer)

    def close(self) -> None:
        """Wait for the commands that are under way."""
        for thread in (*self._contactors.values(), *self._locks.values()):
            thread.shutdown()


async def serve_two_drivers(charger: Station, drivers: dict[int, Driver]) -> None:
    card = IdToken(id_token="04A1B2C3", type=IdTokenKind.ISO14443)
    for evse_id, driver in drivers.items():
        charger.feed(station.CablePlugged(evse_id, cable_max_current=32))
        charger.feed(station.TokenPresented(card, evse_id))
        with anyio.fail_after(30):
            while not driver.closed:
                await anyio.sleep(0.05)
    drivers[2].meter_works = False
    for driver in drivers.values():
        driver.register_wh += 3


async def main(url: str) -> None:
    config = station.Config(
        evses=[station.EvseConfig()] * 2, delays=station.Delays(meter_watch=0.1)
    )
    drivers = {1: Driver(), 2: Driver()}
    store = SqliteStationStore("charger.db")
    # The portal and the tasks outlive the station, which waits for its locks as it stops.
    async with BlockingPortal() as portal, anyio.create_task_group() as tasks:
        board = Board(drivers, portal)
        for evse_id in drivers:
            await board.read_meter(evse_id)  # a charge that a power cut left open ends on this
            tasks.start_soon(board.watch_meter, evse_id)
        async with run_station(url, config, hardware=board, store=store) as charger:
            tasks.start_soon(board.pass_on_answers, charger)
            await serve_two_drivers(charger, drivers)
        await anyio.to_thread.run_sync(board.close)
        tasks.cancel_scope.cancel()


if __name__ == "__main__":
    anyio.run(main, sys.argv[1])
