"""What the cases of block K share: prerequisites, profiles to send, reports and composites."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from attrs import frozen

from ocpp_tx.testing.conformance import consent
from ocpp_tx.testing.conformance.case import Failed, Inapplicable
from ocpp_tx.testing.conformance.matching import (
    ABSENT,
    PRESENT,
    Json,
    Matcher,
    contains,
    lookup,
    optional,
    satisfies,
    show,
)
from ocpp_tx.testing.conformance.stamps import fresh_number, timestamp
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.build import TWO_EVSES, StationBuild
from ocpp_tx.testing.conformance.station.states import ACCEPTED
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import members

SMART = StationBuild(rate_units=("A", "W"))
SMART_WITH_TWO_EVSES = StationBuild(rate_units=("A", "W"), evses=TWO_EVSES)
ONLY_AMPERES = StationBuild(rate_units=("A",))

DEFAULT, MAXIMUM, TX = "TxDefaultProfile", "ChargingStationMaxProfile", "TxProfile"
REJECTED = {"status": "Rejected"}
FROM_THE_BACKEND = {"chargingLimitSource": ["CSO"]}
"""For a request that is about no criterion, and yet must have one (K09.FR.03)."""
DAY = 86_400
"""The duration of a profile that has to outlast an operator's steps."""

_RATE_UNIT = "SmartChargingCtrlr.RateUnit"
_LINE_VOLTAGE = 230


@frozen
class Placed:
    """A charging profile, and the EVSE that it is for."""

    evse_id: int
    profile: Json

    @property
    def id(self) -> int:
        return int(self.profile["id"])

    @property
    def request(self) -> Json:
        return {"evseId": self.evse_id, "chargingProfile": self.profile}


class Profiles:
    """Makes profiles in the unit and for the phases of a station, and takes steps with them."""

    def __init__(self, t: StationTester) -> None:
        self._t = t
        self.units = members(t.value(_RATE_UNIT) or "")
        self.unit = t.configured.charging_rate_unit or ("W" if self.units == ["W"] else "A")
        self.phases = t.configured.number_phases or _supply_phases(t)
        """None for DC."""
        self.deviation = math.ceil(t.configured.deviation)

    def limit(self, amperes: int) -> int:
        """With the limit multiplier of erratum 6.2.69."""
        return amperes * (_LINE_VOLTAGE * (self.phases or 3) if self.unit == "W" else 1)

    def moment(self, seconds_from_now: int = 0) -> datetime:
        """In whole seconds, which every station can keep."""
        return self._t.wall().replace(microsecond=0) + timedelta(seconds=seconds_from_now)

    def just_now(self) -> datetime:
        """A moment that has passed even on a station whose clock is as slow as it may be."""
        return self.moment(-self.deviation)

    def make(
        self,
        purpose: str = DEFAULT,
        amperes: int | Mapping[int, int] = 6,
        *,
        evse_id: int | None = None,
        kind: str = "Absolute",
        level: int = 0,
        start: datetime | None = None,
        duration: int | None = DAY,
        **more: object,
    ) -> Placed:
        """`amperes` may be by startPeriod. `more` adds members to the profile, or replaces them."""
        periods = [
            {"startPeriod": second, "limit": self.limit(limit)}
            | ({"numberPhases": self.phases} if self.phases else {})
            for second, limit in ({0: amperes} if isinstance(amperes, int) else amperes).items()
        ]
        schedule = {
            "id": fresh_number(),
            "startSchedule": None if kind == "Relative" else start or self.just_now(),
            "duration": duration,
            "chargingRateUnit": self.unit,
            "chargingSchedulePeriod": periods,
        }
        profile = {
            "id": fresh_number(),
            "stackLevel": level,
            "chargingProfilePurpose": purpose,
            "chargingProfileKind": kind,
            "chargingSchedule": [_as_json(schedule)],
        }
        usual_evse = 0 if purpose == MAXIMUM else self._t.evse.id
        return Placed(usual_evse if evse_id is None else evse_id, _as_json(profile | more))

    def install(self, placed: Placed) -> Placed:
        """The memory state SetChargingProfile, and the steps that are like it."""
        periods = placed.profile["chargingSchedule"][0]["chargingSchedulePeriod"]
        self._need_at_least("ProfileStackLevel", placed.profile["stackLevel"])
        self._need_at_least("PeriodsPerSchedule", len(periods))
        feature, refusal = "smart_charging", None
        if placed.evse_id == 0 and placed.profile["chargingProfilePurpose"] == DEFAULT:
            feature, refusal = "default_profile_for_all_evses", REJECTED  # Part 5, SC-4
        features.call(
            self._t, feature, "SetChargingProfile", placed.request, ACCEPTED, unless=refusal
        )
        return placed

    def expect_rejection(self, placed: Placed) -> None:
        features.call(self._t, "smart_charging", "SetChargingProfile", placed.request, REJECTED)

    def clear(self, request: Json, status: str = "Accepted") -> None:
        features.call(
            self._t, "smart_charging", "ClearChargingProfile", request, {"status": status}
        )

    def report(self, criteria: Json, evse_id: int | None = None) -> list[Json]:
        """The parts of a report, which must be accepted and come to its end."""
        t = self._t
        request = _report_request(criteria, evse_id)
        asked = features.call(t, "profile_reports", "GetChargingProfiles", request, ACCEPTED)
        shape = {"requestId": request["requestId"], "chargingProfile": contains({})}
        parts = [t.expect("ReportChargingProfiles", shape)]
        if parts[0].position < (asked.reply_position or 0):
            t.fail("expected GetChargingProfilesResponse before ReportChargingProfilesRequest")
        while parts[-1].payload.get("tbc"):
            parts.append(t.expect("ReportChargingProfiles", shape))
        t.expect_none("ReportChargingProfiles", seconds=t.configured.pause)  # K09.FR.02
        return [part.payload for part in parts]

    def expect_reported(
        self, *expected: Placed, criteria: Json | None = None, evse_id: int | None = None
    ) -> None:
        """These profiles as they were sent, and no others. By default they are asked for by id."""
        ids = sorted(placed.id for placed in expected)
        found = _profiles_in(self.report(criteria or {"chargingProfileId": ids}, evse_id))
        found_ids = [lookup(placed.profile, "id") for placed in found]
        if len(found) != len(ids) or any(id not in found_ids for id in ids):
            self._t.fail(f"expected a report of the profiles {ids}, got one of {show(found_ids)}")
        for placed in expected:
            reported = found[found_ids.index(placed.id)].request
            self._t.check(reported, _as_sent(placed.request), "ReportChargingProfilesRequest")

    def expect_no_profiles(self, criteria: Json, evse_id: int | None = None) -> None:
        t, request = self._t, _report_request(criteria, evse_id)
        features.call(
            t, "profile_reports", "GetChargingProfiles", request, {"status": "NoProfiles"}
        )
        t.expect_none("ReportChargingProfiles", seconds=t.configured.pause)

    def ask_for_composite(self, evse_id: int, duration: int, expect: Json) -> Json:
        request = {"evseId": evse_id, "duration": duration, "chargingRateUnit": self.unit}
        call = features.call(self._t, "composite_schedule", "GetCompositeSchedule", request, expect)
        return self._t.result(call)

    def composite(self, evse_id: int, duration: int, first_limit: object = PRESENT) -> Json:
        """The schedule, of which all but the later periods is checked."""
        schedule = {
            "evseId": evse_id,
            "duration": duration,
            "chargingRateUnit": self.unit,
            "scheduleStart": _near(self._t.wall(), self._t.configured.deviation),  # K08.FR.02
            "chargingSchedulePeriod[0]": {"startPeriod": 0, "limit": first_limit},
        }
        reply = self.ask_for_composite(evse_id, duration, ACCEPTED | {"schedule": schedule})
        return dict(reply["schedule"])

    def expect_composite(
        self, evse_id: int, duration: int, since: datetime, amperes: Mapping[int, int | None]
    ) -> None:
        """`amperes` are by the seconds from `since`. None is the station's own limit."""
        schedule = self.composite(evse_id, duration)
        x = (datetime.fromisoformat(schedule["scheduleStart"]) - since).total_seconds()
        first = max((second for second in amperes if second <= x), default=min(amperes))
        periods = [
            {
                "startPeriod": 0 if second == first else _rounded(second - x),
                "limit": PRESENT if limit is None else self.limit(limit),
            }
            for second, limit in amperes.items()
            if second >= first
        ]
        self._t.check(schedule, {"chargingSchedulePeriod": periods}, "the composite schedule")

    def expect_transaction_to_go_on(self) -> None:
        ended = {"eventType": "Ended"}
        self._t.expect_none("TransactionEvent", ended, seconds=self._t.configured.pause)

    def _need_at_least(self, variable: str, least: int) -> None:
        value = self._t.value(f"SmartChargingCtrlr.{variable}") or ""
        if value.isdecimal() and int(value) < least:
            raise Inapplicable(
                f"SmartChargingCtrlr.{variable} must be at least {least}, and it is {value}"
            )


def with_smart_charging(t: StationTester) -> Profiles:
    """The station has smart charging, switched on, and holds no profile of a backend."""
    features.need(t, "smart_charging")
    if t.value(_RATE_UNIT) is None:  # It is required of a station with smart charging.
        features.refuted(t, "smart_charging", by=f"has no {_RATE_UNIT}")
    if t.is_false("SmartChargingCtrlr.Enabled"):
        t.configure({"SmartChargingCtrlr.Enabled": True})
    profiles = Profiles(t)
    _set_aside(t, profiles)
    return profiles


def without_smart_charging(t: StationTester) -> Profiles:
    features.need(t, "smart_charging", False)
    if t.value(_RATE_UNIT) is not None:
        features.refuted(t, "smart_charging", False, by=f"has {_RATE_UNIT}")
    return Profiles(t)


def with_a_unit_that_it_lacks(t: StationTester) -> Profiles:
    profiles = with_smart_charging(t)
    lacking = [unit for unit in ("A", "W") if unit not in profiles.units]
    if len(lacking) != 1:
        raise Inapplicable(f"{_RATE_UNIT} must be only A or only W, and it is not")
    profiles.unit = lacking[0]
    return profiles


def _set_aside(t: StationTester, profiles: Profiles) -> None:
    """The owner's profiles may guard a fuse, so they are put back after the case."""
    held: list[Placed] = []
    with suppress(Failed, Inapplicable):  # It has none, or a fault for the cases to find.
        held = _profiles_in(profiles.report(FROM_THE_BACKEND))
    if held:
        consent.need("clearing_profiles", t.configured.allow)
    with suppress(Failed, Inapplicable):
        for placed in held:
            if isinstance(lookup(placed.profile, "id"), int):
                profiles.clear({"chargingProfileId": placed.id})
                t.clean_ups.append(partial(_put_back, t, placed))


def _put_back(t: StationTester, placed: Placed) -> None:
    t.call("SetChargingProfile", placed.request, ACCEPTED)


def _supply_phases(t: StationTester) -> int | None:
    item = {
        "component": {"name": "EVSE", "evse": {"id": t.evse.id}},
        "variable": {"name": "SupplyPhases"},
    }
    reply = t.call("GetVariables", {"getVariableData": [item]})
    value = str(lookup(reply, "getVariableResult[0].attributeValue"))
    return {"0": None, "1": 1, "2": 2}.get(value, 3)


def _report_request(criteria: Json, evse_id: int | None) -> Json:
    return _as_json({"requestId": fresh_number(), "evseId": evse_id, "chargingProfile": criteria})


def _profiles_in(parts: Sequence[Json]) -> list[Placed]:
    return [
        Placed(lookup(part, "evseId"), profile)
        for part in parts
        for profile in part["chargingProfile"]
    ]


def _as_json(given: Mapping[str, object]) -> Json:
    return {
        name: timestamp(value) if isinstance(value, datetime) else value
        for name, value in given.items()
        if value is not None
    }


_TIMES = ("startSchedule", "validFrom", "validTo")
_NOT_TO_BE_ADDED = dict.fromkeys(("recurrencyKind", "duration", "phaseToUse"), ABSENT)


def _as_sent(value: object, name: str = "") -> object:
    """A pattern for the same profile, in which a time or a default may be written otherwise."""
    if isinstance(value, dict):
        return _NOT_TO_BE_ADDED | {name: _as_sent(part, name) for name, part in value.items()}
    if isinstance(value, list):
        return [_as_sent(item) for item in value]
    if name in _TIMES:
        return _near(datetime.fromisoformat(str(value)), 0)
    return optional(3) if (name, value) == ("numberPhases", 3) else value  # K01.FR.49


def _near(moment: datetime, seconds: float) -> Matcher:
    return satisfies(
        timestamp(moment) + (f" give or take {seconds:g} s" if seconds else ""),
        lambda text: abs((datetime.fromisoformat(text) - moment).total_seconds()) <= seconds,
    )


def _rounded(seconds: float) -> Matcher:
    """Either way, since scheduleStart may have a fraction, or have lost one."""
    return satisfies(f"{seconds:g} give or take 1", lambda value: abs(value - seconds) <= 1)
