"""K08, K09 and K10: the composite schedule, reports of profiles, and clearing them.

In TC_K_43_CSMS and TC_K_44_CSMS, Part 6 answers with 300 s whatever was asked. Here the answer
lasts `charging_duration`.
"""

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.cases.csms.k_smart_charging.steps import (
    SMART,
    SMART_WITH_TOKEN,
    charging,
    in_configured_unit,
)
from ocpp_tx.testing.conformance.csms.held_profiles import (
    DEFAULT,
    EXTERNAL,
    MAXIMUM,
    Held,
    report_parts,
)
from ocpp_tx.testing.conformance.csms.patterns import ACCEPTED
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import ABSENT, AN_INTEGER, Json
from ocpp_tx.testing.conformance.peer import Call


def _installed(t: CsmsTester, evse_id: int, purpose: str = DEFAULT) -> Held:
    """A profile that the station has come by before the case."""
    schedule = {
        "id": 1,
        "startSchedule": t.timestamp(),
        "chargingRateUnit": t.configured.charging_rate_unit,
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": in_configured_unit(t, 6)}],
    }
    profile = {
        "id": -1 if purpose == EXTERNAL else 200 + evse_id,  # K12.FR.05
        "stackLevel": t.configured.stack_level,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": "Absolute",
        "chargingSchedule": [schedule],
    }
    t.model.profiles.hold(held := Held(evse_id, profile))
    return held


def _report(t: CsmsTester, *profiles: Held, **asked_for: object) -> Call:
    """Steps 1 to 4 without their validations. Returns the request."""
    t.ask("get_charging_profiles", **asked_for)
    request = t.serve("GetChargingProfiles", {"requestId": AN_INTEGER}, reply=ACCEPTED)
    for part in report_parts(request, list(profiles)):
        t.peer.call("ReportChargingProfiles", part)
    return request


def _report_by(
    t: CsmsTester,
    *profiles: Held,
    evse_id: int | None = None,
    profile_id: int | None = None,
    purpose: str | None = None,
    stack_level: int | None = None,
    source: str | None = None,
) -> None:
    """The request must hold these criteria, and no others (erratum 6.3.13)."""
    asked_for = {"profile_id": profile_id, "purpose": purpose, "stack_level": stack_level}
    request = _report(t, *profiles, evse_id=evse_id, source=source, **asked_for)
    criteria = {
        "chargingProfileId": ABSENT if profile_id is None else [profile_id],
        "chargingProfilePurpose": purpose or ABSENT,
        "stackLevel": ABSENT if stack_level is None else stack_level,
        "chargingLimitSource": [source] if source else ABSENT,
    }
    expected = {"evseId": ABSENT if evse_id is None else evse_id, "chargingProfile": criteria}
    t.peer.check(request.payload, expected, "GetChargingProfilesRequest")


def _report_of_the_evse(
    t: CsmsTester, *, purpose: str | None = None, by_level: bool = False, source: str | None = None
) -> None:
    evse_id, level = t.configured.evse_id, t.configured.stack_level if by_level else None
    default = _installed(t, evse_id)
    _report_by(t, default, evse_id=evse_id, purpose=purpose, stack_level=level, source=source)


@case(
    "TC_K_29_CSMS",
    "Get the profiles of the station itself",
    covers="K09.FR.03",
    needs=SMART_WITH_TOKEN,
)
def of_the_station(t: CsmsTester) -> None:
    charging(t)
    _report_by(t, _installed(t, 0, MAXIMUM), evse_id=0, purpose=MAXIMUM)


@case("TC_K_30_CSMS", "Get the profiles of one EVSE", covers="K09.FR.03", needs=SMART)
def of_one_evse(t: CsmsTester) -> None:
    _report_of_the_evse(t, purpose=DEFAULT)


@case("TC_K_31_CSMS", "Get the profiles of all EVSEs", covers="K09.FR.03", needs=SMART)
def of_everything(t: CsmsTester) -> None:
    """Part 6 gives every part of the report `tbc`. The last has none (K09.FR.02)."""
    _report_by(t, *(_installed(t, evse_id) for evse_id in t.configured.evse_ids), purpose=DEFAULT)


@case("TC_K_32_CSMS", "Get a profile by its id", covers="K09.FR.03", needs=SMART)
def by_id(t: CsmsTester) -> None:
    default = _installed(t, t.configured.evse_id)
    _report_by(t, default, profile_id=default.profile["id"])


@case("TC_K_33_CSMS", "Get an EVSE's profiles by level", covers="K09.FR.03", needs=SMART)
def by_level(t: CsmsTester) -> None:
    _report_of_the_evse(t, by_level=True)


@case("TC_K_34_CSMS", "Get an EVSE's profiles by source", covers="K09.FR.03", needs=SMART)
def by_source(t: CsmsTester) -> None:
    _report_of_the_evse(t, source="CSO")


@case("TC_K_35_CSMS", "Get an EVSE's profiles by purpose", covers="K09.FR.03", needs=SMART)
def by_purpose(t: CsmsTester) -> None:
    _report_of_the_evse(t, purpose=DEFAULT)


@case(
    "TC_K_36_CSMS", "Get an EVSE's profiles by purpose and level", covers="K09.FR.03", needs=SMART
)
def by_purpose_and_level(t: CsmsTester) -> None:
    _report_of_the_evse(t, purpose=DEFAULT, by_level=True)


@case("TC_K_52_CSMS", "A report holds an external limit", covers="", needs=SMART)
def external_limit(t: CsmsTester) -> None:
    _report(t, _installed(t, 0, EXTERNAL), purpose=EXTERNAL)


@case("TC_K_05_CSMS", "Clear a profile by its id", covers="K10.FR.02", needs=SMART)
def clear_by_id(t: CsmsTester) -> None:
    maximum = _installed(t, 0, MAXIMUM)
    _report(t, maximum, purpose=MAXIMUM)
    t.ask("clear_charging_profiles", profile_id=maximum.profile["id"])
    expected = {"chargingProfileId": maximum.profile["id"], "chargingProfileCriteria": ABSENT}
    t.serve("ClearChargingProfile", expected, reply=ACCEPTED)


def _clear_by_criteria(t: CsmsTester, status: str) -> None:
    evse_id, level = t.configured.evse_id, t.configured.stack_level
    t.ask("clear_charging_profiles", evse_id=evse_id, purpose=DEFAULT, stack_level=level)
    criteria = {"evseId": evse_id, "chargingProfilePurpose": DEFAULT, "stackLevel": level}
    expected = {"chargingProfileId": ABSENT, "chargingProfileCriteria": criteria}
    t.serve("ClearChargingProfile", expected, reply={"status": status})


@case("TC_K_06_CSMS", "Clear a profile by purpose and level", covers="K10.FR.02", needs=SMART)
def clear_by_criteria(t: CsmsTester) -> None:
    _clear_by_criteria(t, "Accepted")


@case("TC_K_08_CSMS", "Clear a profile that the station lacks", covers="", needs=SMART)
def clear_nothing(t: CsmsTester) -> None:
    _clear_by_criteria(t, "Unknown")


def _composite(t: CsmsTester, evse_id: int) -> None:
    duration, unit = t.configured.charging_duration, t.configured.charging_rate_unit
    t.ask("get_composite_schedule", evse_id=evse_id, duration=duration, unit=unit)
    asked: Json = {"evseId": evse_id, "duration": duration, "chargingRateUnit": unit}

    def reply(_: Call) -> Json:
        period = {"startPeriod": 0, "limit": in_configured_unit(t, 10)}
        schedule = {"scheduleStart": t.timestamp(), "chargingSchedulePeriod": [period]}
        return ACCEPTED | {"schedule": asked | schedule}

    t.serve("GetCompositeSchedule", asked, reply=reply)


@case("TC_K_43_CSMS", "Get the composite of one EVSE", covers="K08.FR.01", needs=SMART)
def composite_of_one_evse(t: CsmsTester) -> None:
    _composite(t, 1)


@case("TC_K_44_CSMS", "Get the composite of the station", covers="K08.FR.01", needs=SMART)
def composite_of_the_station(t: CsmsTester) -> None:
    _composite(t, 0)
