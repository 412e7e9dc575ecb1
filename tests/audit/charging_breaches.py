"""The breaches of block K, in the form of `breaches`, and a day of lawful smart charging."""

from tests.audit.talk import ACCEPTED, TOKEN, Talk, ended, stamp, started

REJECTED, UNKNOWN = {"status": "Rejected"}, {"status": "Unknown"}
DEFAULT, MAXIMUM = "TxDefaultProfile", "ChargingStationMaxProfile"
EXTERNAL = "ChargingStationExternalConstraints"
RATE_UNIT = {"component": {"name": "SmartChargingCtrlr"}, "variable": {"name": "RateUnit"}}
NEEDS = {"requestedEnergyTransfer": "DC"}
DC = {"dcChargingParameters": {"evMaxCurrent": 100, "evMaxVoltage": 400}}


def profile(purpose=DEFAULT, number=1, *, starts=(0,), dated=True, period=(), copies=1, **fields):
    periods = [{"startPeriod": each, "limit": 6, **dict(period)} for each in starts]
    schedule = {"id": 1, "chargingRateUnit": "A", "chargingSchedulePeriod": periods}
    return {
        "id": number,
        "stackLevel": 0,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Absolute",
        "chargingSchedule": [schedule | ({"startSchedule": stamp(0)} if dated else {})] * copies,
        **fields,
    }


def of_charge(number=1, **fields):
    return profile("TxProfile", number, transactionId="T1", **fields)


class Charging(Talk):
    def __init__(self):
        super().__init__()
        self.boot().heartbeat().events(started(wh=100))

    def sets(self, profile, evse_id=1, reply=ACCEPTED):
        return self.csms(
            "SetChargingProfile", {"evseId": evse_id, "chargingProfile": profile}, reply
        )

    def starts(self, profile, reply=ACCEPTED):
        request = {"idToken": TOKEN, "remoteStartId": 7, "chargingProfile": profile}
        return self.csms("RequestStartTransaction", request, reply)

    def clears(self, number=None, reply=ACCEPTED, **criteria):
        named = {"chargingProfileId": number} if number else {"chargingProfileCriteria": criteria}
        return self.csms("ClearChargingProfile", named, reply)

    def asks(self, request_id=1, **criteria):
        request = {"requestId": request_id, "chargingProfile": criteria}
        return self.csms("GetChargingProfiles", request, ACCEPTED)

    def reports(self, profile, request_id=1, **fields):
        report = {"requestId": request_id, "chargingLimitSource": "CSO", "evseId": 1, **fields}
        return self.station("ReportChargingProfiles", report | {"chargingProfile": [profile]}, {})

    def takes(self, units):
        result = RATE_UNIT | {"attributeStatus": "Accepted", "attributeValue": units}
        request = {"getVariableData": [RATE_UNIT]}
        return self.csms("GetVariables", request, {"getVariableResult": [result]})

    def needs(self, needs):
        return self.station(
            "NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": needs}, ACCEPTED
        )

    def limited_by(self, source):
        notice = {"chargingLimit": {"chargingLimitSource": source}}
        return self.station("NotifyChargingLimit", notice, {})


def sent(profile, evse_id=1):
    return Charging().sets(profile, evse_id, REJECTED), "csms", -2


CHARGING_BREACHES = {
    "profile-external": sent(profile(EXTERNAL), 0),
    "tx-profile-unbound": sent(profile("TxProfile")),
    "tx-profile-without-evse": sent(of_charge(), 0),
    "maximum-on-evse": sent(profile(MAXIMUM)),
    "maximum-relative": sent(profile(MAXIMUM, dated=False, chargingProfileKind="Relative"), 0),
    "schedule-start-missing": sent(profile(dated=False)),
    "relative-schedule-dated": sent(profile(chargingProfileKind="Relative")),
    "first-period-not-zero": (Charging().starts(profile("TxProfile", starts=[5])), "csms", -2),
    "periods-out-of-order": sent(profile(starts=[0, 60, 60])),
    "phase-chosen-of-several": sent(profile(period={"phaseToUse": 2})),
    "several-schedules": sent(of_charge(copies=2)),
    "profile-duplicate": (Charging().sets(profile()).sets(profile(number=2)), "csms", -2),
    "tx-profile-duplicate": (Charging().sets(of_charge()).sets(of_charge(2)), "csms", -2),
    "default-clash-accepted": (
        Charging().sets(profile()).sets(profile(number=2), 0),
        "station",
        -1,
    ),
    "tx-profile-accepted-idle": (Charging().events(ended(1)).sets(of_charge()), "station", -1),
    "maximum-on-evse-accepted": (Charging().sets(profile(MAXIMUM)), "station", -1),
    "foreign-unit-accepted": (Charging().takes("W").sets(profile()), "station", -1),
    "invalid-remote-profile-accepted": (
        Charging().sets(profile()).starts(profile("TxProfile", 2, dated=False)),
        "station",
        -1,
    ),
    "composite-missing": (
        Charging().csms("GetCompositeSchedule", {"duration": 60, "evseId": 1}, ACCEPTED),
        "station",
        -1,
    ),
    "profile-criteria-missing": (Charging().asks(), "csms", -2),
    "profile-report-unasked": (Charging().asks(stackLevel=0).reports(profile(), 2), "station", -2),
    "profile-report-after-last": (
        Charging().asks(stackLevel=0).reports(profile()).reports(profile(number=2), evseId=2),
        "station",
        -2,
    ),
    "profile-report-mismatch": (Charging().asks(stackLevel=1).reports(profile()), "station", -2),
    "tx-profile-kept": (
        Charging().events(ended(1)).asks(stackLevel=0).reports(of_charge()),
        "station",
        -2,
    ),
    "clear-criteria-missing": (Charging().clears(), "csms", -2),
    "clear-external": (Charging().clears(chargingProfilePurpose=EXTERNAL), "csms", -2),
    "held-profile-unknown": (Charging().sets(profile()).clears(1, UNKNOWN), "station", -1),
    "external-limit-from-cso": (Charging().limited_by("CSO"), "station", -2),
    "needs-without-parameters": (Charging().needs(NEEDS), "station", -2),
}
CHARGING_ALSO_BREAKS = {
    "maximum-on-evse-accepted": ["maximum-on-evse"],
    "invalid-remote-profile-accepted": ["schedule-start-missing"],
}


def lawful_day():
    """Each step comes close to a breach."""
    day = Charging().takes("A, W").sets(profile()).sets(profile()).sets(profile(number=2), 2)
    day.sets(profile(number=3), 0, REJECTED).sets(profile(number=3, stackLevel=1), 0)
    day.clears(1).clears(1, UNKNOWN).sets(profile(number=4))
    day.clears(4, reply=None).wait(60).sets(profile(number=5))  # the reply is lost
    day.sets(profile(number=5, stackLevel=2), reply=None).wait(60).sets(profile(number=6))
    day.clears(evseId=1).sets(profile(number=7, validFrom=stamp(9000)))
    day.sets(profile(number=8, validTo=stamp(9000))).clears(8, UNKNOWN)  # it may have expired
    day.sets(profile(MAXIMUM, 9, period={"numberPhases": 1, "phaseToUse": 2}), 0)
    day.needs(NEEDS | DC).sets(of_charge(10, copies=2)).sets(of_charge(11, stackLevel=1))
    day.asks(stackLevel=0).events(ended(1, wh=200)).reports(of_charge(10), tbc=True)
    day.reports(profile(number=7)).reports(profile(number=7))  # the last part again
    day.asks(chargingProfileId=[3]).reports(profile(number=3, stackLevel=1), evseId=0)
    day.sets(of_charge(12), reply=REJECTED).clears(10, UNKNOWN).limited_by("EMS")
    day.starts(profile("TxProfile", 13, dated=False, chargingProfileKind="Relative"))
    return day.boot().sets(profile(MAXIMUM, 14), 0)  # it may have been wiped
