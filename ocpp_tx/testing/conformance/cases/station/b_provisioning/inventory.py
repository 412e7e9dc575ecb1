"""Asking for a report, with the validations that every report shares."""

from collections.abc import Iterable
from datetime import datetime
from itertools import count

from attrs import frozen

from ocpp_tx.testing.conformance.matching import (
    PRESENT,
    TEXT,
    AnyCase,
    Json,
    each,
    lookup,
    optional,
    satisfies,
)
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import members

LIST_TYPES = ("OptionList", "SequenceList", "MemberList")

_REPORT_DATA = {
    "component.name": TEXT,
    "variable.name": TEXT,
    "variableAttribute": each({"value": optional(TEXT)}),
    "variableCharacteristics.dataType": PRESENT,
    "variableCharacteristics.valuesList": optional(TEXT),
}

Place = tuple[int, ...]
"""Empty for the station's own tier, else an EVSE id and perhaps a connector id."""


@frozen
class Reported:
    """One element of reportData."""

    json: Json

    @property
    def name(self) -> str:
        """As `Component.Variable[Instance]`."""
        component, variable = (
            part["name"] + (f"[{part['instance']}]" if part.get("instance") else "")
            for part in (self.json["component"], self.json["variable"])
        )
        return AnyCase(f"{component}.{variable}")

    @property
    def variable(self) -> str:
        return AnyCase(self.json["variable"]["name"])

    @property
    def place(self) -> Place:
        ids = (lookup(self.json, f"component.evse.{id}") for id in ("id", "connectorId"))
        return tuple(id for id in ids if id is not None)

    @property
    def attributes(self) -> list[Json]:
        """With the defaults of the schema."""
        defaults = {"type": "Actual", "mutability": "ReadWrite"}
        return [defaults | attribute for attribute in self.json["variableAttribute"]]

    @property
    def actual(self) -> Json:
        return next((each for each in self.attributes if each["type"] == "Actual"), {})

    @property
    def writable(self) -> bool:
        return any(attribute["mutability"] != "ReadOnly" for attribute in self.attributes)

    @property
    def data_type(self) -> str:
        return str(self.json["variableCharacteristics"]["dataType"])

    @property
    def values_list(self) -> list[str]:
        return members(self.json["variableCharacteristics"].get("valuesList", ""))

    def __str__(self) -> str:
        return label(self.name, self.place)


def label(name: str, place: Place) -> str:
    tiers = (f" {tier} {id}" for tier, id in zip(("at EVSE", "connector"), place, strict=False))
    return name + "".join(tiers)


def find(report: Iterable[Reported], name: str, place: Place = ()) -> Reported | None:
    """Names compare in either case."""
    same = (each for each in report if each.name == name and each.place == place)
    return next(same, None)


def base_report(t: StationTester, base: str) -> list[Reported]:
    optional_base = "summary_inventory" if base == "SummaryInventory" else None  # B07.FR.12
    return _report(t, "GetBaseReport", {"reportBase": base}, optional_base)


def custom_report(t: StationTester, request: Json) -> list[Reported]:
    return _report(t, "GetReport", request, "custom_reports")


def _report(t: StationTester, action: str, request: Json, feature: str | None) -> list[Reported]:
    request_id, asked_at = fresh_number(), t.wall()
    request = {"requestId": request_id} | request
    accepted = {"status": "Accepted", "statusInfo": optional({"reasonCode": "NoError"})}
    if feature is None:
        t.call(action, request, accepted)
    else:
        features.call(t, feature, action, request, accepted, unless={"status": "NotSupported"})

    def is_recent(text: str) -> bool:
        moment = datetime.fromisoformat(text)
        off_by = max(asked_at - moment, moment - t.wall())
        return off_by.total_seconds() <= t.configured.deviation

    expected = {
        "requestId": request_id,
        "generatedAt": satisfies("a time since the request", is_recent),
    }
    report: list[Reported] = []
    for seq_no in count():
        part = t.expect("NotifyReport", expected | {"seqNo": seq_no}).payload
        for data in part.get("reportData", []):
            t.check(data, _REPORT_DATA, "NotifyReportRequest reportData")
            report.append(Reported(data))
        if not part.get("tbc"):
            break
    for variable in report:
        if variable.data_type in LIST_TYPES and not variable.values_list:
            t.fail(f"{variable} is of type {variable.data_type}, so it needs a valuesList")
    return report
