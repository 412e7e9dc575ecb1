"""When to ask the hardware for its readings, and how, so that a failure costs the least."""

import logging
import math
from collections.abc import Callable, Iterator

import anyio

from ocpp_tx.station import (
    AllowEnergy,
    CablePlugged,
    Command,
    Delays,
    Input,
    MeterRead,
    SuspendEnergy,
)
from ocpp_tx.transport.station.hardware import Hardware

_log = logging.getLogger("ocpp_tx")
_FAILED = (
    "read_meters failed: the meters that it did not give go unread. "
    "To spare the others, catch each meter's error, or return map(read_one, evse_ids)"
)


class Meters:
    def __init__(self, hardware: Hardware, evses: int) -> None:
        self._hardware, self._evses = hardware, evses
        self._working: set[int] = set()
        self._failing = False

    def read(self) -> list[MeterRead]:
        """A meter that fails holds up no stop, and its old reading does not pass for the last."""
        outcomes = list(self._outcomes())
        readings = [each for each in outcomes if isinstance(each, MeterRead)]
        failure = next((each for each in outcomes if isinstance(each, Exception)), None)
        if failure is not None and not self._failing:
            _log.error(_FAILED, exc_info=failure)
        self._failing = failure is not None
        given = {reading.evse_id for reading in readings}
        lost = self._working - given if self._failing else set()
        self._working = (self._working | given) - lost
        return [*readings, *(MeterRead(evse_id, ()) for evse_id in sorted(lost))]

    def _outcomes(self) -> Iterator[MeterRead | Exception]:
        """A generator ends where it raises, but other iterators go on to the next meter."""
        readings = None
        for _ in range(self._evses + 1):
            try:
                readings = readings or iter(self._hardware.read_meters())
                yield from map(self._checked, readings)
                return
            except Exception as failure:
                yield failure
                if readings is None:
                    return

    def _checked(self, reading: object) -> MeterRead:
        if isinstance(reading, MeterRead) and 0 <= reading.evse_id <= self._evses:
            return reading
        raise ValueError(f"read_meters must give MeterRead for EVSEs 0 to {self._evses}")


class MeterWatch:
    """Readings between inputs, as only a register may show that a contactor has welded.

    Those during a charge show how often the register steps, and so how long it must stand still
    after the cut.
    """

    def __init__(
        self, delays: Delays, charging: Callable[[], bool], an_ev_may_rest: Callable[[], bool]
    ) -> None:
        self._delays, self._charging, self._an_ev_may_rest = delays, charging, an_ev_may_rest
        self._close_until = -math.inf
        self._stirred = anyio.Event()

    def note(self, happening: Input | Command) -> None:
        """A weld shows soon after a cut or a plug-in, so look closely for a while."""
        if isinstance(happening, SuspendEnergy | CablePlugged):
            self._close_until = anyio.current_time() + self._delays.contactor_fault
        if isinstance(happening, SuspendEnergy | CablePlugged | AllowEnergy):
            self._stirred.set()

    async def run(self, look: Callable[[], None]) -> None:
        while True:
            while self._charging():
                await anyio.sleep(self._delays.meter_watch / 2)
                look()
            if anyio.current_time() >= self._close_until:
                self._stirred = anyio.Event()
                pause = self._delays.contactor_fault if self._an_ev_may_rest() else None
                with anyio.move_on_after(pause):
                    await self._stirred.wait()
            await anyio.sleep(self._delays.meter_watch)
            if self._charging() or self._an_ev_may_rest():
                look()
