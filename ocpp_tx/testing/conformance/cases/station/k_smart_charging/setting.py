"""K01 and K05: setting a charging profile, by itself or with a remote start.

Part 5 makes a default on EVSE 0 optional. So TC_K_10_CS and TC_K_22_CS are skipped for a station
that rejects one, though they have no prerequisite.
"""

from datetime import timedelta

from ocpp_tx.testing.conformance.cases.station.k_smart_charging.steps import (
    DEFAULT,
    MAXIMUM,
    ONLY_AMPERES,
    SMART,
    SMART_WITH_TWO_EVSES,
    TX,
    Placed,
    Profiles,
    with_a_unit_that_it_lacks,
    with_smart_charging,
    without_smart_charging,
)
from ocpp_tx.testing.conformance.matching import Json, show
from ocpp_tx.testing.conformance.peer import Error
from ocpp_tx.testing.conformance.station import boot_states, features, states
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

UNKNOWN_TRANSACTION = "UNKNOWN-TRANSACTION-ID"


@station_case(
    "TC_K_01_CS",
    "Set a default profile for one EVSE",
    covers="K01.FR.07 K01.FR.15",
    transaction=False,
    build=SMART,
)
def default_for_one_evse(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    default = profiles.install(profiles.make(DEFAULT))  # 1, 2
    profiles.expect_reported(default)  # 3 to 6


@station_case(
    "TC_K_02_CS",
    "A TxProfile is rejected where no transaction runs",
    covers="K01.FR.09",
    transaction=False,
    build=SMART,
)
def no_transaction(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    profiles.expect_rejection(profiles.make(TX, transactionId=UNKNOWN_TRANSACTION))


@station_case("TC_K_03_CS", "Set a station maximum", covers="", transaction=False, build=SMART)
def station_maximum(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    maximum = profiles.install(profiles.make(MAXIMUM))  # 1, 2
    profiles.expect_reported(maximum)  # 3 to 6


@station_case(
    "TC_K_04_CS",
    "A profile replaces the one with its id",
    covers="K01.FR.05",
    transaction=False,
    build=SMART,
)
def replacement(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    old = profiles.install(profiles.make(DEFAULT, 6))
    new = profiles.install(profiles.make(DEFAULT, 10, id=old.id))  # 1, 2
    profiles.expect_reported(new)  # 3 to 6


@station_case(
    "TC_K_10_CS",
    "Set a default profile for all EVSEs",
    covers="K01.FR.07 K01.FR.14",
    transaction=False,
    build=SMART_WITH_TWO_EVSES,
)
def default_for_all_evses(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    default = profiles.install(profiles.make(DEFAULT, evse_id=0))  # 1, 2
    profiles.expect_reported(default)  # 3 to 6. One profile leaves room for no second part.


@station_case(
    "TC_K_11_CS",
    "A TxProfile for all EVSEs is rejected",
    covers="K01.FR.16",
    transaction=False,
    build=SMART,
)
def tx_profile_for_all_evses(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    profiles.expect_rejection(profiles.make(TX, evse_id=0, transactionId=UNKNOWN_TRANSACTION))


@station_case(
    "TC_K_12_CS",
    "A profile in a unit that the station lacks is rejected",
    covers="K01.FR.26",
    transaction=False,
    build=ONLY_AMPERES,
)
def unsupported_unit(t: StationTester) -> None:
    profiles = with_a_unit_that_it_lacks(t)
    profiles.expect_rejection(profiles.make())


@station_case(
    "TC_K_13_CS", "A profile outlasts a reboot", covers="K01.FR.27", transaction=False, build=SMART
)
def persistence(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    default = profiles.install(profiles.make(DEFAULT))  # 1, 2
    boot_states.booted(t)  # 3
    profiles.expect_reported(default)  # 4 to 7


@station_case(
    "TC_K_14_CS",
    "A profile for an unknown EVSE is rejected",
    covers="K01.FR.28",
    transaction=False,
    build=SMART,
)
def unknown_evse(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    profiles.expect_rejection(profiles.make(evse_id=len(t.evses) + 1))


@station_case(
    "TC_K_15_CS",
    "Without smart charging, a profile gets a CALLERROR",
    covers="K01.FR.29",
    transaction=False,
)
def not_supported(t: StationTester) -> None:
    """Part 6 allows only NotSupported. NotImplemented passes too (K01.FR.29)."""
    profiles = without_smart_charging(t)
    reply = t.outcome(t.send("SetChargingProfile", profiles.make().request))
    if isinstance(reply, Error) and reply.code in ("NotSupported", "NotImplemented"):
        return
    got = f"CALLERROR {reply.code}" if isinstance(reply, Error) else show(reply)
    features.refuted(t, "smart_charging", False, by=f"answers SetChargingProfile with {got}")
    t.fail(f"expected CALLERROR NotSupported or NotImplemented, got {got}")


@station_case(
    "TC_K_16_CS",
    "A TxProfile for an unknown transaction is rejected",
    covers="K01.FR.33",
    build=SMART,
)
def unknown_transaction(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    states.energy_transfer_started(t)
    profiles.expect_rejection(profiles.make(TX, transactionId=UNKNOWN_TRANSACTION))


@station_case(
    "TC_K_19_CS", "Set a recurring profile", covers="K01.FR.40", transaction=False, build=SMART
)
def recurring(t: StationTester) -> None:
    """It tries both recurrences, where Part 6 has a configured one."""
    profiles = with_smart_charging(t)
    daily = profiles.install(profiles.make(kind="Recurring", recurrencyKind="Daily"))
    profiles.install(profiles.make(kind="Recurring", recurrencyKind="Weekly", id=daily.id))


@station_case(
    "TC_K_21_CS",
    "A profile applies from its validFrom",
    covers="K01.FR.36",
    transaction=False,
    build=SMART,
)
def valid_from(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    now = profiles.moment()
    later = profiles.make(kind="Relative", duration=None, validFrom=now + timedelta(seconds=300))
    profiles.install(later)  # 1, 2
    profiles.expect_composite(t.evse.id, 400, now, {0: None, 300: 6})  # 3, 4


@station_case(
    "TC_K_22_CS",
    "A profile applies until its validTo",
    covers="K01.FR.37 K01.FR.14 K08.FR.03",
    transaction=False,
    build=SMART_WITH_TWO_EVSES,
)
def valid_to(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    now = profiles.moment()
    validity: Json = {"validFrom": profiles.just_now(), "validTo": now + timedelta(seconds=300)}
    profiles.install(profiles.make(evse_id=0, duration=None, **validity))  # 1, 2
    for evse_id in range(len(t.evses) + 1):
        amperes = 6 if evse_id else 6 * len(t.evses)
        profiles.expect_composite(evse_id, 400, now, {0: amperes, 300: None})  # 3, 4


@station_case(
    "TC_K_23_CS",
    "A profile applies from its startSchedule",
    covers="K01.FR.30",
    transaction=False,
    build=SMART,
)
def start_schedule(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    now = profiles.moment()
    profiles.install(profiles.make(start=now + timedelta(seconds=60), duration=None))  # 1, 2
    profiles.expect_composite(t.evse.id, 300, now, {0: None, 60: 6})  # 3, 4


@station_case(
    "TC_K_28_CS",
    "A default profile applies to the running transaction",
    covers="K01.FR.32",
    build=SMART,
)
def default_during_a_transaction(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    t.configure({"SmartChargingCtrlr.LimitChangeSignificance": "1.0"})
    states.energy_transfer_started(t)
    start = profiles.just_now()
    profiles.install(profiles.make(start=start, duration=400 + profiles.deviation))  # 1, 2
    profiles.expect_composite(t.evse.id, 300, start, {0: 6})  # 3, 4
    profiles.expect_transaction_to_go_on()


@station_case(
    "TC_K_60_CS",
    "Set a TxProfile for the running transaction",
    covers="K01.FR.04 K01.FR.07",
    build=SMART,
)
def tx_profile(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    states.energy_transfer_started(t)
    own = profiles.make(TX, kind="Relative", transactionId=t.evse.transaction_id)
    profiles.install(own)  # 1, 2
    profiles.expect_reported(own)  # 3 to 6


def _started_with_a_profile(t: StationTester, profiles: Profiles) -> Placed:
    features.need(t, "locked_until_authorized", False)
    states.ev_connected_pre_session(t)
    own = profiles.make(TX, kind="Relative")
    states.authorized(t, more={"chargingProfile": own.profile})  # 1 to 6
    states.energy_transfer_started(t)  # 7
    return own


@station_case(
    "TC_K_37_CS",
    "A remote start with a profile",
    covers="K05.FR.03 F01.FR.10 F01.FR.13",
    scenario="remote",
    build=SMART,
)
def remote_start(t: StationTester) -> None:
    profiles = with_smart_charging(t)
    own = _started_with_a_profile(t, profiles)
    profiles.expect_reported(own)  # 8 to 11


@station_case(
    "TC_K_38_CS",
    "Without smart charging, the profile of a remote start is ignored",
    covers="K05.FR.04 F01.FR.12 F01.FR.13",
    scenario="remote",
)
def remote_start_without_smart_charging(t: StationTester) -> None:
    _started_with_a_profile(t, without_smart_charging(t))
