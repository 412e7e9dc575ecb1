"""K08: the composite schedule.

A startPeriod may be a second off, as scheduleStart may have a fraction. Part 6 checks scheduleStart
in three cases, and here all do (K08.FR.02). Erratum 6.2.74 lists the periods of TC_K_41_CS under
TC_K_40_CS, and lengthens the durations of TC_K_41_CS. The later errata 6.2.72 and 6.2.73 are
followed instead.
"""

from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.cases.station.k_smart_charging.steps import (
    DAY,
    DEFAULT,
    MAXIMUM,
    ONLY_AMPERES,
    REJECTED,
    SMART,
    TX,
    Profiles,
    with_a_unit_that_it_lacks,
    with_smart_charging,
)
from ocpp_tx.testing.conformance.matching import ABSENT, Json, lookup
from ocpp_tx.testing.conformance.station import states
from ocpp_tx.testing.conformance.station.survey import Inventory
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

NO_SCHEDULE = REJECTED | {"schedule": ABSENT}


def _need_room_for(t: StationTester, count: int) -> None:
    most = lookup(
        Inventory(t).find("SmartChargingCtrlr.Entries"), "variableCharacteristics.maxLimit"
    )
    if isinstance(most, int | float) and most < count:
        raise Inapplicable(
            f"the case needs room for {count} profiles, and the station has {most:g}"
        )


def _validity(profiles: Profiles) -> Json:
    return {"validFrom": profiles.just_now(), "validTo": profiles.moment(profiles.deviation + 401)}


@station_case(
    "TC_K_39_CS",
    "The composite of a station without profiles",
    covers="K08.FR.02 K08.FR.03 K08.FR.06",
    transaction=False,
    build=SMART,
)
def no_profiles(t: StationTester) -> None:
    with_smart_charging(t).composite(0, 300)


@station_case(
    "TC_K_40_CS",
    "The composite of two stack levels",
    covers="K08.FR.02 K08.FR.06 K01.FR.12 K01.FR.17",
    transaction=False,
    build=SMART,
)
def stacking(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    _need_room_for(t, 2)
    start, spare, validity = profiles.just_now(), profiles.deviation, _validity(profiles)
    for level, amperes, duration in [(0, {0: 6, 100: 8, 200: 10}, 400), (1, {0: 7, 100: 9}, 150)]:
        profiles.install(
            profiles.make(
                DEFAULT, amperes, level=level, start=start, duration=duration + spare, **validity
            )
        )
    profiles.expect_composite(t.evse.id, 350, start, {0: 7, 100: 9, 150 + spare: 8, 200: 10})


@station_case(
    "TC_K_41_CS",
    "The composite of three purposes",
    covers="K08.FR.02 K08.FR.04 K02.FR.04 K02.FR.08",
    build=SMART,
)
def combining(t: StationTester) -> None:
    """Part 6 needs three periods in a schedule, and sends five. It is skipped below five."""
    profiles = with_smart_charging(t)
    _need_room_for(t, 3)
    states.energy_transfer_started(t)  # Erratum 6.2.75
    start, validity = profiles.just_now(), _validity(profiles)
    default = {0: 6, 60: 10, 120: 8, 180: 15, 260: 8}
    own = {0: 8, 50: 11, 140: 16, 200: 6, 240: 12}
    of_the_transaction: Json = validity | {"transactionId": t.evse.transaction_id}
    profiles.install(profiles.make(MAXIMUM, 10, start=start, duration=DAY))
    profiles.install(profiles.make(DEFAULT, default, start=start, duration=300, **validity))
    profiles.install(profiles.make(TX, own, start=start, duration=260, **of_the_transaction))
    expected = {0: 8, 50: 10, 200: 6, 240: 10, 260: 8, 300: 10}  # Erratum 6.2.73
    profiles.expect_composite(t.evse.id, 400, start, expected)


@station_case(
    "TC_K_42_CS",
    "A composite in a unit that the station lacks is rejected",
    covers="K08.FR.07",
    transaction=False,
    build=ONLY_AMPERES,
)
def unsupported_unit(t: StationTester) -> None:
    with_a_unit_that_it_lacks(t).ask_for_composite(0, 300, NO_SCHEDULE)


@station_case(
    "TC_K_47_CS",
    "The composite of an unknown EVSE is rejected",
    covers="K08.FR.05",
    transaction=False,
    build=SMART,
)
def unknown_evse(t: StationTester) -> None:
    with_smart_charging(t).ask_for_composite(len(t.evses) + 1, 300, NO_SCHEDULE)
