"""K09 and K12: reports of the installed profiles, and of an external limit.

TC_K_29_CS to TC_K_31_CS name no criterion, against K09.FR.03, so they ask for the source CSO. In
TC_K_32_CS to TC_K_36_CS, Part 6 takes the requestId for the id of a profile. It is that of the
request (K09.FR.01). TC_K_35_CS and TC_K_36_CS would pass if the criteria were ignored, so a second
request, which nothing meets, must get NoProfiles.
"""

from functools import partial

from ocpp_tx.testing.conformance.cases.station.k_smart_charging.steps import (
    DEFAULT,
    FROM_THE_BACKEND,
    MAXIMUM,
    SMART,
    Placed,
    Profiles,
    with_smart_charging,
)
from ocpp_tx.testing.conformance.matching import each
from ocpp_tx.testing.conformance.station import states
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case


def _maximum_and_default(profiles: Profiles, *, default_level: int = 0) -> tuple[Placed, Placed]:
    """The memory state that most of these cases share."""
    maximum = profiles.install(profiles.make(MAXIMUM, 10))
    return maximum, profiles.install(profiles.make(DEFAULT, 6, level=default_level))


@station_case(
    "TC_K_29_CS",
    "Report the profiles of the station itself",
    covers="K09.FR.02 K09.FR.05",
    transaction=False,
    build=SMART,
)
def of_the_station(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    maximum, _ = _maximum_and_default(profiles)
    profiles.expect_reported(maximum, criteria=FROM_THE_BACKEND, evse_id=0)


@station_case(
    "TC_K_30_CS",
    "Report the profiles of one EVSE",
    covers="K09.FR.02 K09.FR.04",
    transaction=False,
    build=SMART,
)
def of_one_evse(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    _, default = _maximum_and_default(profiles)
    profiles.expect_reported(default, criteria=FROM_THE_BACKEND, evse_id=t.evse.id)


@station_case(
    "TC_K_31_CS",
    "Report all profiles",
    covers="K09.FR.02 K09.FR.06",
    transaction=False,
    build=SMART,
)
def of_everything(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    profiles.expect_reported(*_maximum_and_default(profiles), criteria=FROM_THE_BACKEND)


@station_case(
    "TC_K_32_CS",
    "Report a profile by its id",
    covers="K09.FR.01 K09.FR.02",
    transaction=False,
    build=SMART,
)
def by_id(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    maximum, _ = _maximum_and_default(profiles)
    profiles.expect_reported(maximum, criteria={"chargingProfileId": [maximum.id]})


@station_case(
    "TC_K_33_CS",
    "Report an EVSE's profiles by level",
    covers="K09.FR.02 K09.FR.04",
    transaction=False,
    build=SMART,
)
def by_level(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    _, default = _maximum_and_default(profiles, default_level=1)
    profiles.expect_reported(default, criteria={"stackLevel": 1}, evse_id=t.evse.id)
    # The table asks for the maximum's level, at which the EVSE has nothing (K09.FR.04).
    profiles.expect_no_profiles({"stackLevel": 0}, t.evse.id)


@station_case(
    "TC_K_34_CS",
    "Report an EVSE's profiles by source",
    covers="K09.FR.02 K09.FR.04",
    transaction=False,
    build=SMART,
)
def by_source(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    default = profiles.install(profiles.make(DEFAULT, level=1))
    profiles.expect_reported(default, criteria=FROM_THE_BACKEND, evse_id=t.evse.id)  # 1 to 4
    profiles.expect_no_profiles({"chargingLimitSource": ["SO"]}, t.evse.id)  # 5, 6


@station_case(
    "TC_K_35_CS", "Report an EVSE's profiles by purpose", covers="K09.FR.02 K09.FR.04", build=SMART
)
def by_purpose(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    _, default = _maximum_and_default(profiles)
    states.energy_transfer_started(t)  # Erratum 6.2.70
    criteria = {"chargingProfilePurpose": DEFAULT}
    profiles.expect_reported(default, criteria=criteria, evse_id=t.evse.id)
    profiles.expect_no_profiles({"chargingProfilePurpose": MAXIMUM}, t.evse.id)


@station_case(
    "TC_K_36_CS",
    "Report an EVSE's profiles by purpose and level",
    covers="K09.FR.02 K09.FR.04",
    transaction=False,
    build=SMART,
)
def by_purpose_and_level(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    _, default = _maximum_and_default(profiles)
    criteria = {"chargingProfilePurpose": DEFAULT, "stackLevel": 0}
    profiles.expect_reported(default, criteria=criteria, evse_id=t.evse.id)
    profiles.expect_no_profiles(criteria | {"stackLevel": 1}, t.evse.id)


@station_case(
    "TC_K_52_CS",
    "Report an external limit",
    covers="K12.FR.05",
    transaction=False,
    build=SMART,
    change="external_limit",
)
def external_limit(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    if t.is_false("SmartChargingCtrlr.ExternalControlSignalsEnabled"):
        t.configure({"SmartChargingCtrlr.ExternalControlSignalsEnabled": True})
    t.act("set_external_limit", evse=0, amperes=6)
    t.clean_ups.append(partial(t.act, "clear_external_limit", evse=0))
    t.settle()
    external = {"chargingProfilePurpose": "ChargingStationExternalConstraints"}
    for part in profiles.report(external):  # 1 to 4
        t.check(part, {"chargingProfile": each(external)}, "ReportChargingProfilesRequest")
