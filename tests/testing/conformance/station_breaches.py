"""Benches on which our station breaks a rule, and the check that a case notices."""

import copy
import json
import re
from contextlib import nullcontext

import pytest
from attrs import evolve

from ocpp_tx.testing.conformance import Failed
from ocpp_tx.testing.conformance.matching import lookup, matches
from ocpp_tx.testing.conformance.station.benches.virtual import VirtualStationBench
from tests.testing.conformance.station_runs import DROP, case_named, play, tampering, usual_variant

EVENT, STATUS, REPORT = (
    "TransactionEventRequest",
    "StatusNotificationRequest",
    "NotifyReportRequest",
)
MOVES = ("TC_A_19_CS", "TC_A_22_CS", "TC_B_4[356]_CS", "TC_B_50_CS")
"""Their breaches are with those of block L."""
LONG_AGO = "2001-01-01T00:00:00Z"


def put(message, path, value, when=None):
    """Set what stands at a path, or with None remove it, in the payloads that match `when`."""
    parent, _, member = path.rpartition(".")

    def change(name, payload):
        holder = lookup(payload, parent)
        if name == message and holder is not None and matches(when or {}, payload):
            holder.pop(member, None)
            if value is not None:
                holder[member] = copy.deepcopy(value)

    return tampering(change)


def drop(message, **when):
    return tampering(lambda name, payload: name == message and matches(when, payload) and DROP)


def told(variable, value):
    """The station is told another value than the tester believes it has set."""
    when = {"setVariableData[0].variable.name": variable}
    return put("SetVariablesRequest", "setVariableData[0].attributeValue", value, when)


def reporting(variable, path=None, value=None):
    """Edit a variable in every report, or without a path leave it out."""

    def change(name, payload):
        for data in payload["reportData"][:] if name == REPORT else []:
            if data["variable"]["name"] == variable and path is None:
                payload["reportData"].remove(data)
            elif data["variable"]["name"] == variable:
                parent, _, member = path.rpartition(".")
                lookup(data, parent).pop(member, None)
                lookup(data, parent).update({} if value is None else {member: value})

    return tampering(change)


def built(**differently):
    return lambda build: nullcontext(VirtualStationBench(evolve(build, **differently)))


def status(was, now, **when):
    return put(STATUS, "connectorStatus", now, {"connectorStatus": was} | when)


def notifying(event_data):
    """Each StatusNotification comes as a NotifyEvent, with `event_data(report)`."""

    class Socket:
        def __init__(self, socket):
            self.send, self.close, self.now = socket.send, socket.close, socket.now
            self.socket = socket

        def receive(self, timeout):
            text = self.socket.receive(timeout)
            match text and json.loads(text):
                case [2, id, "StatusNotification", report]:
                    return json.dumps([2, id, "NotifyEvent", {"eventData": event_data(report)}])
            return text

    class Bench(VirtualStationBench):
        def accept(self, timeout):
            return Socket(super().accept(timeout))

    return lambda build: nullcontext(Bench(build))


def availability(component, value, **evse):
    """An item for `notifying`."""
    return {
        "trigger": "Delta",
        "actualValue": value,
        "component": {"name": component, "evse": evse},
        "variable": {"name": "AvailabilityState"},
    }


def assert_fails(id, bench, complaint, **options):
    case = case_named(f"TC_{id}_CS")
    with pytest.raises(Failed) as failure:
        play(case, usual_variant(case), bench=bench, **options)
    assert_complains(failure, complaint)


def assert_complains(failure, complaint):
    """In the first line: the frames that follow hold nearly any word."""
    assert re.search(complaint, str(failure.value).partition("\n")[0])
