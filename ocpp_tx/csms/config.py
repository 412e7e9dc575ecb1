"""How a backend behaves, and how much it takes from one station."""

import math
from collections.abc import Mapping
from typing import Any

from attrs import Attribute, field, frozen, validators

from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.wire import Dialect

_positive = validators.gt(0)


def _flag(_: object, option: "Attribute[Any]", value: object) -> None:
    if not isinstance(value, bool):  # "false" from the environment would count as true
        raise TypeError(f"{option.name} must be True or False, not {value!r}")


def _whole_seconds(_: object, option: "Attribute[Any]", value: object) -> None:
    if type(value) is not int or not 0 <= value < 2**31:
        raise ValueError(f"{option.name} must be a whole number of seconds, not {value!r}")


def _patience(_: object, option: "Attribute[Any]", value: object) -> None:
    if value is not None and not (isinstance(value, int | float) and 0 < value <= 10**9):
        raise ValueError(f"{option.name} must be None or up to 10**9 seconds, not {value!r}")


def _bounds_by_station(given: Mapping[str, Bounds]) -> Mapping[str, Bounds]:
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(bounds, Bounds) for name, bounds in given.items()
    ):
        raise TypeError("station_bounds must map station ids to Bounds")
    return dict(given)


@frozen(kw_only=True)
class Limits:
    """How much a backend takes from one station, or from all. Times are in seconds."""

    max_frame_bytes: int = field(default=2**20, validator=_positive)
    """A frame, after decompression. A larger one closes the link."""
    max_json_depth: int = 64
    """How deeply a frame's JSON may nest."""
    max_number_digits: int = 400
    """The length of a number in a frame, and its exponent."""
    max_pending_calls: int = field(default=64, validator=_positive)
    """A station's calls that wait for an answer, and your commands that wait for it."""
    max_open_transactions: int = field(default=1000, validator=_positive)
    """A station's unfinished transactions."""
    max_events_per_transaction: int = field(default=250_000, validator=_positive)
    """The events that are stored for one transaction."""
    max_bytes_per_transaction: int = field(default=256 * 2**20, validator=_positive)
    """The frames that are stored for one. Its ends and its token always fit."""
    max_gaps_per_transaction: int = field(default=20_000, validator=_positive)
    """Runs of missing sequence numbers."""
    max_versions_per_event: int = field(default=16, validator=_positive)
    """Different events of one type under one sequence number."""
    max_connectors: int = field(default=512, validator=_positive)
    """The connectors that one station may report."""
    max_report_bytes: int = field(default=16 * 2**20, validator=_positive)
    """A report that is being put together. Past it, the report is not complete."""
    max_refused_events: int = field(default=256, validator=_positive)
    """How many of a station's refused events are kept."""

    # The rest concerns connections, so the driver enforces it.
    max_messages_per_second: float = field(default=2000, validator=_positive)
    """On one connection, after a burst. A faster one is read more slowly."""
    max_connections: int = field(default=50_000, validator=_positive)
    """Stations on one node."""
    max_failed_logins: int = field(default=10, validator=_positive)
    """Wrong passwords for one station id from one address, within the window."""
    failed_login_window: float = field(default=60, validator=_positive)
    """How long wrong passwords are counted, and too many lock that address out."""
    handshake_timeout: float = field(default=10, validator=_positive)
    """For the station's part of TLS and of the HTTP upgrade."""
    stall_timeout: float = field(default=20, validator=_positive)
    """For the store, for a password's turn to be hashed, or for a station to read."""
    silence_timeout: float | None = field(default=None, validator=validators.optional(_positive))
    """How long a link may carry no OCPP frame before it is closed. None is for ever."""


@frozen(kw_only=True)
class Config:
    """How a backend behaves. Times are in seconds."""

    strict: bool = field(default=False, validator=_flag)
    """Answer a deviation with the Part 4 error, instead of repairing and reporting it."""
    heartbeat_interval: int = field(default=300, validator=_whole_seconds)
    """Given to a station whose boot is accepted."""
    boot_retry_interval: int = field(default=60, validator=_whole_seconds)
    """How long a Pending or Rejected station waits before it boots again."""
    call_timeout: float = field(default=30, validator=_positive)
    """How long a station has to reply to a command."""
    host_timeout: float = field(default=10, validator=_positive)
    """How long the host has for each answer."""
    concurrent_tx: bool = field(default=False, validator=_flag)
    """Answer ConcurrentTx to a token that another running transaction holds."""
    reconcile: bool = field(default=True, validator=_flag)
    """Ask with GetTransactionStatus after a gap, a reconnect or a boot."""
    reconcile_delay: float = field(default=1, validator=validators.ge(0))
    """How long to wait before asking with GetTransactionStatus."""
    reconcile_interval: float = field(default=60, validator=_positive)
    """When to ask again about a stopped transaction whose events are still queued."""
    give_up_after: float = field(default=600, validator=[_positive, validators.le(10**9)])
    """How long a stopped transaction waits for a missing event, counted from its latest."""
    abandon_after: float | None = field(default=172_800, validator=_patience)
    """How long a running transaction may be silent before it is billed as it stands."""
    bounds: Bounds = field(factory=Bounds, validator=validators.instance_of(Bounds))
    """What a charge can plausibly take. A figure beyond them is not exact."""
    station_bounds: Mapping[str, Bounds] = field(
        factory=dict, converter=_bounds_by_station, hash=False
    )
    """Bounds by station id, for those that `bounds` does not suit."""
    limits: Limits = field(factory=Limits)
    """How much it takes from one station, or from all."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.limits, Limits):
            raise TypeError(f"limits must be a Limits, got {type(self.limits).__name__}")
        dialect_of(self)  # checks the limits that it takes


def bounds_of(config: Config, station_id: str) -> Bounds:
    return config.station_bounds.get(station_id, config.bounds)


def sweep_interval(config: Config) -> float:
    """How often a driver has its store give up what is overdue by at least as long."""
    return min(30, config.give_up_after / 4, (config.abandon_after or math.inf) / 4)


def dialect_of(config: Config) -> Dialect:
    return Dialect(
        strict=config.strict,
        max_depth=config.limits.max_json_depth,
        max_digits=config.limits.max_number_digits,
    )
