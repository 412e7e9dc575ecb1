"""A wrong type is refused where the host makes it, by name, and never by value."""

from datetime import UTC, datetime

import pytest

from ocpp_tx import station as s
from ocpp_tx.messages import EVSE, ComponentCriterion, DataKind, HeartbeatRequest, SampledValue
from tests.station.rig import Rig

NOW = s.Now(0, datetime(2030, 1, 1, tzinfo=UTC))
OFF = s.initial_state(s.Config())


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda: s.EnergyFlowing(1, "off"), "EnergyFlowing.flowing must be bool, not str"),
        (lambda: s.CablePlugged(1.0), "CablePlugged.evse_id must be int, not float"),
        (lambda: s.FaultRaised("x", "1"), "FaultRaised.evse_id must be int or None, not str"),
        (lambda: s.TokenPresented("1234"), "TokenPresented.id_token must be IdToken, not str"),
        (lambda: s.FrameReceived(b"[]"), "FrameReceived.text must be str, not bytes"),
        (lambda: s.PoweredOn(entropy="x" * 16), "PoweredOn.entropy must be bytes, not str"),
        (lambda: s.MeterRead(1, [15]), "MeterRead.values must hold SampledValue, not int"),
        (
            lambda: s.MeterRead(1, SampledValue(value=1)),
            "MeterRead.values must be a list of SampledValue, not SampledValue",
        ),
        (
            lambda: s.RequestServed(1, HeartbeatRequest()),
            "RequestServed.response must be Response or CallError, not HeartbeatRequest",
        ),
        (lambda: s.Config(evses=2), "Config.evses must be a list of EvseConfig, not int"),
        (
            lambda: s.Config(host_actions="DataTransfer"),
            "Config.host_actions must be a list of str, not str",
        ),
        (lambda: s.EvseConfig(max_power_w=7.4), "EvseConfig.max_power_w must be int, not float"),
        (lambda: s.reduce(OFF, s.Timer, NOW), "Timer is a class: give Timer(...)"),
        (
            lambda: s.reduce(OFF, s.Timer(), 0.0),
            "reduce takes a State, an input and a Now, not State, Timer, float",
        ),
        (
            lambda: s.reduce(s.Step(OFF, (), None), s.Timer(), NOW),
            "reduce takes a State, an input and a Now, not Step, Timer, Now",
        ),
    ],
)
def test_a_wrong_type_is_named(mistake, error):
    with pytest.raises(TypeError) as raised:
        mistake()
    assert str(raised.value) == error


def test_an_int_serves_as_a_float_and_text_as_an_enumeration():
    assert s.Config(host_timeout=3, report_criteria=["Active"]).host_timeout == 3
    with pytest.raises(ValueError, match=f"not a valid {ComponentCriterion.__name__}"):
        s.Config(report_criteria=["Busy"])


def test_a_vendor_variable_takes_a_typed_default_and_is_read_by_its_evse():
    fan = s.VariableDefinition("Fan.On", DataKind.BOOLEAN, True, evse=EVSE(id=1))
    off = s.initial_state(s.Config(vendor_variables=[fan]))
    state = s.reduce(off, s.PoweredOn(entropy=bytes(16)), NOW).state
    assert state.variable("Fan.On", evse=EVSE(id=1)) is True


def test_a_state_says_how_the_station_is():
    rig = Rig()
    rig.charge()
    assert repr(OFF) == "<State awaiting PoweredOn>"
    assert repr(rig.state) == "<State online, transactions at EVSEs [1], 0 queued>"
