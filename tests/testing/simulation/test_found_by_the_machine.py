"""Each fault that the whole-system machine has found, as the shortest story that shows it."""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import MessageTrigger, TriggerMessageRequest
from ocpp_tx.testing import Simulation


def charging(variables, **options):
    sim = Simulation(station.Config(variables=variables, **options), tokens=["CARD"])
    sim.plug()
    sim.swipe("CARD")
    return sim


@pytest.mark.covers("J02.FR.16")
@pytest.mark.parametrize("power_cut", [False, True])
def test_the_samples_of_ended_rise_although_the_clock_was_put_back(power_cut):
    sim = charging(
        {
            "SampledDataCtrlr.TxUpdatedInterval": 0,
            "SampledDataCtrlr.TxEndedInterval": 45,
            "AlignedDataCtrlr.TxEndedInterval": 60,
            "ClockCtrlr.TimeSource": "NTP",
        }
    )
    sim.wait(100)
    sim.jump_clock(-3600)
    sim.wait(100)
    if power_cut:
        sim.cut_power()
        sim.power_on()
    sim.unplug()
    sim.wait(5)
    record = sim.transactions[0].record
    register = [value.sampled_value[0].value for value in record.events[-1].meter_value]
    assert len(register) >= 8 and register == sorted(register)
    assert (record.energy.wh, record.energy.quality) == (sim.meter_wh(), "exact")


@pytest.mark.covers("F06.FR.17")
def test_a_security_error_does_not_make_a_boot_trigger_acceptable():
    sim = Simulation()
    sim.network.fail_replies(code="SecurityError")
    sim.plug()
    sim.wait(1)
    assert not sim.station.state.online
    trigger = TriggerMessageRequest(requested_message=MessageTrigger.BOOT_NOTIFICATION)
    assert sim.call(trigger).status == "Rejected"
    sim.wait(61, until=lambda: sim.station.state.online)
