"""What a backend knows about a charge that is not in the charge's events."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, TypeVar

from attrs import Attribute, field, frozen, validators

from ocpp_tx.csms.ledger.bounds import Bounds, tighter
from ocpp_tx.messages import AuthorizationStatus, MeterValue

T = TypeVar("T")


@frozen
class Verdict:
    """What a station was told about a token."""

    token: str = field(repr=False, validator=validators.instance_of(str))
    """Its type, a colon, and its value in upper case: `ISO14443:04A1`."""
    status: AuthorizationStatus = field(converter=AuthorizationStatus)
    """The status in the answer, such as Accepted or Blocked."""
    seq_no: int | None = None
    """The event that this answered, if that is known."""


def _verdicts(given: Iterable[Verdict]) -> frozenset[Verdict]:
    return _set_of(Verdict, given)


def _meter_values(given: Iterable[MeterValue]) -> frozenset[MeterValue]:
    return _set_of(MeterValue, given)


def _set_of(kind: type[T], given: Iterable[T]) -> frozenset[T]:
    items = list(given)
    for item in items:
        if not isinstance(item, kind):
            raise TypeError(f"expected a {kind.__name__}, got {type(item).__name__}")
    return frozenset(items)


def _zoned(_: object, attribute: Attribute[Any], value: object) -> None:
    if value is not None and not (isinstance(value, datetime) and value.tzinfo):
        raise ValueError(f"{attribute.name} must be a datetime with a time zone")


@frozen(kw_only=True)
class Evidence:
    """For `TransactionRecord.given`. Like events, it may come in any order and more than once."""

    verdicts: frozenset[Verdict] = field(default=frozenset(), converter=_verdicts)
    """The answers to the tokens in its events."""
    first_received_at: datetime | None = field(default=None, validator=_zoned)
    """When its first event arrived. Times of receipt change no figure."""
    last_received_at: datetime | None = field(default=None, validator=_zoned)
    """When its latest event arrived."""
    meter_values: frozenset[MeterValue] = field(default=frozenset(), converter=_meter_values)
    """From its EVSE's MeterValuesRequests. Those dated before Started or after Ended are unused."""
    bounds: Bounds | None = field(
        default=None, validator=validators.optional(validators.instance_of(Bounds))
    )
    """Those of its station, or None for the defaults."""
    closed: bool = False
    """No more events are expected."""

    def merge(self, other: Evidence) -> Evidence:
        """All that either knows, with the tighter bounds; itself if the other adds nothing."""
        both = Evidence(
            verdicts=self.verdicts | other.verdicts,
            first_received_at=_either(min, self.first_received_at, other.first_received_at),
            last_received_at=_either(max, self.last_received_at, other.last_received_at),
            meter_values=self.meter_values | other.meter_values,
            bounds=_either(tighter, self.bounds, other.bounds),
            closed=self.closed or other.closed,
        )
        return self if both == self else both


def _either(choose: Callable[[T, T], T], one: T | None, other: T | None) -> T | None:
    return other if one is None else one if other is None else choose(one, other)
