"""Part 6's reusable states Booting and Booted, with the errata."""

from collections.abc import Mapping
from typing import Literal

from ocpp_tx.testing.conformance.matching import Json, one_of
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station.states import ACCEPTED
from ocpp_tx.testing.conformance.station.tester import StationTester


def booting(t: StationTester) -> None:
    """Ends with the connection closed; `t.connect()` takes the next."""
    t.call("Reset", {"type": "Immediate"}, ACCEPTED)
    t.expect_close()


def power_cycle(t: StationTester) -> None:
    """Ends with the connection closed; `t.connect()` takes the next."""
    t.act("power_off")
    t.close()
    t.act("power_on")


def booted(
    t: StationTester,
    *,
    by: Literal["reset", "power_cycle"] | None = "reset",
    boot: Json | None = None,
    statuses: Mapping[tuple[int, int], str] | None = None,
) -> Call:
    """With `by=None` the station is about to boot by itself. Returns the BootNotification.

    `boot` is a pattern for that, and `statuses` names the connectors that are not Available.
    """
    if by == "reset":
        booting(t)
    elif by == "power_cycle":
        power_cycle(t)
    else:
        t.expect_close()
    t.reports.clear()
    t.connect()
    notification = t.expect("BootNotification", boot)
    reported_after_boot(t, statuses)
    return notification


def reported_after_boot(
    t: StationTester, statuses: Mapping[tuple[int, int], str] | None = None
) -> None:
    """Steps 5 to 8 of Booted."""
    t.statuses.clear()
    t.expect_statuses("Available", statuses)
    started = {"type": one_of("StartupOfTheDevice", "ResetOrReboot")}
    t.expect_among("SecurityEventNotification", started)
