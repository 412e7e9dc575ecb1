"""What the reducer knows beside a charge's events reaches its record, in any store."""

from datetime import timedelta
from decimal import Decimal

import pytest
from attrs import evolve

from ocpp_tx import csms
from ocpp_tx.csms import Bounds, Standing, TransactionSummary
from ocpp_tx.storage import MemoryStore
from tests.csms.bench import ACCEPTED, BLOCKED, START, Bench
from tests.csms.frames import call, event, status
from tests.storage import store_of_0_1_0


@pytest.fixture(params=[MemoryStore, store_of_0_1_0.MemoryStore], ids=["today's", "0.1.0"])
def bench(request):
    return Bench(store=request.param(), reconcile=False)


def meter(bench, minute, wh, evse=1):
    time = f"2030-01-02T{minute // 60:02}:{minute % 60:02}:00Z"
    values = [{"timestamp": time, "sampledValue": [{"value": wh}]}]
    assert bench.call("MeterValues", {"evseId": evse, "meterValue": values}) == {}


def energy(bench, name="T1"):
    stored = bench.stored(name)
    assert TransactionSummary.from_text(stored.summary.to_text()) == stored.summary
    return stored.record.energy.wh, stored.record.energy.quality, stored.revision


def test_readings_that_come_as_meter_values_are_billed(bench):
    bench.event("S1", evse=1)
    for minute, wh, evse in [(59, 1, 1), (70, 2000, 1), (80, 9, 0), (90, 9, 2), (110, 8000, 1)]:
        meter(bench, minute, wh, evse)
        bench.connect()
    bench.event("E2")
    assert energy(bench) == (6000, "estimated", 1)
    assert all("TransactionEvent" in frame for frame in bench.stored().frames)


def test_a_late_one_revises_the_bill_and_none_after_the_end_does(bench):
    bench.event("S0", evse=1)
    meter(bench, 0, 2000)
    bench.event("E1")
    bench.event("S2", tx="T2", evse=1)
    for minute, wh in [(60, 8000), (60, 8000), (120, 8000), (150, 8500)]:
        meter(bench, minute, wh)
    bench.event("E3", tx="T2")
    assert [energy(bench), energy(bench, "T2")] == [(6000, "estimated", 2), (500, "estimated", 1)]


def test_a_charge_that_never_ended_gets_none_of_the_next_ones(bench):
    for tx, hour, readings in [("T1", 0, (2000, 3000)), ("T2", 2, (3000, 9000))]:
        bench.event(f"S{hour}", tx=tx, evse=1)
        for minute, wh in enumerate(readings):
            meter(bench, 60 * hour + 30 * minute, wh)
    bench.event("E3", tx="T2")
    meter(bench, 200, 9500)
    bench.wait(10**6)
    assert [energy(bench)[0], energy(bench, "T2")[0]] == [1000, 6000]


@pytest.mark.parametrize("starts_first", [True, False])
def test_nor_those_that_overtake_the_next_ones_started(bench, starts_first):
    if starts_first:
        bench.event("S1", 3000, tx="T2", evse=1)
    bench.event("S0", evse=1)
    for minute, wh in [(0, 2000), (30, 3000), (90, 9000)]:
        meter(bench, minute, wh)
    bench.event("S1", 3000, tx="T2", evse=1)
    bench.wait(10**6)
    assert energy(bench)[0] == 1000


@pytest.mark.parametrize("given_up_first", [True, False])
def test_nor_does_it_get_them_after_a_charge_that_had_its_own(bench, given_up_first):
    bench.event("S0", evse=1)
    meter(bench, 0, 2000)
    meter(bench, 30, 3000)
    bench.wait(10**6 * given_up_first)
    meter(bench, 60, 3000)
    bench.event("S2", 3000, tx="T2", evse=1)
    bench.event("E3", 9000, tx="T2")
    meter(bench, 200, 9000)
    bench.wait(10**6)
    meter(bench, 300, 9000)
    assert energy(bench) == (1000, "estimated", 1)


@pytest.mark.parametrize(("evses", "wh"), [([1], 6000), ([0, 1], 6000), ([1, 2], None)])
def test_a_charge_that_names_no_evse_gets_them_only_if_there_is_no_other(bench, evses, wh):
    for evse in evses:
        bench.call("StatusNotification", status("Occupied", evse))
    bench.event("S0")
    meter(bench, 10, 2000)
    meter(bench, 50, 8000)
    bench.event("E1")
    assert energy(bench)[0] == wh


def test_they_are_bounded_and_keep_their_ends():
    bench = Bench()
    bench.event("S0", evse=1)
    for minute in range(200):
        meter(bench, minute, 1000 + 100 * minute)
    bench.event("E4")
    assert (energy(bench)[0], len(bench.stored().record.evidence.meter_values)) == (19_900, 48)


def test_they_cost_no_write_once_the_events_have_readings(bench):
    bench.event("S0", 100, evse=1)
    bench.event("U1", 200)
    meter(bench, 70, 300)
    assert len(bench.seen(csms.Persist)) == 2


def test_the_card_that_was_accepted_pays(bench):
    bench.verdict = BLOCKED
    bench.event("S0", 0, card="STOLEN")
    bench.verdict = ACCEPTED
    bench.event("U1", 0, card="BEN", trigger="Authorized")
    bench.event("E2", 5000, card="WIFE", trigger="StopAuthorized")
    record = bench.stored().record
    assert (record.id_token.id_token, record.authorization) == ("BEN", "accepted")
    assert [each.standing for each in bench.seen(csms.StandingChanged)] == ["ongoing", "complete"]


def test_the_verdict_on_the_last_event_to_arrive_is_in_the_first_revision(bench):
    bench.event("E1", 5000)
    bench.verdict = BLOCKED
    bench.event("S0", 0, card="STOLEN")
    bench.verdict = ACCEPTED
    bench.event("S0", 0, card="STOLEN")
    assert (bench.published(), bench.stored().record.authorization) == (
        [("T1", Standing.COMPLETE, 1)],
        "refused",
    )


def test_a_host_that_is_silent_delays_the_bill_and_its_later_verdict_revises_it(bench):
    bench.event("E1", 5000)
    bench.verdict = None
    bench.receive(call("TransactionEvent", event("S0", 0, card="A1")))
    bench.wait(10)
    assert bench.published() == [("T1", Standing.COMPLETE, 1)]
    assert bench.stored().record.authorization == "unverified"
    bench.verdict = ACCEPTED
    bench.event("S0", 0, card="A1")
    assert (bench.stored().revision, bench.stored().record.authorization) == (2, "accepted")


def test_however_many_cards_are_refused_the_accepted_one_is_kept():
    bench = Bench()
    bench.verdict = BLOCKED
    for n in range(40):
        bench.event(f"U{n}", card=f"X{n}", trigger="Authorized")
    bench.verdict = ACCEPTED
    bench.event("U40", card="BEN", trigger="Authorized")
    verdicts = bench.stored().record.evidence.verdicts
    assert (len(verdicts), csms.Verdict("ISO14443:BEN", "Accepted", 40) in verdicts) == (16, True)


def test_the_times_of_receipt_are_the_backends_and_a_repeat_changes_none(bench):
    for name in ("S0", "E1", "E1"):
        bench.event(name, timestamp="1970-01-01T00:00:00Z")
        bench.wait(100)
    record = bench.stored().record
    assert (record.first_received_at, record.last_received_at) == (
        START,
        START + timedelta(seconds=100),
    )


def test_a_station_has_its_own_bounds_and_a_bill_keeps_those_that_it_was_made_with():
    options = {"station_bounds": {"small": Bounds(max_power_w=3700.5)}}
    benches = [Bench(name, **options) for name in ("small", "large")]
    for bench in benches:
        bench.event("S0", 0)
        bench.event("E1", 20_000)
    assert [energy(bench)[1] == "exact" for bench in benches] == [False, True]
    strict = Bench("large", store=benches[1].store, bounds=Bounds(max_power_w=3700))
    strict.event("E1", 20_000)
    assert energy(strict) == (20_000, "exact", 1)


@pytest.mark.parametrize("wrong", [{"bounds": 5}, {"station_bounds": {"CS1": 5}}])
def test_bounds_of_another_type_are_named(wrong):
    with pytest.raises(TypeError, match=next(iter(wrong))):
        csms.Config(**wrong)


@pytest.mark.parametrize("trigger", [None, "Vendor.Reason"])
def test_a_flawed_ended_is_stored_acknowledged_billed_and_reported(bench, trigger):
    bench.event("S0", 1000)
    ended = {**event("E1", 5000), "triggerReason": trigger}
    flawed = {name: value for name, value in ended.items() if value is not None}
    assert [bench.call("TransactionEvent", flawed) for _ in range(2)] == [{}, {}]
    assert energy(bench) == (4000, "exact", 1)
    assert "triggerReason" in bench.seen(csms.MessageRepaired)[0].repairs[0].path


def test_a_station_whose_numbers_are_all_the_same_still_gets_its_ended_in():
    bench = Bench(limits=csms.Limits(max_versions_per_event=2))
    replies = [bench.event(name, wh) for wh, name in enumerate(["S0", "U0", "U0", "U0", "E0"])]
    assert replies == [{}, {}, {}, "GenericError", {}]


def test_such_a_station_also_gets_its_first_reading_in():
    bench = Bench(limits=csms.Limits(max_versions_per_event=2))
    assert [bench.event("U0", wh) for wh in (200, 300, 400)] == [{}, {}, "GenericError"]
    begin = event("U0", 100)
    begin["meterValue"][0]["sampledValue"][0]["context"] = "Transaction.Begin"
    assert bench.call("TransactionEvent", begin) == {}


def test_thinning_keeps_together_the_registers_that_were_sampled_together(bench):
    bench.event("S0", evse=1)
    for minute in range(60):
        samples = [
            {"value": 90 * minute, "measurand": "Energy.Active.Net"},
            {"value": 100 * minute},
        ]
        time = f"2030-01-02T00:{minute:02}:00Z"
        values = [{"timestamp": time, "sampledValue": [each]} for each in samples]
        assert bench.call("MeterValues", {"evseId": 1, "meterValue": values}) == {}
    bench.event("E1")
    assert energy(bench) == (5900, "estimated", 1)
    assert {len(each.sampled_value) for each in bench.stored().summary.findings.meter_values} == {2}


def test_a_bill_of_earlier_rules_is_shown_as_it_was_or_marked_as_restated(bench):
    bench.event("S0", 1000)
    bench.event("E1", 5000)
    today = bench.stored()
    earlier = evolve(today, summary=evolve(today.summary, rules=1))
    kept = evolve(earlier, stored_bill=evolve(today.record.bill, wh=Decimal(3000)))
    shown = [(each.record.energy.wh, each.restated) for each in (today, earlier, kept)]
    assert shown == [(4000, False), (4000, True), (3000, False)]
