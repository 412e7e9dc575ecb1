"""K10: clearing charging profiles."""

from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.cases.station.k_smart_charging.steps import (
    DEFAULT,
    MAXIMUM,
    SMART,
    SMART_WITH_TWO_EVSES,
    with_smart_charging,
)
from ocpp_tx.testing.conformance.matching import PRESENT, all_of, none_of
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station import states
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

LOWEST_DEFAULTS = {"chargingProfilePurpose": DEFAULT, "stackLevel": 0}


@station_case(
    "TC_K_05_CS", "Clear a profile by its id", covers="K10.FR.03", transaction=False, build=SMART
)
def by_id(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    default = profiles.install(profiles.make())
    profiles.clear({"chargingProfileId": default.id})  # 1, 2
    profiles.expect_no_profiles({"chargingProfileId": [default.id]})  # 3, 4


@station_case("TC_K_06_CS", "Clear a profile by purpose and level", covers="K10.FR.04", build=SMART)
def by_purpose_and_level(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    profiles.install(profiles.make(DEFAULT, level=0))
    states.energy_transfer_started(t)
    profiles.clear({"chargingProfileCriteria": LOWEST_DEFAULTS})  # 1, 2
    profiles.expect_no_profiles(LOWEST_DEFAULTS)  # 3, 4


@station_case(
    "TC_K_07_CS",
    "Clear by a purpose and level that no profile has",
    covers="K10.FR.01",
    transaction=False,
    build=SMART,
)
def unknown_purpose_and_level(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    profiles.install(profiles.make(DEFAULT, level=1))
    criteria = {"chargingProfilePurpose": MAXIMUM, "stackLevel": 0}
    profiles.clear({"chargingProfileCriteria": criteria}, "Unknown")


@station_case(
    "TC_K_08_CS",
    "Clear a profile that was never set",
    covers="K10.FR.01",
    transaction=False,
    build=SMART,
)
def unknown_id(t: StationTester) -> None:
    with_smart_charging(t).clear({"chargingProfileId": fresh_number()}, "Unknown")


@station_case(
    "TC_K_09_CS",
    "Clearing the default frees the running transaction",
    covers="K10.FR.05 K10.FR.07",
    build=SMART,
)
def default_during_a_transaction(t: StationTester) -> None:
    """Part 6 has the profile last 400 s, though the operator's steps follow it.

    Here it lasts a day. Step 1 names no duration, and asks for 300 s.
    """
    profiles = with_smart_charging(t)
    t.configure({"SmartChargingCtrlr.LimitChangeSignificance": "1.0"})
    profiles.install(profiles.make(DEFAULT, 6))
    states.energy_transfer_started(t)
    profiles.composite(t.evse.id, 300, profiles.limit(6))  # 1, 2
    profiles.clear({"chargingProfileCriteria": {"chargingProfilePurpose": DEFAULT}})  # 3, 4
    profiles.composite(t.evse.id, 300, all_of(PRESENT, none_of(profiles.limit(6))))  # 5, 6
    profiles.expect_transaction_to_go_on()


@station_case(
    "TC_K_24_CS",
    "Clear the profiles of two EVSEs by purpose and level",
    covers="K10.FR.04",
    transaction=False,
    build=SMART_WITH_TWO_EVSES,
)
def several_by_purpose_and_level(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    if len(t.evses) < 2:
        raise Inapplicable("the case needs a station with more than one EVSE")
    for evse_id in (1, 2):
        profiles.install(profiles.make(DEFAULT, level=0, evse_id=evse_id))
    profiles.clear({"chargingProfileCriteria": LOWEST_DEFAULTS})  # 1, 2
    profiles.expect_no_profiles(LOWEST_DEFAULTS)  # 3, 4
