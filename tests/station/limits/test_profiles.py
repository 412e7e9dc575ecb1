"""What the CSMS can set, clear and ask."""

import json
from decimal import Decimal

import pytest
from attrs import asdict, evolve

from ocpp_tx import station
from ocpp_tx.station import Config, EvseConfig, SmartCharging
from tests.charging.profiles import DAY, DEFAULT, EXTERNAL, HOUR, MAXIMUM, TX
from tests.project.test_documented_defaults import documented
from tests.station.limits.limited import Limited, outcome, payload
from tests.station.rig import SILENCE, SOCKET, Rig, at


@pytest.mark.covers("K01.FR.29", "K05.FR.04")
def test_without_the_option_a_station_knows_nothing_of_profiles():
    rig = Limited(smart_charging=False)
    assert rig.offer(1, 6) == "NotSupported"
    assert rig.get("SmartChargingCtrlr.Enabled") == "UnknownComponent"
    rig.plug()
    assert rig.start(chargingProfile=payload({5: 6}))["status"] == "Accepted"
    assert rig.charging() and not rig.took(station.Task)
    with pytest.raises(ValueError, match=r"see Config\.smart_charging"):
        rig.outside(6)


def test_a_host_that_serves_profiles_itself_still_gets_them():
    rig = Rig(host_actions=["SetChargingProfile"])
    assert rig.call("SetChargingProfile", evseId=1, chargingProfile=payload(6)) is None
    assert len(rig.took(station.RequestReceived)) == 1
    rig.answers["SecurityEventNotification"] = SILENCE  # with it to deliver, the station redials
    rig.do(station.SecurityEventOccurred("Vendor"))
    rig.do(station.PersistFailed("full", stored=rig.station.stored))
    rig.wait(10)
    assert rig.call("ClearCache") == "InternalError"
    assert rig.call("SetChargingProfile", evseId=1, chargingProfile=payload(6)) is None
    assert len(rig.took(station.RequestReceived)) == 1
    with pytest.raises(ValueError, match="the host cannot serve SetChargingProfile"):
        Config(host_actions=["SetChargingProfile"], smart_charging=True)


@pytest.mark.parametrize(
    ("evse", "periods", "options", "reason"),
    [
        (3, 6, {}, "UnknownEvse"),
        (1, {5: 6}, {}, "InvalidSchedule"),
        (1, -1, {}, "InvalidSchedule"),
        (0, 6, {"purpose": EXTERNAL}, "InvalidProfile"),
        (0, 6, {"purpose": TX, "tx": "a"}, "InvalidProfile"),
        (1, 6, {"purpose": TX, "tx": "a"}, "TxNotFound"),
        (2, 6, {"purpose": TX, "tx": "that of EVSE 1"}, "TxNotFound"),
        (1, 6, {"id": 2}, "DuplicateProfile"),
        (0, 6, {"id": 2}, "DuplicateProfile"),
        (1, 6000, {"unit": "W"}, "UnsupportedRateUnit"),
        (1, 6, {"level": 4}, "InvalidStackLevel"),
        (1, {0: 6, 1: 7, 2: 8}, {}, "TooManyElements"),
        (1, 6, {"phases": 1}, "InvalidSchedule"),
    ],
)
@pytest.mark.covers("K01.FR.09", "K01.FR.26", "K01.FR.28", "K01.FR.33", "K01.FR.43", "K01.FR.52")
def test_a_rejected_profile_has_its_reason_and_changes_nothing(evse, periods, options, reason):
    ctrlr = {"RateUnit": "A", "ProfileStackLevel": 3, "PeriodsPerSchedule": 2, "Phases3to1": False}
    rig = Limited(SOCKET, SOCKET, ctrlr=ctrlr)
    rig.install(1, 16)
    running = rig.charge()
    if evse == 2:
        options = options | {"tx": running}
    assert rig.offer(evse, periods, **options) == reason
    assert not rig.took(station.Persist) and not rig.heard()
    assert rig.reports()[0]["chargingProfile"] == [payload(16)]


def test_a_second_decimal_is_rounded_down_unless_the_station_is_strict():
    assert Limited(strict=True).offer(1, "16.67") == "InvalidSchedule"
    (rig := Limited()).install(1, "16.67")
    assert rig.heard() == [(1, "16.6")]


@pytest.mark.covers("K01.FR.46", "K01.FR.47", "K01.FR.48")
def test_a_phase_is_chosen_only_by_a_station_that_can():
    assert Limited().offer(1, 6, phases=1, phase=2) == "InvalidSchedule"
    assert Limited(EvseConfig(supply_phases=1)).offer(1, 6, phases=1, phase=1) == "Accepted"
    assert Limited(EvseConfig(supply_phases=0)).offer(1, 6, phases=1, phase=2) == "Accepted"
    rig = Limited(ctrlr={"ACPhaseSwitchingSupported": True})
    rig.install(1, 6, phases=1, phase=2)
    rig.install(1, 6, phases=1)
    limits = [task.limit for task in rig.took(station.SetLimit)]
    assert [(each.phases, each.phase_to_use) for each in limits] == [(1, 2), (1, None)]


def test_a_full_station_takes_a_replacement_and_makes_room_of_what_has_expired():
    rig = Limited(smart_charging=SmartCharging(max_profiles=2))
    rig.install(1, 6, valid=(None, 60))
    rig.install(1, 7, id=2, level=1)
    assert rig.offer(1, 8, id=3, level=2) == "TooManyElements"
    rig.wait(60)
    rig.install(1, 9, id=2, level=1)
    assert rig.ids() == [1, 2]
    rig.install(1, 8, id=3, level=2)
    assert rig.ids() == [2, 3]
    assert rig.get("SmartChargingCtrlr.Entries[ChargingProfiles]") == "2"


@pytest.mark.covers("K01.FR.05", "K01.FR.27")
def test_what_was_replaced_and_cleared_stays_so_after_a_power_cut():
    rig = Limited()
    rig.install(1, 6, id=3)
    rig.install(0, 8, MAXIMUM, id=3)
    rig.power_cut()
    assert rig.heard()[-1] == (1, "8")
    assert rig.reports()[0]["chargingProfile"] == [payload(8, MAXIMUM, id=3)]
    assert rig.clear(3) == "Accepted"
    rig.power_cut()
    assert rig.ids() == []


def test_a_tx_profile_that_replaces_a_stored_one_takes_it_out_of_the_store():
    rig = Limited()
    rig.install(1, 6)
    rig.charge()
    rig.limit_charge(8)
    rig.power_cut()
    assert rig.ids() == []


@pytest.mark.parametrize(
    "change",
    [
        {"validTo": "9999-12-31T23:59:59.999Z", "validFrom": "0001-01-01T00:00:00Z"},
        {"validTo": "9999-12-31T23:59:59-23:00"},
        {"validFrom": "0001-01-01T00:00:00+23:00"},
        {"id": -(2**31), "customData": {"vendorId": "x", "a": [[{"b": "\ud800\x00"}]]}},
        {"chargingSchedule": payload({0: 6, 2**31 - 1: 7}, duration=2**31 - 1)["chargingSchedule"]},
        {"chargingSchedule": payload("1e300")["chargingSchedule"]},
        {"chargingSchedule": payload("1e-300")["chargingSchedule"]},
    ],
)
def test_whatever_is_accepted_can_be_stored_and_reported(change):
    rig = Limited()
    reply = rig.call("SetChargingProfile", evseId=1, chargingProfile=payload(6) | change)
    before = rig.reports(), rig.composite()
    rig.power_cut()
    assert (rig.reports(), rig.composite()) == before
    assert bool(before[0]) == (reply == {"status": "Accepted"})


@pytest.mark.parametrize(
    "damage",
    [
        {"charging-profile/1": "[1"},
        {"charging-profile/1": json.dumps(["1", payload(6)])},
        {"charging-profile/1": json.dumps([1, payload({5: 6})])},
        {"external-limit/0/EMS": "[[{},true],null]"},
        {"external-limit/0/Nobody": "[null,null]"},
    ],
)
def test_a_damaged_profile_is_not_taken_for_no_limit(damage):
    rig = Limited()
    rig.station.stored.update(damage)
    with pytest.raises(station.StoredStateError, match="damaged"):
        rig.power_cut()


def test_the_profiles_of_an_evse_that_is_gone_are_passed_over():
    rig, smaller = Limited(SOCKET, SOCKET), Limited()
    rig.install(2, 6)
    rig.outside(6, evse=2)
    smaller.station.stored = rig.station.stored
    smaller.power_cut()
    assert smaller.ids() == []


def test_no_profile_is_promised_while_the_store_fails():
    rig = Limited()
    rig.do(station.PersistFailed("full"))
    running = evolve(rig.state._running, connection=Limited().state._running.connection)
    rig.station.state = evolve(rig.state, running=running)
    assert rig.offer(1, 6) == rig.call("ClearChargingProfile") == "InternalError"


def stocked():
    rig = Limited(SOCKET, SOCKET)
    rig.install(0, 30, MAXIMUM, id=1)
    rig.install(0, 16, id=2, level=1)
    rig.install(1, 10, id=3)
    rig.install(1, 12, id=4, level=2)
    rig.install(2, 10, id=5)
    rig.outside(20, source="SO")
    return rig


@pytest.mark.parametrize(
    ("id", "criteria", "gone"),
    [
        (3, {}, {3}),
        (9, {}, set()),
        (None, {"stackLevel": 0}, {1, 3, 5}),
        (None, {"stackLevel": 0, "evseId": 1}, {3}),
        (None, {"evseId": 0}, {1, 2}),
        (None, {"chargingProfilePurpose": DEFAULT, "stackLevel": 0}, {3, 5}),
        (None, {"chargingProfilePurpose": MAXIMUM, "stackLevel": 2}, set()),
        (None, {"chargingProfilePurpose": EXTERNAL}, set()),
        (-3, {}, set()),
        (None, {}, {1, 2, 3, 4, 5}),
    ],
)
@pytest.mark.covers("K10.FR.01", "K10.FR.03", "K10.FR.04", "K10.FR.08", "K10.FR.09")
def test_clearing_takes_what_matches_all_criteria_but_no_external_limit(id, criteria, gone):
    rig = stocked()
    assert rig.clear(id, **criteria) == ("Accepted" if gone else "Unknown")
    assert set(rig.ids()) == {-3, 1, 2, 3, 4, 5} - gone


@pytest.mark.covers("K09.FR.01", "K09.FR.02", "K09.FR.04", "K09.FR.05", "K09.FR.06", "K01.FR.14")
def test_a_report_has_one_evse_and_one_source():
    rig = stocked()
    fields = ("requestId", "evseId", "chargingLimitSource", "tbc")
    assert [tuple(map(each.get, fields)) for each in rig.reports()] == [
        (9, 0, "CSO", True),
        (9, 0, "SO", True),
        (9, 1, "CSO", True),
        (9, 2, "CSO", False),
    ]
    assert rig.ids(0) == [1, 2, -3]
    assert rig.ids(1) == [3, 4]
    assert rig.ids(7) == []
    assert rig.ids(chargingProfileId=[5, 1, 8]) == [1, 5]
    assert rig.ids(chargingProfilePurpose=DEFAULT, stackLevel=0) == [3, 5]
    assert rig.ids(chargingLimitSource=["EMS", "SO"]) == [-3]


@pytest.mark.covers("B02.FR.02")
def test_a_pending_station_reports_once_it_is_accepted():
    rig = Limited()
    rig.install(1, 6)
    accepted, rig.registration = rig.registration, {"status": "Pending", "interval": 10}
    rig.power_cut()
    assert rig.status("GetChargingProfiles", requestId=9, chargingProfile={}) == "Accepted"
    rig.registration = accepted
    assert rig.said() == []
    assert "ReportChargingProfiles" in rig.wait(10)


def test_long_profiles_are_reported_in_several_parts():
    rig = Limited()
    for level in range(3):
        bulky = payload(6, id=level, level=level) | {
            "customData": {"vendorId": "x", "a": "b" * 15_000}
        }
        rig.call("SetChargingProfile", evseId=1, chargingProfile=bulky)
    assert [len(each["chargingProfile"]) for each in rig.reports()] == [2, 1]


@pytest.mark.covers("K08.FR.02", "K08.FR.06")
def test_the_composite_starts_at_receipt_and_treats_an_idle_evse_as_charging():
    rig = Limited()
    assert rig.composite(0) == {0: 31.8}
    rig.install(1, {0: 6, 100: 8}, start=None)
    rig.wait(14 * HOUR + 0.0009)
    reply = rig.call("GetCompositeSchedule", evseId=1, duration=60, chargingRateUnit="W")
    assert reply["schedule"] == {
        "evseId": 1,
        "duration": 60,
        "scheduleStart": at(14 * HOUR),
        "chargingRateUnit": "W",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 4140, "numberPhases": 3}],
    }
    rig.charge()
    assert rig.composite() == {0: 6, 100: 8}
    rig.wait(30)
    assert rig.composite() == {0: 6, 70: 8}


def test_the_composite_has_a_unit_that_the_station_takes():
    assert Limited(ctrlr={"RateUnit": "W"}).composite() == {0: 22_000}
    assert Limited(EvseConfig(supply_phases=0)).composite() == {0: 22_000}


@pytest.mark.covers("K08.FR.05", "K08.FR.07")
def test_a_composite_beyond_the_station_is_rejected():
    rig = Limited(ctrlr={"RateUnit": "A"}, smart_charging=SmartCharging(max_composite_periods=4))
    assert rig.composite(2) == rig.composite(-1) == "UnknownEvse"
    assert rig.composite(chargingRateUnit="W") == "UnsupportedRateUnit"
    assert rig.composite(1, 0) == rig.composite(1, 31 * DAY + 1) == "ValueOutOfRange"
    rig.install(1, {0: 6, 60: 8}, every="Daily")
    assert len(rig.composite(1, 2 * DAY)) == 4
    reply = rig.call("GetCompositeSchedule", evseId=1, duration=2 * DAY + 1)
    assert outcome(reply) == "TooManyElements"
    assert reply["statusInfo"]["additionalInfo"] == "ask for at most 172800 seconds"


def test_while_it_is_disabled_only_limits_from_elsewhere_hold():
    rig = Limited(AuthorizeRemoteStart=True)
    rig.install(1, 6)
    rig.outside(20)
    rig.put("SmartChargingCtrlr.Enabled", "false")
    assert rig.offer(1, 8) == rig.composite() == "NotEnabled"
    rig.plug()
    assert rig.start(chargingProfile=payload({5: 7}))["status"] == "Accepted"
    assert rig.drawn() == [20]
    rig.put("SmartChargingCtrlr.Enabled", "true")
    assert rig.drawn() == [6] and rig.ids(1) == [1]


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (payload(6), "InvalidProfile"),
        (payload(6, TX, tx="a"), "InvalidProfile"),
        (payload(6, TX, level=128), "InvalidProfile"),
        (payload({5: 6}, TX), "InvalidSchedule"),
    ],
)
@pytest.mark.covers("K05.FR.05")
def test_an_invalid_profile_rejects_a_remote_start(sent, reason):
    rig = Limited()
    rig.plug()
    assert outcome(rig.start(chargingProfile=sent)) == reason
    assert not rig.charging()


@pytest.mark.parametrize(
    "point", ["EVConnected", "Authorized", "PowerPathClosed", "EnergyTransfer"]
)
@pytest.mark.parametrize("named", [2, None])
@pytest.mark.covers("K05.FR.03")
def test_the_profile_of_a_remote_start_follows_its_ev_and_holds_from_the_first(point, named):
    rig = Limited(SOCKET, SOCKET, TxStartPoint=point)
    rig.install(0, 20, MAXIMUM)
    sent = payload({0: 6, 60: 8}, TX, start=None)
    rig.start(evse=named, chargingProfile=sent)
    rig.wait(100)
    rig.plug(2)
    rig.wait(100)
    assert [(each.evse_id, each.power_w) for each in rig.hardware.flows()] == [(2, 4140), (2, 5520)]
    assert rig.hardware.flows()[1].start == pytest.approx(160)
    assert rig.reports(2)[0]["chargingProfile"] == [sent]
    assert rig.ids(0) == [1]


def test_the_profile_of_a_start_that_fails_limits_nobody_else():
    rig = Limited()
    rig.start(chargingProfile=payload(6, TX))
    rig.wait(121)
    assert rig.ids() == []
    rig.charge()
    assert rig.drawn() == [31.8]


def test_the_profile_of_a_start_that_waits_can_be_cleared():
    rig = Limited()
    rig.start(chargingProfile=payload(6, TX))
    assert rig.clear(1) == "Accepted"
    rig.plug()
    assert rig.drawn() == [31.8]


def test_a_remote_start_meets_the_profiles_of_the_transaction_that_it_joins():
    rig = Limited(TxStartPoint="EVConnected", TxStopPoint="EVConnected")
    rig.plug()
    rig.limit_charge(6)
    assert outcome(rig.start(chargingProfile=payload(8, TX, id=2))) == "InvalidProfile"
    rig.start(chargingProfile=payload(8, TX))
    rig.stop()
    assert rig.start()["status"] == "Accepted"
    assert rig.drawn() == [8] and rig.ids() == [1]


@pytest.mark.parametrize(
    ("build", "error", "why"),
    [
        (lambda: Config(smart_charging="yes"), TypeError, "must be SmartCharging or None"),
        (lambda: SmartCharging(max_amperes=Decimal("NaN")), ValueError, "max_amperes"),
        (lambda: SmartCharging(voltage=0), ValueError, "voltage"),
        (lambda: SmartCharging(time_to_follow=-1), ValueError, "time_to_follow"),
    ],
)
def test_an_impossible_option_is_named(build, error, why):
    with pytest.raises(error, match=why):
        build()


def test_the_manual_gives_the_true_options():
    for name, default in asdict(SmartCharging()).items():
        assert documented("how-to/smart-charging.md", name) == default
