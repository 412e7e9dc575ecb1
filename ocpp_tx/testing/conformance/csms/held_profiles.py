"""The charging profiles that the pretended station holds, and Part 2's rules for their sender."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

from attrs import define, field

from ocpp_tx.testing.conformance.matching import Json, matches
from ocpp_tx.testing.conformance.peer import Call, Error

DEFAULT, MAXIMUM, TX = "TxDefaultProfile", "ChargingStationMaxProfile", "TxProfile"
EXTERNAL = "ChargingStationExternalConstraints"


class Held(NamedTuple):
    evse_id: int
    profile: Json

    @property
    def source(self) -> str:
        return "EMS" if self.profile["chargingProfilePurpose"] == EXTERNAL else "CSO"

    def report(self, request_id: int, *, tbc: bool = False) -> Json:
        """The payload of a ReportChargingProfilesRequest."""
        return {
            "requestId": request_id,
            "chargingLimitSource": self.source,
            "evseId": self.evse_id,
            "tbc": tbc,
            "chargingProfile": [self.profile],
        }

    def meets(self, criteria: Json) -> bool:
        """For the criteria of a report or a clearing, where an id or a source may be a list."""
        own = self.profile | {
            "evseId": self.evse_id,
            "chargingProfileId": self.profile["id"],
            "chargingLimitSource": self.source,
        }
        return all(
            own[name] in wanted if isinstance(wanted, list) else own[name] == wanted
            for name, wanted in criteria.items()
            if name != "customData"
        )


@define
class HeldProfiles:
    """Answers truthfully, for a backend may look at the profiles before it sets one."""

    by_id: dict[int, Held] = field(factory=dict)
    refusal: Json | Error | None = None
    """If given, the answer to SetChargingProfile."""
    starts_remotely: bool = False
    reports_owed: list[Json] = field(factory=list)
    _received_ids: set[int] = field(factory=set)

    @property
    def left_by_the_backend(self) -> list[int]:
        """The ids of the profiles that it has set and not cleared."""
        return [id for id in self.by_id if id in self._received_ids]

    def answer(self, call: Call) -> Json | Error | None:
        """None for an action of another block."""
        match call.action:
            case "SetChargingProfile":
                if self.refusal is None:
                    self.hold(Held(call["evseId"], call["chargingProfile"]))
                    self._received_ids.add(call["chargingProfile"]["id"])
                return self.refusal or {"status": "Accepted"}
            case "GetChargingProfiles":
                place = {"evseId": call["evseId"]} if "evseId" in call.payload else {}
                found = self._meeting(call["chargingProfile"] | place)
                self.reports_owed += report_parts(call, found)
                return {"status": "Accepted" if found else "NoProfiles"}
            case "ClearChargingProfile":
                criteria = dict(call.payload)
                criteria |= criteria.pop("chargingProfileCriteria", {})
                found = self._meeting(criteria | {"chargingLimitSource": "CSO"})
                for held in found:
                    del self.by_id[held.profile["id"]]
                return {"status": "Accepted" if found else "Unknown"}
            case "RequestStartTransaction" if self.starts_remotely:
                return {"status": "Accepted"}
            case "GetCompositeSchedule":
                return {"status": "Rejected"}  # K08.FR.05
        return None

    def hold(self, held: Held) -> None:
        self.by_id[held.profile["id"]] = held

    def broken_rules(self, sent: Held) -> Iterator[str]:
        """What Part 2 forbids a backend to send to this station, which has no ISO 15118."""
        profile = sent.profile
        purpose, kind = profile["chargingProfilePurpose"], profile["chargingProfileKind"]
        if purpose == MAXIMUM and sent.evse_id != 0:
            yield "a station maximum must be for EVSE 0 (K04.FR.03)"
        if purpose == MAXIMUM and kind == "Relative":
            yield "a station maximum must not be Relative (K01.FR.38)"
        if purpose != TX and "transactionId" in profile:
            yield "transactionId is only for a TxProfile"
        if (kind == "Recurring") != ("recurrencyKind" in profile):
            yield "recurrencyKind must be given if the profile is Recurring, and only then"
        if profile["stackLevel"] < 0:
            yield "stackLevel must be 0 or more"
        if len(profile["chargingSchedule"]) != 1:
            yield "chargingSchedule must hold one schedule (K01.FR.34)"
        for schedule in profile["chargingSchedule"]:
            yield from _broken_by_schedule(schedule, kind)
        for other in self.by_id.values():
            if other.profile["id"] != profile["id"] and _compete(sent, other):
                rule = "K01.FR.39" if purpose == TX else "K01.FR.06"
                yield f"profile {other.profile['id']} has this purpose and stackLevel ({rule})"

    def _meeting(self, criteria: Json) -> list[Held]:
        return [held for held in self.by_id.values() if held.meets(criteria)]


def report_parts(request: Call, profiles: list[Held]) -> list[Json]:
    return [
        held.report(request["requestId"], tbc=number < len(profiles))  # K09.FR.02
        for number, held in enumerate(profiles, 1)
    ]


def _broken_by_schedule(schedule: Json, kind: str) -> Iterator[str]:
    if kind == "Relative" and "startSchedule" in schedule:
        yield "startSchedule must be left out of a Relative profile (K01.FR.41)"
    if kind != "Relative" and "startSchedule" not in schedule:
        yield f"startSchedule must be given if the profile is {kind} (K01.FR.40)"
    periods = schedule["chargingSchedulePeriod"]
    starts = [period["startPeriod"] for period in periods]
    if starts[:1] != [0]:
        yield "the first startPeriod must be 0 (K01.FR.31)"
    if any(earlier >= later for earlier, later in pairwise(starts)):
        yield "each startPeriod must be later than the one before (K01.FR.35)"
    for period in periods:
        if round(period["limit"], 1) != period["limit"]:
            yield "a limit has at most one decimal"
        if "phaseToUse" in period:
            yield (
                "phaseToUse needs ACPhaseSwitchingSupported (K01.FR.20)"
                if matches({"numberPhases": 1}, period)
                else "phaseToUse needs numberPhases 1 (K01.FR.19)"
            )


def _compete(one: Held, other: Held) -> bool:
    same = ("chargingProfilePurpose", "stackLevel", "transactionId")
    if one.evse_id != other.evse_id or any(
        one.profile.get(name) != other.profile.get(name) for name in same
    ):
        return False
    froms, tos = zip(*map(_validity, (one.profile, other.profile)), strict=True)
    return one.profile["chargingProfilePurpose"] == TX or bool(max(froms) < min(tos))


def _validity(profile: Json) -> list[datetime]:
    return [
        datetime.fromisoformat(profile[name]) if name in profile else ever.replace(tzinfo=UTC)
        for name, ever in (("validFrom", datetime.min), ("validTo", datetime.max))  # noqa: DTZ901
    ]
