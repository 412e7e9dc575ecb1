"""What the words around a frame say: when, which station, and which way it went."""

import json
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from ocpp_tx.audit.frames import Heading
from ocpp_tx.messages import Role


class Label(NamedTuple):
    station_id: str | None = None
    sender: Role | None = None
    heading: Heading | None = None
    logger: str = ""
    """The words without their digits: equal for lines that one logging statement wrote."""


class LogTime(NamedTuple):
    seconds: float
    zoned: bool
    """Whether `seconds` is a true Unix time. If not, only differences mean anything."""


_TIME = re.compile(
    r"(?<![\d:])(?:(\d{4})[-/.](\d\d)[-/.](\d\d)[T _])?"
    r"(\d\d):(\d\d):(\d\d)(?:[.,:](\d{1,9}))?(Z| ?[+-]\d\d:?\d\d\b| UTC)?"
)
_UNIX_TIME = re.compile(r'"(?:ts|time|timestamp)": ?(1\d{9}|2\d{9})\.?(\d{0,9})\b')

_RECORDED = re.compile(r"(\S+) (station|csms)>(?:station|csms) $")
_STATION_WORDS = r"charge_?point|charging_?station|station|charger|cp"
_CSMS_WORDS = r"central_?system|csms|backend"
_ARROW = re.compile(
    rf"\b(?:({_STATION_WORDS}) ?[-=]{{0,2}}> ?(?:{_CSMS_WORDS})"
    rf"|(?:{_CSMS_WORDS}) ?[-=]{{0,2}}> ?(?:{_STATION_WORDS}))\b",
    re.IGNORECASE,
)
_DIRECTION = re.compile(
    r"(?<![\w-])(?:(send|sent|sending|tx|msg-out|out(?:going|bound)|> TEXT)"
    r"|(receiv(?:e|ed|ing)|recv|rx|msg-in|in(?:coming|bound)|< TEXT))(?![\w=-])",
    re.IGNORECASE,
)
_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # A named field, as in `chargeBoxId=CS1` or `"station": "CS1"`.
        r"\b(?:(?:charge_?box|charge_?point|charging_?station|station|charger|cp|cs)"
        r"(?:[_.-]?(?:id|identity|name))|identity|charge_?point|station|charger|cp)"
        r"""(?:(?:\\?["']?: ?|=)\\?["']([^"'\\]+)\\?["']|=["']?([^\s,;"'\\\])}]+))""",
        r"(?::ocpp:|\[ocpp\] )(\S.*): (?:send|receive message) $",
        r"\b(?!info|debug|station|charger)(?-i:((?:[A-Z][a-z]+ )+[A-Z][a-z]+))"
        r": (?:send|receive message) $",
        r"([^\s:\]\"]+): (?:send|receive message) $",
        r"\b(?:recv|send|sent|received|from|to) (?=\S*[\d_-])([^\s\"]+): $",
        r"\bwss?://[^\s/]+/([^\s\"',\])]*[^\s\"',\]):])",
        r"(?<![\w./=-])((?:cs|cp|cb|station|charger|wallbox)[_-]?\d[\w-]*)(?![\w.=-]| +\|)",
    )
]
NOT_A_NAME = re.compile(
    r"trace|debug|info|warn(ing)?|error|root|ocpp|message|msg|frame|data|text|json|raw|payload"
    r"|call|callresult|callerror|request|response|reply|server|client|peer|websocket|ws|null|none"
    rf"|unknown|-|{_STATION_WORDS}|{_CSMS_WORDS}|[\d.]+:\d+",
    re.IGNORECASE,
)
_ESCAPED_COLOUR = re.compile(r"(?:\\u001[bB]|#033)\[[0-9;]{0,40}m")  # by JSON, or by syslog
_ESCAPED_LETTERS = re.compile(r"(?:\\u[\da-fA-F]{4})+")
GOES_ON = re.compile(r"\W{0,3}[\t|,;]| (?:from |to |[(\[][^\W\d])")
"""After a frame: further columns, or words about it."""
_DIGITS = str.maketrans("", "", "0123456789")


def read_words(before: str, after: str) -> tuple[Label, LogTime | None, tuple[str, str]]:
    """Read the text on both sides of a frame. The caller bounds its length."""
    before, after = _unescaped(before), _unescaped(after)
    if match := _TIME.search(before):
        before = before[: match.start()] + before[match.end() :]
    elif match := _TIME.search(after):
        after = after[: match.start()] + after[match.end() :]
    time = _clock_time(match) if match else _unix_time(before + after)
    if len(after) <= 16 and "=" not in after and not GOES_ON.match(after):
        after = ""
    return _label(before, after), time, (before, after)


def _unescaped(words: str) -> str:
    """Without colours, and with the letters that JSON writes as `\\u00fc`."""

    def letters(match: re.Match[str]) -> str:
        text: str = json.loads(f'"{match[0]}"')
        return text if text.isprintable() else match[0]

    if "\\u" not in words and "#033" not in words:
        return words
    return _ESCAPED_LETTERS.sub(letters, _ESCAPED_COLOUR.sub("", words))


def _clock_time(match: re.Match[str]) -> LogTime | None:
    year, month, day, hour, minute, second, fraction, zone = match.groups()
    seconds = int(hour) * 3600 + int(minute) * 60 + float(f"{second}.{fraction or 0}")
    if year is None:
        return LogTime(seconds, zoned=False)
    if zone and zone[-1].isdigit():
        offset = zone.strip()
        seconds -= int(offset[0] + "1") * (int(offset[1:3]) * 3600 + int(offset[-2:]) * 60)
    try:
        return LogTime(_midnight(year, month, day) + seconds, zoned=zone is not None)
    except ValueError:
        return None


@lru_cache(maxsize=16)
def _midnight(year: str, month: str, day: str) -> float:
    return datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp()


def _unix_time(words: str) -> LogTime | None:
    match = _UNIX_TIME.search(words)
    return LogTime(float(f"{match[1]}.{match[2] or 0}"), zoned=True) if match else None


@lru_cache(maxsize=4096)
def _label(before: str, after: str) -> Label:
    logger = before.translate(_DIGITS)
    if recorded := _RECORDED.search(before):
        return Label(unquote(recorded[1]), Role(recorded[2]), None, logger)
    words = f"{before} {after}"
    sender = None
    if arrow := _ARROW.search(words):
        sender = Role.STATION if arrow[1] else Role.CSMS
    headings = {Heading.SENT if sent else Heading.RECEIVED for sent, _ in _DIRECTION.findall(words)}
    heading = headings.pop() if len(headings) == 1 else None
    return Label(_station_id(before, after), sender, heading, logger)


def _station_id(before: str, after: str) -> str | None:
    for pattern in _NAMES:
        for words in (before, after):
            if match := pattern.search(words):
                # Servers often name a station by the whole path of its URL.
                name = unquote(match[match.lastindex or 1].rstrip("/").rpartition("/")[2])
                if name and not NOT_A_NAME.fullmatch(name):
                    return name
    return None
