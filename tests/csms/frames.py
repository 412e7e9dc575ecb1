"""What a station sends, as raw JSON."""

import json

TIME = "2030-01-02T03:04:05Z"
BOOT = {"reason": "PowerUp", "chargingStation": {"model": "M1", "vendorName": "V"}}
OK = {"status": "Accepted"}
# Answers to GetTransactionStatus.
RUNNING = {"ongoingIndicator": True, "messagesInQueue": False}
QUEUED = {"ongoingIndicator": False, "messagesInQueue": True}
GONE = {"ongoingIndicator": False, "messagesInQueue": False}
_KINDS = {"S": "Started", "U": "Updated", "E": "Ended"}


def call(action, payload, message_id="m"):
    return json.dumps([2, message_id, action, payload])


def token(value, kind="ISO14443"):
    return {"idToken": value, "type": kind}


def event(name, wh=None, *, tx="T1", evse=None, card=None, trigger=None, info=None, **more):
    """`name` is the first letter of the event type and the seqNo, such as `S0`."""
    seq_no = int(name[1:])
    payload = {
        "eventType": _KINDS[name[0]],
        "timestamp": f"2030-01-02T{min(seq_no, 23):02}:00:00Z",
        "triggerReason": trigger or "ChargingStateChanged",
        "seqNo": seq_no,
        "transactionInfo": {"transactionId": tx, **(info or {})},
        **more,
    }
    if wh is not None:
        sample = {"value": wh}
        if context := {"S": "Transaction.Begin", "E": "Transaction.End"}.get(name[0]):
            sample["context"] = context
        payload["meterValue"] = [{"timestamp": payload["timestamp"], "sampledValue": [sample]}]
    if evse is not None:
        payload["evse"] = {"id": evse}
    if card is not None:
        payload["idToken"] = token(card) if isinstance(card, str) else card
    return payload


def status(state, evse=1, connector=1, timestamp=TIME):
    return {
        "timestamp": timestamp,
        "connectorStatus": state,
        "evseId": evse,
        "connectorId": connector,
    }
