"""Which station a case needs, as plain data."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from attrs import asdict, field, fields, frozen

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import Json

_ADDED = {"added": True}
"""Marks a field that the hooks of release 0.1.0 do not know."""


@frozen(kw_only=True)
class FirmwareBuild:
    """What a station can do in a secure firmware update."""

    download_while_charging: bool = True
    install_while_charging: bool = False
    reboots: bool = True
    cancellable: bool = True


@frozen(kw_only=True)
class StationBuild:
    """The station that shows most in a case. Someone else's is tested as it is.

    Variables are named `Component.Variable`, or `Component.Variable[Instance]`.
    """

    evses: tuple[tuple[str, ...], ...] = (("cType2",),)
    """For each EVSE, the type of each connector. Ids count from 1."""
    fixed_cable: bool = False
    """Otherwise each connector is a socket with a cable lock."""
    locked_until_authorized: bool = False
    """A lock keeps the driver from plugging in before being authorized."""
    parking_sensor: bool = True
    signing_meter: bool = False
    evse_reset: bool = False
    master_pass_ui: bool = False
    host_actions: tuple[str, ...] = ()
    """Requests outside the library's blocks that the firmware accepts, such as GetLog."""
    unsupported: tuple[str, ...] = ()
    """Optional report bases and component criteria that it lacks, such as SummaryInventory."""
    security_profile: int = 1
    identity: str = "CS001"
    password: str = field(default="0123456789abcdefABCD", repr=False)
    serial_number: str = "SN-0001"
    variables: Mapping[str, str] = field(factory=dict, hash=False)
    """Factory values."""
    read_only: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()
    rate_units: tuple[str, ...] = field(default=(), metadata=_ADDED)
    """Those of its smart charging, A or W. Without any it has none."""
    network_slots: int = field(default=1, metadata=_ADDED)
    firmware: FirmwareBuild | None = field(default=None, metadata=_ADDED)

    def as_details(self) -> Json:
        """For a hook. It meets an added field only in a case that needs it."""
        added = [each for each in fields(StationBuild) if each.metadata == _ADDED]
        return asdict(self, filter=lambda each, value: each not in added or value != each.default)

    @property
    def connectors(self) -> list[tuple[int, int]]:
        """Every pair of EVSE id and connector id."""
        return [
            (evse_id, connector_id)
            for evse_id, types in enumerate(self.evses, 1)
            for connector_id in range(1, len(types) + 1)
        ]


def layout(counts: Iterable[int]) -> tuple[tuple[str, ...], ...]:
    """EVSEs with these numbers of connectors, of the usual type."""
    return tuple(("cType2",) * count for count in counts)


MOST_CONNECTORS = 1000
TWO_EVSES = (("cType2",), ("cType2",))
SEVERAL_CONNECTORS = StationBuild(evses=(("cType2", "cCCS2"), ("cType2", "cCCS2")))


class Variant(NamedTuple):
    """None leaves that matter to the station. The scenario is how drivers start and stop."""

    start: str | None = None
    stop: str | None = None
    cable: str | None = None
    scenario: str | None = None

    def __str__(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self._asdict().items() if value)


class Unfit(Skipped):
    """The station cannot have the variant's value of this field. Another variant may fit.

    `allows` tells which other values are worth a try.
    """

    def __init__(
        self, reason: str, field: str, allows: Callable[[str], bool] = lambda value: True
    ) -> None:
        super().__init__(reason)
        self.field, self.allows = field, allows
