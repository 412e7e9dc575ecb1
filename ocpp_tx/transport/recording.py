"""A log of frames, one a line, that `ocpp-tx audit` reads."""

import logging
import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Self
from urllib.parse import quote

from ocpp_tx.wire import mask_secrets

_log = logging.getLogger("ocpp_tx")
_LINE_BREAKS = re.compile(r"[\r\n\t]")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class FrameRecorder:
    """Appends `<time> <station id> <what>` lines to a file that only its owner can read.

    `<what>` is `connected`, `disconnected`, or a direction and a frame without its secrets.
    A file that cannot be opened raises `OSError`. One that later cannot be written is logged
    once and costs only its lines.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._file = open(path, "ab", buffering=0, opener=_private)  # noqa: SIM115
        self._failing = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def from_station(self, time: datetime, station_id: str, text: str) -> None:
        self._append(time, station_id, f"station>csms {_one_line(text)}")

    def from_csms(self, time: datetime, station_id: str, text: str) -> None:
        self._append(time, station_id, f"csms>station {_one_line(text)}")

    def connected(self, time: datetime, station_id: str) -> None:
        self._append(time, station_id, "connected")

    def disconnected(self, time: datetime, station_id: str) -> None:
        self._append(time, station_id, "disconnected")

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _append(self, time: datetime, station_id: str, what: str) -> None:
        stamp = time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        name = quote(station_id, safe="", errors="backslashreplace")
        try:
            self._file.write(f"{stamp} {name} {what}\n".encode())
        except OSError as error:
            if not self._failing:
                _log.error("cannot record frames in %s: %s", self._path, error.strerror)
            self._failing = True
        else:
            self._failing = False


def _private(path: str | os.PathLike[str], flags: int) -> int:
    return os.open(path, flags, 0o600)


def _one_line(text: str) -> str:
    # Valid JSON has raw line breaks only between tokens, where a space means the same, and the
    # other characters only in strings, where their escapes do.
    spaced = _LINE_BREAKS.sub(" ", mask_secrets(text))
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", spaced)
