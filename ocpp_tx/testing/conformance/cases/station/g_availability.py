"""Block G, availability: connector status, ChangeAvailability and a lock that fails."""

from ocpp_tx.testing.conformance.matching import Json, matches
from ocpp_tx.testing.conformance.station import boot_states, features, states
from ocpp_tx.testing.conformance.station.build import SEVERAL_CONNECTORS
from ocpp_tx.testing.conformance.station.tester import STATE, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

LOCK = "ConnectorPlugRetentionLock"

Scope = tuple[int, ...]
"""What a request addresses: nothing for the station, an EVSE id, or that and a connector id."""
STATION: Scope = ()


def evse(t: StationTester) -> Scope:
    return (t.evse.id,)


def connector(t: StationTester) -> tuple[int, int]:
    return t.evse.id, t.evse.connector_id


def connectors_in(t: StationTester, scope: Scope) -> list[tuple[int, int]]:
    return [place for place in t.build.connectors if place[: len(scope)] == scope]


def unavailable_in(t: StationTester, scope: Scope) -> dict[tuple[int, int], str]:
    return dict.fromkeys(connectors_in(t, scope), "Unavailable")


def change(t: StationTester, scope: Scope, to: str, status: str = "Accepted") -> None:
    request: Json = {"operationalStatus": to}
    if scope:
        request["evse"] = dict(zip(("id", "connectorId"), scope, strict=False))
    t.call("ChangeAvailability", request, {"status": status})


def expect_reports(t: StationTester, scope: Scope, status: str) -> None:
    for place in connectors_in(t, scope):
        t.expect_status(status, place)


def unavailable(t: StationTester, scope: Scope) -> None:
    states.unavailable(t, **dict(zip(("evse_id", "connector_id"), scope, strict=False)))


def check_reported(t: StationTester, *, unavailable: Scope | None) -> None:
    """The post scenario validation: every connector has been reported, and rightly.

    Some tables ask for this though no connector changes, while G03.FR.04 and G04.FR.05 have only
    changes reported. So an earlier report counts if it is still true.
    """
    expected = {} if unavailable is None else unavailable_in(t, unavailable)
    t.wait(t.configured.pause)
    for place in t.build.connectors:
        later = [report.status for report in t.reports if report.connector == place]
        for status in later or [t.statuses.get(place, "no report")]:
            what = "the status of EVSE {} connector {}".format(*place)
            t.check(status, expected.get(place, "Available"), what)


def to_inoperative(t: StationTester, scope: Scope) -> None:
    unavailable(t, scope)
    check_reported(t, unavailable=scope)


def back_to_operative(t: StationTester, scope: Scope) -> None:
    unavailable(t, scope)
    mark = len(t.calls)
    change(t, scope, "Operative")  # 1, 2
    expect_reports(t, scope, "Available")  # 3, 4
    if scope != connector(t):
        t.check_optional_statuses("Available", since=mark, evse_id=scope[0] if scope else None)
    check_reported(t, unavailable=None)


def operative_again(t: StationTester, scope: Scope) -> None:
    change(t, scope, "Operative")
    check_reported(t, unavailable=None)


def inoperative_again(t: StationTester, scope: Scope) -> None:
    unavailable(t, scope)
    change(t, scope, "Inoperative")
    check_reported(t, unavailable=scope)


def inoperative_after_transaction(t: StationTester, scope: Scope) -> None:
    on = t.evse
    states.energy_transfer_started(t)
    change(t, scope, "Inoperative", "Scheduled")  # 1, 2
    busy = [place for place in connectors_in(t, scope) if place[0] == on.id]
    for place in connectors_in(t, scope):
        if place not in busy:
            t.expect_status("Unavailable", place)  # 3 of TC_G_14_CS
    t.wait(t.configured.transaction_duration)
    check_still_occupied(t)
    states.stop_authorized(t)
    if on.running:
        check_still_occupied(t)
        states.ev_disconnected(t, status=None)
        # State EVDisconnected expects Available here and G01.FR.05 Unavailable: either may come.
        if not t.wait_until(lambda: new_statuses(t) - {"Occupied"}):
            t.fail("expected a status report after unplugging")
        if "Available" in new_statuses(t):
            t.expect_status("Available")
    if on.running:
        states.parking_bay_unoccupied(t)
    for place in busy:
        t.expect_status("Unavailable", place)
    if on.plugged:
        # Once inoperative, the connector stays Unavailable whatever state EVDisconnected expects.
        states.ev_disconnected(t, status=None)
    if on.parked:
        states.parking_bay_unoccupied(t)
    check_reported(t, unavailable=scope)


def new_statuses(t: StationTester) -> set[str]:
    """Of the configured connector, as far as no step has taken them."""
    return {report.status for report in t.reports if report.connector == connector(t)}


def check_still_occupied(t: StationTester) -> None:
    t.wait(t.configured.pause)
    for status in new_statuses(t):
        t.check(status, "Occupied", "the status while the transaction lasts")


def unavailable_outlasts_reboot(t: StationTester, scope: Scope) -> None:
    unavailable(t, scope)
    boot_states.booted(t, statuses=unavailable_in(t, scope))


@station_case("TC_G_01_CS", "Connector status: Available to Occupied", covers="G01.FR.01 G01.FR.03")
def occupied(t: StationTester) -> None:
    states.ev_connected_pre_session(t)


@station_case("TC_G_02_CS", "Connector status: Occupied to Available", covers="G01.FR.01 G01.FR.04")
def available(t: StationTester) -> None:
    states.ev_connected_pre_session(t)
    t.act("unplug")
    t.expect_status("Available")


@station_case(
    "TC_G_03_CS",
    "EVSE: operative to inoperative",
    covers="G03.FR.01 G03.FR.02 G03.FR.04 G03.FR.06 G01.FR.07",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def evse_to_inoperative(t: StationTester) -> None:
    to_inoperative(t, evse(t))


@station_case(
    "TC_G_04_CS",
    "EVSE: inoperative to operative",
    covers="G03.FR.01 G03.FR.02 G03.FR.04 G03.FR.07",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def evse_to_operative(t: StationTester) -> None:
    back_to_operative(t, evse(t))


@station_case(
    "TC_G_05_CS",
    "Station: operative to inoperative",
    covers="G04.FR.01 G04.FR.02 G04.FR.03 G04.FR.05 G04.FR.07",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def station_to_inoperative(t: StationTester) -> None:
    to_inoperative(t, STATION)


@station_case(
    "TC_G_06_CS",
    "Station: inoperative to operative",
    covers="G04.FR.01 G04.FR.02 G04.FR.03 G04.FR.05 G04.FR.08",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def station_to_operative(t: StationTester) -> None:
    back_to_operative(t, STATION)


@station_case(
    "TC_G_07_CS",
    "Connector: operative to inoperative",
    covers="G03.FR.01 G03.FR.02 G03.FR.04",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def connector_to_inoperative(t: StationTester) -> None:
    to_inoperative(t, connector(t))


@station_case(
    "TC_G_08_CS",
    "Connector: inoperative to operative",
    covers="G03.FR.01 G03.FR.02 G03.FR.04",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def connector_to_operative(t: StationTester) -> None:
    back_to_operative(t, connector(t))


@station_case(
    "TC_G_09_CS",
    "EVSE: operative to operative",
    covers="G03.FR.01 G03.FR.02 G03.FR.03",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def evse_operative_again(t: StationTester) -> None:
    operative_again(t, evse(t))


@station_case(
    "TC_G_10_CS",
    "EVSE: inoperative to inoperative",
    covers="G03.FR.01 G03.FR.02 G03.FR.03",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def evse_inoperative_again(t: StationTester) -> None:
    inoperative_again(t, evse(t))


@station_case(
    "TC_G_11_CS",
    "EVSE: inoperative after its transaction",
    covers="G03.FR.01 G03.FR.02 G03.FR.04 G03.FR.05",
    build=SEVERAL_CONNECTORS,
)
def evse_during_transaction(t: StationTester) -> None:
    inoperative_after_transaction(t, evse(t))


@station_case(
    "TC_G_12_CS",
    "Station: operative to operative",
    covers="G04.FR.01 G04.FR.02 G04.FR.03 G04.FR.04",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def station_operative_again(t: StationTester) -> None:
    operative_again(t, STATION)


@station_case(
    "TC_G_13_CS",
    "Station: inoperative to inoperative",
    covers="G04.FR.01 G04.FR.02 G04.FR.03 G04.FR.04 G04.FR.05",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def station_inoperative_again(t: StationTester) -> None:
    unavailable(t, STATION)
    t.forget()
    mark = len(t.calls)
    change(t, STATION, "Inoperative")  # 1, 2
    # Unlike its siblings, this table makes new reports a step, and Part 2 does not forbid them.
    expect_reports(t, STATION, "Unavailable")  # 3, 4
    t.check_optional_statuses("Unavailable", since=mark, evse_id=None)


@station_case(
    "TC_G_14_CS",
    "Station: inoperative after its transaction",
    covers="G04.FR.01 G04.FR.02 G04.FR.03 G04.FR.05 G04.FR.06",
    build=SEVERAL_CONNECTORS,
)
def station_during_transaction(t: StationTester) -> None:
    inoperative_after_transaction(t, STATION)


@station_case(
    "TC_G_15_CS",
    "Connector: operative to operative",
    covers="G03.FR.01 G03.FR.02 G03.FR.03",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def connector_operative_again(t: StationTester) -> None:
    operative_again(t, connector(t))


@station_case(
    "TC_G_16_CS",
    "Connector: inoperative to inoperative",
    covers="G03.FR.01 G03.FR.02 G03.FR.03",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def connector_inoperative_again(t: StationTester) -> None:
    inoperative_again(t, connector(t))


@station_case(
    "TC_G_17_CS",
    "Connector: inoperative after its transaction",
    covers="G03.FR.01 G03.FR.02 G03.FR.04 G03.FR.05",
    build=SEVERAL_CONNECTORS,
)
def connector_during_transaction(t: StationTester) -> None:
    inoperative_after_transaction(t, connector(t))


@station_case(
    "TC_G_18_CS",
    "EVSE: inoperative outlasts a power cut",
    covers="G03.FR.08 G01.FR.01 G01.FR.02 B01.FR.07",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def evse_after_reboot(t: StationTester) -> None:
    # The table starts from Unavailable, yet expects the other EVSEs to be Available. So steps 1
    # to 4 are what reaches that state.
    to_inoperative(t, evse(t))
    boot_states.booted(t, by="power_cycle", statuses=unavailable_in(t, evse(t)))  # 5


@station_case(
    "TC_G_19_CS",
    "Connector: inoperative outlasts a reboot",
    covers="G03.FR.08",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def connector_after_reboot(t: StationTester) -> None:
    unavailable_outlasts_reboot(t, connector(t))


@station_case("TC_G_20_CS", "The cable lock fails", covers="G05.FR.01 G05.FR.02", cable="socket")
def lock_failure(t: StationTester) -> None:
    features.need(t, "lock_component")
    t.act("jam_lock")
    states.ev_connected_pre_session(t)
    states.authorized(t)  # 1
    about_lock = t.take(  # 2, 3
        lambda call: matches({"eventData[0].component.name": LOCK}, call.payload)
    ) or t.fail(f"expected a NotifyEventRequest about the {LOCK}")
    problem = {"trigger": "Delta", "variable.name": "Problem", "actualValue": "true"}
    t.check(about_lock.payload, {"eventData[0]": problem}, "NotifyEventRequest")
    t.expect_none("TransactionEvent", {STATE: "Charging"})
    t.check(t.observe("energy_offered"), False, "whether energy is offered")


@station_case(
    "TC_G_21_CS",
    "Station: inoperative outlasts a reboot",
    covers="G04.FR.09 B01.FR.07",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def station_after_reboot(t: StationTester) -> None:
    unavailable_outlasts_reboot(t, STATION)
