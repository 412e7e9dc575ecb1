"""Logs that are tables with a row of headings: CSV, tabs, bars, or aligned columns."""

import csv
import re

from ocpp_tx.audit.logs.objects import plain_name

_STATION = re.compile(
    r"(?:chargebox|chargepoint|chargingstation|station|charger|wallbox|cp|cs|device|client)"
    r"(?:id|identity|name)?|identity"
)
_FRAME = re.compile(r"(?:raw)?(?:frame|message|msg|payload|data|text|body|content)|raw|ocpp|json")
_HEADING = re.compile(r"[^\d\[{:]{0,40}")
_GAP = re.compile(r" {2,}")
_ALIGNED = " "


class Table:
    def __init__(self, delimiter: str, headings: list[str]) -> None:
        self._delimiter = delimiter
        self._headings = headings
        names = list(enumerate(map(plain_name, headings)))
        self._station = next((i for i, name in names if _STATION.fullmatch(name)), None)
        self._frame = max((i for i, name in names if _FRAME.fullmatch(name)), default=-1)

    @classmethod
    def headed_by(cls, line: str) -> "Table | None":
        for delimiter in ("\t", "|", ";", ",", _ALIGNED):
            headings = _cells(line[:1000], delimiter)
            if len(headings) > 1 and all(map(_HEADING.fullmatch, headings)):
                table = cls(delimiter, headings)
                return table if table._frame >= 0 else None
        return None

    def station_in(self, row: str) -> str | None:
        """A frame may hold the delimiter, so cells are counted from the edge that is clear."""
        if self._station is None:
            return None
        cells = _cells(row, self._delimiter)
        if len(cells) <= max(self._station, self._frame):
            return None
        name = cells[self._station - len(self._headings) * (self._station > self._frame)]
        return name if name.strip("-") and not re.search(r"[\[\]{}]", name) else None

    def fields_of(self, row: str) -> dict[str, str]:
        cells = _cells(row, self._delimiter)
        if (extra := len(cells) - len(self._headings)) > 0:  # a payload that is not quoted
            raw = (
                _GAP.split(row.strip())
                if self._delimiter == _ALIGNED
                else row.split(self._delimiter)
            )
            payload = slice(self._frame, self._frame + extra + 1)
            cells[payload] = [self._delimiter.join(raw[payload]).strip()]
        return dict(zip(self._headings, cells, strict=False))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _ALIGNED:
        return _GAP.split(line.strip())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a field beyond the module's limit
        cells = [cell.strip('"') for cell in line.split(delimiter)]
    return [cell.strip() for cell in cells]
