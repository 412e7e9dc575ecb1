"""Asking the hardware for its readings, so that one failure costs no more than it must."""

import logging

from ocpp_tx.station import MeterRead
from ocpp_tx.transport.station.hardware import Hardware

_log = logging.getLogger("ocpp_tx")


class Meters:
    def __init__(self, hardware: Hardware, evses: int) -> None:
        self._hardware, self._evses = hardware, evses
        self._known: set[int] = set()
        self._failing = False

    def read(self) -> list[MeterRead]:
        """A meter that fails holds up no stop, and its old reading does not pass for the last."""
        readings = []
        try:
            for reading in self._hardware.read_meters():
                if not (isinstance(reading, MeterRead) and 0 <= reading.evse_id <= self._evses):
                    raise ValueError(
                        f"read_meters must give MeterRead for EVSEs 0 to {self._evses}"
                    )
                readings.append(reading)
                self._known.add(reading.evse_id)
        except Exception:
            if not self._failing:
                _log.exception("read_meters failed: the meters that it did not give go unread")
            self._failing = True
            unread = self._known.difference(reading.evse_id for reading in readings)
            return [*readings, *(MeterRead(evse_id, ()) for evse_id in sorted(unread))]
        self._failing = False
        return readings
