"""The tokens file and the stations file of `ocpp-tx csms`."""

import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from enum import StrEnum
from itertools import product
from typing import TypeVar

from ocpp_tx.cli.shared.spreadsheet import Row, name_key, read_rows
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo, IdTokenKind
from ocpp_tx.token_key import token_key

Choice = TypeVar("Choice", bound=StrEnum)

_LONGEST_TOKEN = 36
_DATES = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%d %b %Y")
_TIMES = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def read_tokens(path: str | os.PathLike[str]) -> list[tuple[IdToken, IdTokenInfo]]:
    """Each token with its verdict; `expires` becomes `cache_expiry_date_time`."""
    found: dict[str, tuple[int, IdToken, IdTokenInfo]] = {}
    columns = ("id_token", "type", "status")
    for row in read_rows(path, required=columns, optional=("group", "expires")):
        kind = _choice(row, "type", IdTokenKind)
        if kind != IdTokenKind.NO_AUTHORIZATION:
            row.required("id_token")
        token = _token(row, "id_token", kind)
        group = _token(row, "group", IdTokenKind.CENTRAL)  # C09.FR.13
        info = IdTokenInfo(
            status=_choice(row, "status", AuthorizationStatus),
            group_id_token=group if group.id_token else None,
            cache_expiry_date_time=_moment(row, "expires"),
        )
        line, _, earlier = found.setdefault(token_key(token), (row.line, token, info))
        if earlier != info:
            raise row.error(f"line {line} has the same token with other values")
    return [(token, info) for _, token, info in found.values()]


class Stations(dict[str, str]):
    """Each station's password by its id. One of profile 3 may have none."""

    profiles: dict[str, int]
    """The weakest that each station may use, where the file says."""


def read_stations(path: str | os.PathLike[str]) -> Stations:
    found: dict[str, tuple[int, str, int | None]] = {}
    for row in read_rows(path, required=("station_id", "password"), optional=("security_profile",)):
        station_id, profile = row.required("station_id"), _profile(row)
        password = row.optional("password") if profile == 3 else row.required("password")
        line, *earlier = found.setdefault(station_id, (row.line, password, profile))
        if earlier != [password, profile]:
            what = "security_profile" if earlier[0] == password else "password"
            raise row.error(f"line {line} has the same station with another {what}")
    stations = Stations({name: password for name, (_, password, _) in found.items() if password})
    stations.profiles = {name: profile for name, (_, _, profile) in found.items() if profile}
    return stations


def _profile(row: Row) -> int | None:
    text = row.optional("security_profile")
    if text and not re.fullmatch(r"[123]([.,]00?)?", text):
        raise row.error("security_profile must be 1, 2, 3 or empty")
    return int(text[0]) if text else None


def _token(row: Row, column: str, kind: IdTokenKind) -> IdToken:
    text = row.optional(column)
    if len(text) > _LONGEST_TOKEN:
        raise row.error(f"{column} is longer than {_LONGEST_TOKEN} characters")
    return IdToken(id_token=text, type=kind)


def _choice(row: Row, column: str, choices: type[Choice]) -> Choice:
    key = name_key(row.required(column))
    for choice in choices:
        if name_key(choice) == key:
            return choice
    raise row.error(f"{column} must be one of {', '.join(choices)}")


def _moment(row: Row, column: str) -> datetime | None:
    """A time without a zone is UTC, and a date alone is the start of that day."""
    text = re.sub(r"\s+", " ", row.optional(column))
    if not text:
        return None
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper().removesuffix(" UTC"))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    readings = set()
    for date, time in product(_DATES, _TIMES):
        with suppress(ValueError):
            readings.add(datetime.strptime(text, date + time).replace(tzinfo=UTC))
    if len(readings) == 1:
        return readings.pop()
    cause = "could be day/month or month/day" if readings else "is not a date"
    raise row.error(f"{column} {cause}; write it like 2030-01-31 or 2030-01-31T12:00:00Z")
