"""How the fuzzing station answers a backend's calls: it has no feature but its queue."""

from collections.abc import Sequence

from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Call, Error

_REJECTED = (
    "CancelReservation", "ChangeAvailability", "ClearCache", "RequestStartTransaction",
    "RequestStopTransaction", "ReserveNow", "Reset",
)  # fmt: skip
_REFUSALS: dict[str, Json] = {
    **{action: {"status": "Rejected"} for action in _REJECTED},
    "GetBaseReport": {"status": "NotSupported"},
    "GetReport": {"status": "NotSupported"},
    "CostUpdated": {},
    "DataTransfer": {"status": "UnknownVendorId"},
    "GetLocalListVersion": {"versionNumber": 0},
    "SendLocalList": {"status": "Failed"},
    "TriggerMessage": {"status": "NotImplemented"},
}


def answer(call: Call, queued: Sequence[str]) -> Json | Error:
    """`queued` has the transaction id of each event that is yet to be sent."""
    if call.action == "GetTransactionStatus":
        if (name := call.payload.get("transactionId")) is None:
            return {"messagesInQueue": bool(queued)}  # E14.FR.06
        # Every charge was over before its first event was sent.
        return {"ongoingIndicator": False, "messagesInQueue": name in queued}
    if call.action in ("GetVariables", "SetVariables"):
        return _unknown_variables(call)
    return _REFUSALS.get(call.action, Error("NotSupported", "this station only sends events"))


def _unknown_variables(call: Call) -> Json | Error:
    verb = call.action[:3].lower()
    try:
        results = [
            {"attributeStatus": "UnknownComponent"}
            | {key: item[key] for key in ("component", "variable")}
            for item in call[f"{verb}VariableData"]
        ]
    except (KeyError, TypeError):
        return Error("ProtocolError", "the request lacks a component or a variable")
    return {f"{verb}VariableResult": results}
