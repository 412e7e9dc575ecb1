"""B04 and Part 4, 5.3: coming back after an outage."""

from ocpp_tx.testing.conformance.station.bench import Attempt
from ocpp_tx.testing.conformance.station.build import SEVERAL_CONNECTORS
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case


def plug_in_while_offline(t: StationTester, *, threshold: int, back_off: int) -> None:
    t.configure(
        {
            "OCPPCommCtrlr.OfflineThreshold": threshold,
            "OCPPCommCtrlr.RetryBackOffWaitMinimum": back_off,
            "OCPPCommCtrlr.RetryBackOffRandomRange": 0,
        }
    )
    t.forget()
    t.go_offline()  # 1
    t.act("plug")  # 2


def refused_attempt(t: StationTester) -> Attempt:
    """Wait for the next attempt of a station that is kept offline."""
    known, deadline = len(t.bench.attempts), t.now() + t.configured.connect_timeout
    while len(t.bench.attempts) == known:
        if t.now() > deadline:
            t.fail("expected the station to try to connect")
        t.wait(t.configured.pause)
    return t.bench.attempts[known]


def check_waited(t: StationTester, seconds: float, at_least: float) -> None:
    if round(seconds, 3) < at_least:
        t.fail(f"expected at least {at_least:g} s before reconnecting, got {seconds:.3f} s")


@station_case(
    "TC_B_51_CS",
    "Status change while offline for longer than OfflineThreshold",
    covers="B04.FR.01",
    scenario="local",
    build=SEVERAL_CONNECTORS,
)
def offline_for_long(t: StationTester) -> None:
    threshold = t.configured.retry_back_off_wait_minimum
    plug_in_while_offline(t, threshold=threshold, back_off=threshold + 2)
    t.connect(after=threshold + 1)  # 3
    t.expect_statuses("Available", {(t.evse.id, t.evse.connector_id): "Occupied"})  # 4, 5


@station_case(
    "TC_B_52_CS",
    "Status change while offline for less than OfflineThreshold",
    covers="B04.FR.02",
    scenario="local",
    build=SEVERAL_CONNECTORS,
)
def offline_briefly(t: StationTester) -> None:
    back_off = t.configured.retry_back_off_wait_minimum
    plug_in_while_offline(t, threshold=back_off + 2, back_off=back_off)
    t.connect()  # 3
    t.expect_status("Occupied")  # 4, 5
    t.wait(t.configured.silence)
    for report in t.reports:
        if report.connector != (t.evse.id, t.evse.connector_id):
            t.fail("EVSE {} connector {} was reported, but is unchanged".format(*report.connector))


@station_case("TC_B_57_CS", "Reconnecting after a lost connection", covers="", transaction=False)
def reconnect_with_back_off(t: StationTester) -> None:
    minimum = t.configured.retry_back_off_wait_minimum
    t.configure(
        {
            "OCPPCommCtrlr.NetworkProfileConnectionAttempts": 3,  # Errata 6.2.20
            "OCPPCommCtrlr.RetryBackOffRepeatTimes": 2,
            "OCPPCommCtrlr.RetryBackOffRandomRange": 0,
            "OCPPCommCtrlr.RetryBackOffWaitMinimum": minimum,
        }
    )
    closed_at = t.go_offline()  # 1
    check_waited(t, t.connect().at - closed_at, minimum)  # 2, 3
    t.forget()
    closed_at = t.go_offline()  # 4
    refused = refused_attempt(t)  # 5, 6
    check_waited(t, refused.at - closed_at, minimum)
    t.check_duration(refused.at - closed_at, minimum, "the wait after a successful connection")
    # Twice the minimum, as doubling the measured wait would double the network's delay too.
    check_waited(t, t.connect().at - refused.at, 2 * minimum)  # 7, 8
