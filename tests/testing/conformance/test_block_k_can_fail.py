"""Each case of block K notices a station or a backend that breaks its rule."""

import pytest

from ocpp_tx.testing.conformance import Failed, select
from ocpp_tx.testing.conformance.csms.held_profiles import Held, HeldProfiles
from tests.testing.conformance.csms_runs import GONE, refused, run, withheld, wrong
from tests.testing.conformance.station_breaches import (
    EVENT,
    LONG_AGO,
    assert_complains,
    assert_fails,
    built,
    drop,
    put,
)
from tests.testing.conformance.station_runs import tampering

SET, GET, CLEAR = (
    "SetChargingProfileRequest",
    "GetChargingProfilesRequest",
    "ClearChargingProfileRequest",
)
REPORT, COMPOSITE = "ReportChargingProfilesRequest", "GetCompositeScheduleResponse"
START = "RequestStartTransactionRequest"
SCHEDULE = "chargingProfile.chargingSchedule[0]."
REPORTED = "chargingProfile[0].chargingSchedule[0]."
LIMIT = "chargingSchedulePeriod[0].limit"
PURPOSE, KIND = "chargingProfilePurpose", "chargingProfileKind"
EVERYTHING = {"chargingLimitSource": ["CSO"]}


def of_purpose(purpose):
    return {f"chargingProfile.{PURPOSE}": purpose}


def keeping_the_old_profile(name, payload):
    if (
        name == SET
        and payload["chargingProfile"]["chargingSchedule"][0]["chargingSchedulePeriod"][0]["limit"]
        == 10
    ):
        payload["chargingProfile"] |= {"id": 1, "stackLevel": 1}


def forgetting_at_a_reboot(build):
    def change(name, payload):
        resets.extend([name] if name == "ResetRequest" else [])
        if name == GET and resets:
            payload["chargingProfile"] = {"chargingProfileId": [1]}

    resets = []
    return tampering(change)(build)


def claiming_to_clear(name, payload):
    if name == CLEAR:
        payload.clear()
        payload["chargingProfileId"] = 1
    elif name == "ClearChargingProfileResponse":
        payload["status"] = "Accepted"


STATION_BREACHES = [
    (id, bench, complaint)
    for ids, bench, complaint in [
        ("01 03 10 60 37", put(REPORT, REPORTED + LIMIT, 7), "limit: expected 6, got 7"),
        ("01", put(REPORT, REPORTED + "startSchedule", LONG_AGO), "startSchedule"),
        ("01", put(REPORT, "chargingProfile[0].recurrencyKind", "Daily"), "recurrencyKind"),
        ("01 32", put(REPORT, "requestId", 0), "requestId"),
        ("01", drop(REPORT), "expected ReportChargingProfilesRequest"),
        ("03 10", put(REPORT, "evseId", 1), "evseId: expected 0"),
        ("10", put(REPORT, "tbc", True), "expected ReportChargingProfilesRequest"),
        ("31", put(REPORT, "tbc", False), "expected no ReportChargingProfilesRequest"),
        ("02 11 12 14 16", put("SetChargingProfileResponse", "status", "Accepted"), '"Rejected"'),
        ("01 10 19", put("SetChargingProfileResponse", "status", "Rejected"), '"Accepted"'),
        ("04", tampering(keeping_the_old_profile), "limit: expected 10, got 6"),
        ("05 06 24", tampering(claiming_to_clear), 'expected "NoProfiles"'),
        ("09", tampering(claiming_to_clear), "anything but 6"),
        ("24", put(CLEAR, "chargingProfileCriteria.evseId", 1), 'expected "NoProfiles"'),
        ("07 08", put("ClearChargingProfileResponse", "status", "Accepted"), '"Unknown"'),
        ("09 28", put(SET, SCHEDULE + LIMIT, 7), "limit: expected 6, got 7"),
        ("13", forgetting_at_a_reboot, 'got "NoProfiles"'),
        ("15", built(rate_units=("A",), absent=()), "expected CALLERROR"),
        ("21", put(SET, "chargingProfile.validFrom", None), "chargingSchedulePeriod"),
        ("22", put(SET, "chargingProfile.validTo", None), "chargingSchedulePeriod"),
        ("22", put(SET, "evseId", 1), "limit: expected 12"),
        ("23", put(SET, SCHEDULE + "startSchedule", LONG_AGO), "chargingSchedulePeriod"),
        ("21 23", put(COMPOSITE, "schedule.chargingSchedulePeriod[1].startPeriod", 62), "give or"),
        ("29 30", put(GET, "evseId", None), "expected a report of the profiles"),
        ("31", put(GET, "evseId", 1), "expected a report of the profiles"),
        ("32", put(GET, "chargingProfile", EVERYTHING), "expected a report of the profiles"),
        ("33 34 35 36", put(GET, "chargingProfile", EVERYTHING), 'expected "NoProfiles"'),
        ("37", put(START, "chargingProfile", None), 'got "NoProfiles"'),
        ("37 38", put(EVENT, "transactionInfo.remoteStartId", None), "remoteStartId"),
        ("38", put("RequestStartTransactionResponse", "status", "Rejected"), '"Accepted"'),
        ("39 40", put(COMPOSITE, "schedule.scheduleStart", LONG_AGO), "scheduleStart"),
        ("39", put(COMPOSITE, "schedule.duration", 299), "duration"),
        ("39", put(COMPOSITE, "schedule.evseId", 1), "evseId"),
        ("39", put(COMPOSITE, "schedule.chargingRateUnit", "W"), "chargingRateUnit"),
        ("40", put(SET, SCHEDULE + "duration", 150, {"chargingProfile.stackLevel": 1}), "give or"),
        ("41", put(SET, SCHEDULE + LIMIT, 32, of_purpose("ChargingStationMaxProfile")), "Period"),
        ("41", put(SET, SCHEDULE + LIMIT, 6, of_purpose("TxProfile")), "expected 8, got 6"),
        ("42 47", put(COMPOSITE, "status", "Accepted"), '"Rejected"'),
        ("42 47", put(COMPOSITE, "schedule", {}), "schedule: expected nothing"),
        ("52", put(REPORT, f"chargingProfile[0].{PURPOSE}", "TxDefaultProfile"), "ExternalConstr"),
    ]
    for id in ids.split()
]


@pytest.mark.parametrize(
    ("id", "bench", "complaint"), STATION_BREACHES, ids=[row[0] for row in STATION_BREACHES]
)
def test_a_breach_fails_a_station(id, bench, complaint):
    assert_fails(f"K_{id}", bench, complaint)


SENT = "chargingProfile.chargingSchedule.0."
PERIOD = SENT + "chargingSchedulePeriod.0."

BACKEND_BREACHES = [
    (id, fault, complaint)
    for ids, fault, complaint in [
        ("01 03 10 19 60", wrong(SET, "evseId", 2), "evseId"),
        ("01 02 04 15", wrong(SET, PERIOD + "limit", 5), "limit"),
        ("01", wrong(SET, PERIOD + "numberPhases", 1), "numberPhases"),
        ("01", wrong(SET, SENT + "chargingRateUnit", "W"), "chargingRateUnit"),
        ("01", wrong(SET, SENT + "startSchedule", LONG_AGO), "startSchedule: expected now"),
        ("01", wrong(SET, "chargingProfile.validFrom", GONE), "validFrom"),
        ("01", wrong(SET, "chargingProfile.validTo", "2099-01-01T00:00:00Z"), r"now \+ 300 s"),
        ("02", wrong(SET, SENT + "startSchedule", LONG_AGO), "startSchedule"),
        ("03", wrong(SET, f"chargingProfile.{KIND}", "Relative"), KIND),
        ("04", wrong(SET, "chargingProfile.id", 5, nth=2), r"chargingProfile\.id"),
        ("04 10", wrong(SET, "chargingProfile.stackLevel", 0), "stackLevel"),
        ("15", wrong(SET, SENT + "duration", GONE), "duration"),
        ("19", wrong(SET, "chargingProfile.recurrencyKind", "Weekly"), "recurrencyKind"),
        ("60", wrong(SET, "chargingProfile.transactionId", "other"), "transactionId"),
        ("60 70", wrong(SET, SENT + "startSchedule", GONE), "K01.FR.40"),
        ("70", wrong(SET, "chargingProfile.id", 5), "anything but 5"),
        ("37", wrong(START, "chargingProfile.transactionId", "early"), "transactionId"),
        ("37", wrong(START, PERIOD + "startPeriod", 1), "K01.FR.31"),
        ("05", wrong(CLEAR, "chargingProfileCriteria", {"evseId": 0}), "chargingProfileCriteria"),
        ("06", wrong(CLEAR, "chargingProfileId", 1), "chargingProfileId"),
        ("08", wrong(CLEAR, "chargingProfileCriteria.stackLevel", GONE), "stackLevel"),
        ("29 30 31", wrong(GET, "evseId", 2), "evseId"),
        ("32 34 35", wrong(GET, "chargingProfile.stackLevel", 0), "stackLevel: expected nothing"),
        ("33 36", wrong(GET, "chargingProfile.stackLevel", GONE), "stackLevel: expected 1"),
        ("31 52", refused("ReportChargingProfilesResponse"), "got CALLERROR"),
        ("43", wrong("GetCompositeScheduleRequest", "evseId", 0), "evseId"),
        ("44", wrong("GetCompositeScheduleRequest", "chargingRateUnit", GONE), "chargingRateUnit"),
        ("48", refused("NotifyChargingLimitResponse", "NotSupported"), "got CALLERROR"),
        ("50 51", withheld("ClearedChargingLimitResponse"), "got none"),
    ]
    for id in ids.split()
]


@pytest.mark.parametrize(
    ("id", "fault", "complaint"), BACKEND_BREACHES, ids=[row[0] for row in BACKEND_BREACHES]
)
def test_a_breach_fails_a_backend(id, fault, complaint):
    with pytest.raises(Failed) as failure:
        run(f"K_{id}", fault=fault)
    assert_complains(failure, complaint)


def test_every_case_has_a_breach():
    breached = {f"TC_K_{row[0]}_CS" for row in STATION_BREACHES}
    breached |= {f"TC_K_{row[0]}_CSMS" for row in BACKEND_BREACHES}
    assert breached == {case.id for case in select("TC_K")}


FIRST = {"startPeriod": 0, "limit": 6.5}
ONE_SCHEDULE = {"startSchedule": LONG_AGO, "chargingSchedulePeriod": [FIRST]}
SOUND = {
    "id": 1,
    "stackLevel": 0,
    PURPOSE: "TxDefaultProfile",
    KIND: "Absolute",
    "chargingSchedule": [ONE_SCHEDULE],
}
LATER = "2002-01-01T00:00:00Z"


def with_periods(*periods):
    return {"chargingSchedule": [ONE_SCHEDULE | {"chargingSchedulePeriod": list(periods)}]}


@pytest.mark.parametrize(
    ("change", "rules"),
    [
        ({}, []),
        ({"id": 2, "validFrom": LATER}, []),
        ({"id": 2, "validFrom": LONG_AGO}, ["K01.FR.06"]),
        ({PURPOSE: "ChargingStationMaxProfile"}, ["K04.FR.03"]),
        (
            {PURPOSE: "ChargingStationMaxProfile", KIND: "Relative"},
            ["K04.FR.03", "K01.FR.38", "K01.FR.41"],
        ),
        ({"transactionId": "T"}, ["only for a TxProfile"]),
        ({KIND: "Recurring"}, ["recurrencyKind"]),
        ({"recurrencyKind": "Daily"}, ["recurrencyKind"]),
        ({"stackLevel": -1}, ["stackLevel"]),
        ({"chargingSchedule": [ONE_SCHEDULE] * 2}, ["K01.FR.34"]),
        (with_periods(FIRST, FIRST), ["K01.FR.35"]),
        (with_periods(FIRST | {"limit": 6.55}), ["one decimal"]),
        (with_periods(FIRST | {"phaseToUse": 1}), ["K01.FR.19"]),
        (with_periods(FIRST | {"phaseToUse": 1, "numberPhases": 1}), ["K01.FR.20"]),
    ],
)
def test_the_rules_that_a_backend_s_profile_is_held_to(change, rules):
    profiles = HeldProfiles()
    profiles.hold(Held(1, SOUND | {"validTo": LATER}))
    broken = list(profiles.broken_rules(Held(1, SOUND | change)))
    assert len(broken) == len(rules)
    assert all(rule in text for rule, text in zip(rules, broken, strict=True))
