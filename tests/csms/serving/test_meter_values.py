"""Which charge gets the readings that come as MeterValues, and what is kept of them."""

import pytest

from tests.csms.ledger.events import sample, taken
from tests.csms.stories import tell

# Each letter is a transaction with an id of its own. The readings of `x` are nobody's.
STORIES = {
    "while it runs, whatever their time": "S0 -@0, M 1000@-60, M 2000@?1",
    "not the main meter's or another EVSE's": "S0 -@0, x: M 1@5 evse=0, M 2@5 evse=2",
    "until two events have a reading": "S0 1000@0, M 2000@9, U1 3000@30, x: M 4000@40",
    "seconds beyond its ends": "S0 -@0, E1 -@60, M 1000@-0.05, M 5000@60.05",
    "not a minute beyond": "S0 -@0, E1 -@60, x: M 900@-1, M 5100@61",
    "nor while it waits for an event": "S0 -@0, E2 -@60, M 3000@30, x: M 5100@61",
    "before its first event, if Started is lost": "U1 -@30 evse=1, E2 -@60, M 1000@0",
    "once given up, only if the meter moves": "S0 -@0, M 1@0, at 9000, M 2@9, x: M 2@20",
    "once given up, also the first": "S0 -@0, at 9000, M 1000@0",
    "but none once a late event has a reading": "S0 1@0, at 9000, U1 2@9, x: M 5@30",
    "a standing meter's, once it has ended": "S0 -@0, M 1000@0, E1 -@60, M 1000@60",
    "not after another has begun": "S0 -@0, M 1000@0, b: S0 -@90, M 2000@91",
    "the same without a clock": "S0 -@?9, M 1000@?10, b: S0 -@?1, M 2000@?2",
    "the same by a clock that stands": "S0 -@0, M 1000@0, b: S0 -@0, M 2000@0",
    "the same if its Started is lost": "S0 -@0, b: U1 -@90 evse=1, M 2000@91",
    "up to the moment that another begins": "S0 -@0, M 1000@90, b: S0 -@90",
    "without a clock, it keeps what it had": "S0 -@?1, M 1000@?30, b: S0 -@?5",
    "another EVSE's charge changes nothing": "S0 -@0, b: S0 -@9 evse=2, a: M 1000@30",
    "nor does an earlier one that comes late": "S0 -@90, b: S0 0@0, E1 9@60, a: M 1000@99",
    "one that has ended still gets its own": "S0 -@0, E2 -@60, b: S0 9@90, E1 9@99, a: M 5@30",
    "also if it ended after another began": "S0 -@0, b: S0 9@90, E1 9@99, a: E2 -@60, M 5@30",
    "those that overtook a Started are taken back": "S0 -@0, x: M 9000@99, b: S0 5000@90",
    "also if it has since had readings": "S0 1@0, x: M 9000@99, a: U1 2@9, b: S0 5000@90",
    "but not for another EVSE": "S0 1@0, M 9000@99, U1 2@9, b: S0 5000@90 evse=2",
    "a lone charge that names no EVSE": "S0 -@0 evse=0, M 1000@9, x: M 7@9 evse=0",
    "neither of two such": "S0 -@0 evse=0, b: S0 -@1 evse=0, x: M 1000@9",
    "the one that still runs": "S0 -@0 evse=0, E2 -@9, b: S0 -@5 evse=0, M 1000@8",
    "not if another names the EVSE": "S0 -@0 evse=0, b: S0 -@1, M 1000@9",
}


def kept(bench, name):
    values = bench.stored(name).record.evidence.meter_values
    return sorted(one.value for each in values for one in each.sampled_value)


@pytest.mark.parametrize("story", STORIES.values(), ids=STORIES)
def test_a_charge_gets_its_own_readings(story):
    bench, charges = tell(story, one_id=False)
    for name in charges.keys() - {"x"}:
        own = [each["meterValue"][0] for each in charges[name] if "evseId" in each]
        assert kept(bench, name) == sorted(each["sampledValue"][0]["value"] for each in own)


@pytest.mark.parametrize(("minute", "revision"), [(30, 2), (99, 3)])
def test_a_bill_is_revised_only_if_readings_are_taken_back(minute, revision):
    bench, _ = tell(f"S0 -@0, at 9000, M 9000@{minute}, b: S0 -@90", one_id=False)
    assert bench.published() == [("a", "incomplete", revision)]


def test_only_bare_registers_are_kept_and_the_import_register_finds_room():
    bench, _ = tell("S0 -@0")
    vendors = {"customData": {"vendorId": "V"}}
    signed = dict.fromkeys(["signedMeterData", "signingMethod", "encodingMethod", "publicKey"], "x")
    register = sample(7, signedMeterValue=signed, **vendors) | {"unitOfMeasure": vendors}
    useless = sample(1, measurand="Energy.Active.Export.Register"), sample(2, unit="V")
    nets = [sample(3, measurand="Energy.Active.Net")] * 20
    values = [taken(1, *useless, *nets, register), taken(2, *useless)]
    bench.call("MeterValues", {"evseId": 1, "meterValue": values})
    (value,) = bench.stored("1").record.evidence.meter_values
    first, *rest = value.sampled_value
    assert (first.value, {each.value for each in rest}, len(rest) < 20) == (7, {3}, True)
    assert (
        first.signed_meter_value is first.custom_data is first.unit_of_measure.custom_data is None
    )


def test_readings_are_thinned_where_they_lie_closest():
    bench, _ = tell("S0 -@0")
    sparse, burst = range(0, 300, 30), [100 + n / 60 for n in range(60)]
    values = [taken(minute, round(60 * minute)) for minute in (*burst, *sparse)]
    bench.call("MeterValues", {"evseId": 1, "meterValue": values})
    assert len(kept(bench, "1")) == 48
    assert {60 * minute for minute in sparse} < set(kept(bench, "1"))
