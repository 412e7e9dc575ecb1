"""What the pretended station remembers, and how it answers calls that no step has arranged.

A backend may ask things of its own accord, above all after a boot or a reconnect. Such calls get
a truthful answer and do not disturb the case.
"""

from enum import IntEnum, auto
from typing import NamedTuple

from attrs import define, field

from ocpp_tx.testing.conformance.csms.configured import Token
from ocpp_tx.testing.conformance.csms.held_profiles import HeldProfiles
from ocpp_tx.testing.conformance.matching import ABSENT, Json, matches, optional
from ocpp_tx.testing.conformance.peer import Call, Error

ITEMS_PER_MESSAGE = 4


class Variable(NamedTuple):
    component: str
    variable: str
    instance: str | None = None
    evse_id: int | None = None

    def is_named_in(self, item: Json) -> bool:
        rest = {
            "variable.instance": self.instance or ABSENT,
            "component.evse.id": self.evse_id or ABSENT,
        }
        return matches(self.json | rest, item)

    @property
    def json(self) -> Json:
        """As a message names it."""
        evse = {} if self.evse_id is None else {"evse": {"id": self.evse_id}}
        instance = {} if self.instance is None else {"instance": self.instance}
        return {
            "component": {"name": self.component, **evse},
            "variable": {"name": self.variable, **instance},
        }

    @property
    def plain(self) -> Json:
        """As an operator step names it."""
        return {name: part for name, part in self._asdict().items() if part is not None}


OFFLINE_THRESHOLD = Variable("OCPPCommCtrlr", "OfflineThreshold")
AUTHORIZE_REMOTE_START = Variable("AuthCtrlr", "AuthorizeRemoteStart")
BASIC_AUTH_PASSWORD = Variable("SecurityCtrlr", "BasicAuthPassword")
EVSE_AVAILABILITY = Variable("EVSE", "AvailabilityState", evse_id=1)

# The first five are the general preconditions of Part 6, section 3.1.
_CONFIGURATION = {
    Variable("TxCtrlr", "TxStartPoint"): "EVConnected,Authorized",
    Variable("TxCtrlr", "TxStopPoint"): "EVConnected",
    Variable("AuthCtrlr", "Enabled"): "true",
    AUTHORIZE_REMOTE_START: "false",
    Variable("AlignedDataCtrlr", "SendDuringIdle"): "false",
    OFFLINE_THRESHOLD: "300",
}
_STATES = {
    Variable("ChargingStation", "AvailabilityState"): "Available",
    EVSE_AVAILABILITY: "Available",
}
_LIMITS = {
    Variable("DeviceDataCtrlr", name, message): str(limit)
    for name, limit in [("ItemsPerMessage", ITEMS_PER_MESSAGE), ("BytesPerMessage", 4096)]
    for message in ["GetReport", "GetVariables", "SetVariables"]
} | {
    Variable("LocalAuthListCtrlr", "ItemsPerMessage"): "50",
    Variable("LocalAuthListCtrlr", "BytesPerMessage"): "16384",
}
SMART_CHARGING = {
    Variable("SmartChargingCtrlr", "Available"): "true",
    Variable("SmartChargingCtrlr", "Enabled"): "true",
    Variable("SmartChargingCtrlr", "RateUnit"): "A,W",
    Variable("SmartChargingCtrlr", "ProfileStackLevel"): "1000",
    Variable("SmartChargingCtrlr", "PeriodsPerSchedule"): "100",
    Variable("SmartChargingCtrlr", "Entries", "ChargingProfiles"): "0",
    Variable("SmartChargingCtrlr", "LimitChangeSignificance"): "1.0",
}
"""The variables of a station with smart charging, which only the cases of block K play."""
REPORTS = {
    "ConfigurationInventory": [*_CONFIGURATION],
    "SummaryInventory": [*_STATES],
    "FullInventory": [*_CONFIGURATION, *_STATES, *_LIMITS],
}


class Stage(IntEnum):
    """How far the reusable states have brought a charge."""

    IDLE = auto()
    ENERGY_TRANSFER_STARTED = auto()
    STOP_AUTHORIZED = auto()
    EV_CONNECTED_POST_SESSION = auto()


@define(kw_only=True)
class Charge:
    """One visit of an EV to an EVSE."""

    evse_id: int
    connector_id: int
    token: Token
    transaction_id: str
    next_seq_no: int = 0
    started_at: float = 0.0
    ongoing: bool = False
    plugged: bool = False
    authorized: bool = False
    stage: Stage = Stage.IDLE

    @property
    def started_or_updated(self) -> str:
        return "Updated" if self.ongoing else "Started"


@define
class StationModel:
    charges: list[Charge] = field(factory=list)
    queue: list[Json] = field(factory=list)
    """TransactionEvents that are not delivered yet."""
    variables: dict[Variable, str] = field(
        factory=lambda: _CONFIGURATION | _STATES | _LIMITS, repr=False
    )
    local_list_version: int = 1
    reports_owed: list[tuple[int, list[Variable]]] = field(factory=list)
    """Accepted requests for a report: the requestId, and what to report."""
    profiles: HeldProfiles = field(factory=HeldProfiles)

    @property
    def has_smart_charging(self) -> bool:
        return SMART_CHARGING.keys() <= self.variables.keys()

    @property
    def owes_reports(self) -> bool:
        return bool(self.reports_owed or self.profiles.reports_owed)

    def answer(self, call: Call) -> Json | Error:
        if self.has_smart_charging and (reply := self.profiles.answer(call)):
            return reply
        match call.action:
            case "GetTransactionStatus":
                return self._transaction_status(call.payload.get("transactionId"))
            case "GetVariables":
                return {"getVariableResult": [self._get(i) for i in call["getVariableData"]]}
            case "SetVariables":
                return {"setVariableResult": [self._set(i) for i in call["setVariableData"]]}
            case "GetBaseReport" if call["reportBase"] == "FullInventory":
                return self._owe_report(call, [*self.variables])
            case "GetBaseReport":
                return self._owe_report(call, REPORTS[call["reportBase"]])
            case "GetReport":
                return self._owe_report(call, self._selected_by(call.payload))
            case "GetLocalListVersion":
                return {"versionNumber": self.local_list_version}
            case "SendLocalList":
                return self._update_list(call)
            case "CostUpdated":
                return {}
            case "ChangeAvailability" | "ClearCache" | "Reset" | "TriggerMessage":
                return {"status": "Rejected"}
            case "DataTransfer":
                return {"status": "UnknownVendorId"}
        return Error("NotSupported", "The running case has no use for this action.")

    def report_item(self, variable: Variable) -> Json:
        mutability = "ReadWrite" if variable in _CONFIGURATION else "ReadOnly"
        attribute = {"type": "Actual", "value": self.variables[variable], "mutability": mutability}
        return variable.json | {"variableAttribute": [attribute]}

    def _transaction_status(self, transaction_id: str | None) -> Json:
        queued = [event["transactionInfo"]["transactionId"] for event in self.queue]
        if transaction_id is None:
            return {"messagesInQueue": bool(queued)}  # E14.FR.06
        ongoing = any(c.ongoing and c.transaction_id == transaction_id for c in self.charges)
        return {"ongoingIndicator": ongoing, "messagesInQueue": transaction_id in queued}

    def _named_in(self, item: Json) -> Variable | None:
        return next((known for known in self.variables if known.is_named_in(item)), None)

    def _get(self, item: Json) -> Json:
        if (variable := self._named_in(item)) is None:
            return result_for(item, "UnknownVariable")
        if item.get("attributeType", "Actual") != "Actual":
            return result_for(item, "NotSupportedAttributeType")
        return result_for(item, "Accepted") | {"attributeValue": self.variables[variable]}

    def _set(self, item: Json) -> Json:
        if (variable := self._named_in(item)) is None:
            return result_for(item, "UnknownVariable")
        if variable not in _CONFIGURATION:
            return result_for(item, "Rejected")
        self.variables[variable] = item["attributeValue"]
        return result_for(item, "Accepted")

    def _selected_by(self, request: Json) -> list[Variable]:
        if request.get("componentCriteria") == ["Problem"]:
            return []
        wanted = request.get("componentVariable")
        return [
            known
            for known in self.variables
            if wanted is None
            or any(
                matches(
                    {"component.name": known.component, "variable.name": optional(known.variable)},
                    item,
                )
                for item in wanted
            )
        ]

    def _owe_report(self, call: Call, variables: list[Variable]) -> Json:
        if not variables:
            return {"status": "EmptyResultSet"}
        self.reports_owed.append((call["requestId"], variables))
        return {"status": "Accepted"}

    def _update_list(self, call: Call) -> Json:
        if call["updateType"] != "Full" and call["versionNumber"] <= self.local_list_version:
            return {"status": "VersionMismatch"}  # D01.FR.19
        self.local_list_version = call["versionNumber"]
        return {"status": "Accepted"}


def result_for(item: Json, status: str) -> Json:
    """The result for one item of a GetVariables or SetVariables request."""
    return {
        "component": item["component"],
        "variable": item["variable"],
        "attributeType": item.get("attributeType", "Actual"),
        "attributeStatus": status,
    }
