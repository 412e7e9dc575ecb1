"""OCPP times: RFC 3339 with at most three decimals (Part 2, 3.1)."""

import re
from datetime import UTC, datetime
from functools import lru_cache

_USUAL = re.compile(
    r"\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):\d\d:[0-5]\d(?:\.\d{1,3})?Z", re.ASCII
).fullmatch
_READABLE = re.compile(
    r"(\d{4}-\d\d-\d\d)([Tt ])((?:[01]\d|2[0-3]):\d\d):(\d\d)(\.\d+)?"
    r"([Zz]|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
).fullmatch


def format_time(moment: datetime) -> str:
    """UTC with `Z`, cut to milliseconds, which are left out when zero."""
    if moment.tzinfo is None:
        raise ValueError("a datetime needs a time zone: use datetime.now(UTC)")
    text = moment.astimezone(UTC).isoformat(timespec="milliseconds")[:23]
    return text.removesuffix(".000") + "Z"


@lru_cache(maxsize=1)  # an event and its readings mostly have one time
def parse_time(text: str) -> datetime:
    """Read a time that OCPP allows, or raise ValueError."""
    if _USUAL(text):
        return datetime.fromisoformat(text)
    moment, deviation = read_time(text)
    if deviation:
        raise ValueError(deviation)
    return moment


def read_time(text: str) -> tuple[datetime, str | None]:
    """Read any unambiguous time as UTC, and say how it deviates. Raises ValueError."""
    match = _READABLE(text)
    if match is None:
        raise ValueError("not a time")
    date, separator, minute, second, fraction, zone = match.groups("")
    deviation = None
    if not zone:
        deviation = "has no time zone"
    elif separator == " " or len(zone) in (3, 5):
        deviation = "is not written as RFC 3339 says"
    elif len(fraction) > 4:
        deviation = "has more than 3 decimals"
    if second == "60":  # a leap second, which datetime cannot hold
        second, fraction = "59", ".999"
    moment = datetime.fromisoformat(f"{date}T{minute}:{second}{fraction[:7]}{zone.upper() or 'Z'}")
    try:
        return moment.astimezone(UTC), deviation
    except OverflowError:
        raise ValueError("outside the years 1 to 9999") from None
