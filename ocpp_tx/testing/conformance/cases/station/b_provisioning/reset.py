"""B11 and B12: resetting the station or one EVSE."""

from attrs import evolve

from ocpp_tx.testing.conformance.case import Inapplicable, Skipped
from ocpp_tx.testing.conformance.matching import ABSENT, Json, one_of
from ocpp_tx.testing.conformance.station import boot_states, features, states
from ocpp_tx.testing.conformance.station.build import SEVERAL_CONNECTORS, TWO_EVSES, StationBuild
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.tester import STATE, STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

SEVERAL_EVSES = StationBuild(evses=TWO_EVSES)
RESETTABLE_EVSES = evolve(SEVERAL_EVSES, evse_reset=True)
ENDED_BY_RESET: Json = {
    "eventType": "Ended",
    "triggerReason": "ResetCommand",
    STATE: "EVConnected",
    STOPPED_REASON: "ImmediateReset",
}


def reset(t: StationTester, kind: str, status: str) -> None:
    t.call("Reset", {"type": kind}, {"status": status})


def reset_evse(t: StationTester, kind: str, status: str) -> None:
    """Rejected is what tells a station that cannot from one that can (B11.FR.09)."""
    able = status != "Rejected"
    features.call(
        t,
        "evse_reset",
        "Reset",
        {"type": kind, "evseId": t.evse.id},
        {"status": status},
        unless={"status": "Rejected" if able else one_of("Accepted", "Scheduled")},
        present=able,
    )


def stop_until_ended(t: StationTester, on: Evse) -> None:
    """The stopping states, as far as the one that ends the transaction.

    TC_B_21_CS makes that depend on TxStartPoint. It means TxStopPoint, as TC_B_41_CS shows.
    """
    states.stop_authorized(t, on)
    if on.running:
        states.ev_disconnected(t, on)
    if on.running:
        states.parking_bay_unoccupied(t, on)


def rebooted(t: StationTester, reason: str) -> None:
    occupied = {(evse.id, evse.connector_id): "Occupied" for evse in t.evses if evse.plugged}
    boot_states.booted(t, by=None, boot={"reason": reason}, statuses=occupied)


def evse_resets(t: StationTester) -> int | None:
    """The tables do not look at the reset itself, so a bench need not be able to count them."""
    try:
        return int(t.observe("evse_resets"))
    except Skipped:
        return None


def check_evse_resets(t: StationTester, before: int | None, more: int) -> None:
    after = evse_resets(t)
    if before is not None and after is not None:
        t.check(after, before + more, "the number of resets of the EVSE")
    if not t.connected:
        t.fail("the station closed the connection, though it was not to reboot")
    t.expect_none("BootNotification", seconds=0)


@station_case(
    "TC_B_20_CS",
    "Reset: OnIdle without a transaction",
    covers="B11.FR.01 B11.FR.03 B11.FR.04 B01.FR.03",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def on_idle_while_idle(t: StationTester) -> None:
    reset(t, "OnIdle", "Accepted")  # 1, 2
    boot_states.booted(t, by=None)  # 3 to 6


@station_case(
    "TC_B_21_CS",
    "Reset: OnIdle during a transaction",
    covers="B12.FR.01 B12.FR.03",
    build=SEVERAL_EVSES,
)
def on_idle_during_transaction(t: StationTester) -> None:
    """The notes in Part 6 test TxStartPoint, where TxStopPoint is meant."""
    states.energy_transfer_started(t)
    reset(t, "OnIdle", "Scheduled")  # 1, 2
    stop_until_ended(t, t.evse)  # 3 to 6
    rebooted(t, "ScheduledReset")  # 7 to 12


@station_case(
    "TC_B_22_CS",
    "Reset: Immediate during a transaction",
    covers="B12.FR.02 B12.FR.04 B01.FR.03",
    build=SEVERAL_CONNECTORS,
)
def immediate_during_transaction(t: StationTester) -> None:
    states.energy_transfer_started(t)
    reset(t, "Immediate", "Accepted")  # 1, 2
    t.expect_event(ENDED_BY_RESET | {"idToken": ABSENT})  # 3, 4
    rebooted(t, "RemoteReset")  # 5 to 8


@station_case(
    "TC_B_23_CS",
    "Reset: Unavailable outlasts it",
    covers="B11.FR.01 B11.FR.02 B11.FR.03 B11.FR.04 B01.FR.03",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def unavailable_outlasts_reset(t: StationTester) -> None:
    states.unavailable(t, evse_id=t.evse.id, connector_id=t.evse.connector_id)
    reset(t, "OnIdle", "Accepted")  # 1, 2
    unavailable = {(t.evse.id, t.evse.connector_id): "Unavailable"}
    boot_states.booted(t, by=None, boot={"reason": "RemoteReset"}, statuses=unavailable)  # 3 to 6


@station_case(
    "TC_B_24_CS",
    "Reset: Reserved outlasts it",
    covers="B11.FR.01 B11.FR.03 B11.FR.04 B11.FR.05 B01.FR.03 B01.FR.13",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def reserved_outlasts_reset(t: StationTester) -> None:
    features.enable(t, "ReservationCtrlr")
    states.reserved(t)
    reset(t, "Immediate", "Accepted")  # 1, 2, with errata 6.2.16
    # The table names one connector, but state Reserved holds all those of the EVSE.
    reserved = {place: "Reserved" for place in t.build.connectors if place[0] == t.evse.id}
    boot_states.booted(t, by=None, boot={"reason": "RemoteReset"}, statuses=reserved)  # 3 to 6


@station_case(
    "TC_B_41_CS",
    "Reset: OnIdle during several transactions",
    covers="B12.FR.01 B12.FR.03",
    build=SEVERAL_EVSES,
)
def on_idle_during_two_transactions(t: StationTester) -> None:
    if len(t.evses) < 2:
        raise Inapplicable("the case needs a station with more than one EVSE")
    first, second = t.evses[:2]
    for evse, token in (first, t.configured.valid_token), (second, t.configured.valid_token2):
        states.authorized(t, evse, token=token)
        states.energy_transfer_started(t, evse)
    reset(t, "OnIdle", "Scheduled")  # 1, 2
    states.parking_bay_unoccupied(t, first)  # 3 to 6
    stop_until_ended(t, second)  # 7 to 10
    # Step 13 expects Occupied after a stop "at step 3", but only the second EV can be plugged in.
    rebooted(t, "ScheduledReset")  # 11 to 14


@station_case(
    "TC_B_25_CS",
    "Reset of an EVSE: without a transaction",
    covers="B11.FR.01 B11.FR.08",
    transaction=False,
    build=RESETTABLE_EVSES,
)
def evse_while_idle(t: StationTester) -> None:
    before = evse_resets(t)
    reset_evse(t, "OnIdle", "Accepted")
    check_evse_resets(t, before, 1)


@station_case(
    "TC_B_26_CS",
    "Reset of an EVSE: OnIdle during a transaction",
    covers="B12.FR.01 B12.FR.07",
    build=RESETTABLE_EVSES,
)
def evse_on_idle_during_transaction(t: StationTester) -> None:
    features.need(t, "evse_reset")
    states.energy_transfer_started(t)
    before = evse_resets(t)
    reset_evse(t, "OnIdle", "Scheduled")  # 1, 2
    check_evse_resets(t, before, 0)
    states.parking_bay_unoccupied(t)  # 3 to 6
    check_evse_resets(t, before, 1)


@station_case(
    "TC_B_27_CS",
    "Reset of an EVSE: Immediate during a transaction",
    covers="B12.FR.02 B12.FR.08",
    build=RESETTABLE_EVSES,
)
def evse_immediate_during_transaction(t: StationTester) -> None:
    features.need(t, "evse_reset")
    states.energy_transfer_started(t)
    before = evse_resets(t)
    reset_evse(t, "Immediate", "Accepted")  # 1, 2
    t.expect_event(ENDED_BY_RESET)  # 3, 4
    check_evse_resets(t, before, 1)


@station_case(
    "TC_B_28_CS",
    "Reset of an EVSE: not supported",
    covers="B11.FR.01 B11.FR.09",
    transaction=False,
)
def evse_unsupported(t: StationTester) -> None:
    reset_evse(t, "OnIdle", "Rejected")


@station_case(
    "TC_B_29_CS", "Reset of an EVSE: not supported, during a transaction", covers="B12.FR.09"
)
def evse_unsupported_during_transaction(t: StationTester) -> None:
    features.need(t, "evse_reset", False)
    states.energy_transfer_started(t)
    reset_evse(t, "OnIdle", "Rejected")
