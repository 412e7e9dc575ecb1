"""Prerequisites that a station declares through its variables."""

from typing import Literal

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.station.tester import StationTester

Feature = Literal["AuthCacheCtrlr", "LocalAuthListCtrlr", "ReservationCtrlr"]


def enable(t: StationTester, feature: Feature) -> None:
    """Switch a feature on. The case is skipped for a station that lacks it."""
    require(t, f"{feature}.Available", True)
    t.configure({f"{feature}.Enabled": True}, if_possible=True)


def require(t: StationTester, name: str, value: bool) -> None:
    """Skip the case unless a variable has this value. One that is absent counts as false."""
    if t.is_true(name) != value:
        raise Skipped(f"{name} must be {str(value).lower()}")
