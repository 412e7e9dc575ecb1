"""No password, key code or entropy shows in the repr of anything that a host may log."""

import json

import pytest

from ocpp_tx import station
from ocpp_tx.messages import DataKind, HeartbeatRequest
from tests.station.model.test_queue import event
from tests.station.rig import Rig, address, token

SECRET = "s3cr3t" * 3
PASSWORD = "SecurityCtrlr.BasicAuthPassword"
CHANGE = {"setVariableData": [address(PASSWORD) | {"attributeValue": SECRET}]}
CODE = token(SECRET, "KeyCode")


@pytest.mark.parametrize(
    "value",
    [
        station.Config(variables={PASSWORD: SECRET}),
        station.VariableDefinition("Acme.Pin", DataKind.STRING, SECRET),
        station.PoweredOn(entropy=SECRET.encode(), stored={"key": SECRET}),
        station.VariableSet(PASSWORD, SECRET),
        station.FrameReceived(json.dumps([2, "m", "SetVariables", CHANGE])),
        station.OfflineQueue().add(event(idToken=CODE)).add(HeartbeatRequest()),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_the_host_makes(value):
    assert SECRET not in repr(value)


def test_what_the_station_makes():
    rig = Rig()
    rig.call("SetVariables", **CHANGE)
    rig.plug()
    rig.swipe(SECRET, kind="KeyCode")
    shown = repr((rig.state, rig.took(object)))
    assert rig.charging()
    assert SECRET not in shown
    assert "Authorize" in shown
