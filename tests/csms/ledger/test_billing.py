"""What billing needs from a record: the payer, spans, periods, and a bill that can be stored."""

from datetime import timedelta
from decimal import Decimal
from itertools import pairwise, permutations

import pytest
from attrs import evolve

from ocpp_tx.csms import Bill, Bounds, Evidence, TransactionRecord, Verdict
from tests.csms.ledger.events import NOON, ended, record, started, updated


def told(**statuses):
    return Evidence(verdicts=[Verdict(f"Local:{name}", each) for name, each in statuses.items()])


def payer(found):
    summary = found.to_json()
    return summary["id_token"], summary["authorization"], summary["refused_token"]


def at(minute):
    return NOON + timedelta(minutes=minute)


def deauthorized(seq_no, *readings, **fields):
    return evolve(updated(seq_no, *readings, **fields), trigger_reason="Deauthorized")


def swipe(kind, seq_no, wh, name, trigger="Authorized", state=None):
    token, info = {"idToken": name, "type": "Local"}, state and {"chargingState": state}
    return evolve(kind(seq_no, wh, idToken=token, info=info), trigger_reason=trigger)


BEN_AFTER_STOLEN = {
    "deauthorized": [swipe(started, 0, 0, "STOLEN"), deauthorized(1, 50)],
    "deauthorized late": [swipe(started, 0, 0, "STOLEN"), deauthorized(1, 50, minute=9)],
    "it drew nothing": [swipe(started, 0, 50, "STOLEN")],
    "suspended": [
        swipe(started, 0, 0, "STOLEN", state="Charging"),
        updated(1, 50, info={"chargingState": "SuspendedEVSE"}),
    ],
}


@pytest.mark.parametrize("name", BEN_AFTER_STOLEN)
def test_the_card_after_a_refused_one_pays_with_or_without_verdicts(name):
    found = record(*BEN_AFTER_STOLEN[name], swipe(updated, 10, 50, "BEN"), ended(11, 900))
    assert payer(found) == ("BEN", "unverified", None)
    assert payer(found.given(told(STOLEN="Blocked", BEN="Accepted"))) == ("BEN", "accepted", None)


def test_a_verdict_tells_what_the_events_cannot():
    found = record(swipe(started, 0, 0, "STOLEN"), swipe(updated, 1, 50, "BEN"), ended(2, 900))
    assert payer(found.given(told(STOLEN="Blocked", BEN="Accepted")))[0] == "BEN"
    assert payer(found.given(told(STOLEN="Accepted", BEN="Accepted")))[0] == "STOLEN"


@pytest.mark.parametrize("kind", [updated, ended])
@pytest.mark.parametrize("trigger", ["StopAuthorized", "Authorized"])
def test_a_card_that_draws_nothing_does_not_pay_for_a_refused_one(kind, trigger):
    found = record(swipe(started, 0, 0, "STOLEN"), swipe(kind, 1, 900, "BEN", trigger))
    found = found.given(told(STOLEN="Blocked", BEN="Accepted"))
    assert payer(found) == (None, "refused", "STOLEN")
    assert (found.token_status, found.anomalies) == ("Blocked", ("token_refused",))


def test_a_card_that_is_cut_off_at_once_was_refused_and_one_cut_off_later_pays():
    first = swipe(started, 0, 0, "ANN")
    assert payer(record(first, deauthorized(1, minute=5))) == (None, "refused", "ANN")
    assert payer(record(first, deauthorized(1, minute=6))) == ("ANN", "unverified", None)
    offline = record(evolve(first, offline=True), deauthorized(1, minute=6))
    assert payer(offline) == (None, "refused", "ANN")
    assert payer(offline.given(told(ANN="Accepted"))) == ("ANN", "accepted", None)


def test_the_answer_to_a_start_outranks_the_answer_to_a_stop():
    found = record(swipe(started, 0, 0, "ANN"), swipe(ended, 1, 9, "ANN", "StopAuthorized"))
    for first, last in permutations(["Accepted", "Blocked"]):
        verdicts = [Verdict("Local:ANN", first, 0), Verdict("Local:ANN", last, 1)]
        assert found.given(Evidence(verdicts=verdicts)).token_status == first


def test_a_charge_on_no_card_says_so():
    assert payer(record(started(0, 0), ended(1, 9))) == (None, "none", None)
    stopped = record(started(0, 0), swipe(ended, 1, 9, "MASTER", "StopAuthorized"))
    assert payer(stopped.given(told(MASTER="Accepted"))) == (None, "none", None)


def test_evidence_merges_in_any_order():
    pieces = [
        Evidence(first_received_at=at(5), last_received_at=at(5), bounds=Bounds(max_power_w=9)),
        Evidence(first_received_at=at(1), last_received_at=at(1), bounds=Bounds(tolerance_wh=7)),
        evolve(told(ANN="Accepted"), closed=True),
    ]
    (found,) = {
        record().given(a).merge(record(started(0)).given(b)).given(c).given(a)
        for a, b, c in permutations(pieces)
    }
    assert (found.first_received_at, found.last_received_at) == (at(1), at(5))
    assert found.evidence.bounds == Bounds(max_power_w=9, tolerance_wh=7)
    assert found.to_json()["last_received_at"] == "2030-01-02T12:05:00Z"


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: Bounds(max_power_w=0), ValueError, "max_power_w must be a finite number above 0"),
        (lambda: Bounds(clock_slack=float("nan")), ValueError, "clock_slack"),
        (lambda: Bounds(tolerance_wh="5"), TypeError, "tolerance_wh must be an int or a float"),
        (lambda: Evidence(verdicts=["Accepted"]), TypeError, "expected a Verdict, got str"),
        (lambda: Evidence(last_received_at=NOON.replace(tzinfo=None)), ValueError, "time zone"),
        (lambda: record().energy.between(at(1), at(0)), ValueError, "before the start"),
        (lambda: Bill.from_text("[2]"), ValueError, "format 2"),
        (lambda: Bill.from_text('[1,"x","exact",[],null,"none"]'), ValueError, "damaged"),
    ],
)
def test_bad_input_is_named(make, error, cause):
    with pytest.raises(error, match=cause):
        make()


def test_a_record_under_another_id_takes_only_its_own_events():
    second = TransactionRecord.of("CS1", "T1~2", [started(0, 0)], reported_id="T1")
    assert second.add(ended(1, 9)).energy.quality == "exact"
    with pytest.raises(ValueError, match="does not belong"):
        second.add(ended(1, transaction="T1~2"))


def test_a_stored_bill_holds_until_something_new_comes():
    found = record(swipe(started, 0, 0, "ANN"), ended(2, Decimal("900.5")))
    assert Bill.from_text(found.bill.to_text()) == found.bill
    assert found.pinned(found.bill).to_json() == found.to_json()
    old = Bill.from_text('[1,"7","estimated",["clock_leapt","meter_reset"],null,"none"]')
    pinned = found.pinned(old)
    assert (pinned.bill, pinned.energy.anomalies) == (old, ("meter_reset",))
    assert pinned.add(updated(1)).bill == found.bill


def test_spans_follow_the_changes_of_state():
    states = ["EVConnected", "Charging", "Charging", None, "SuspendedEV"]
    events = [updated(n, info=each and {"chargingState": each}) for n, each in enumerate(states)]
    spans = record(*events, ended(9, info={"chargingState": "Idle"})).spans
    assert [(each.state, each.start.minute, each.end.minute) for each in spans] == [
        ("EVConnected", 0, 1),
        ("Charging", 1, 4),
        ("SuspendedEV", 4, 9),
    ]


def test_no_span_covers_a_power_cut():
    events = [updated(0, info={"chargingState": "SuspendedEV"}), updated(5)]
    after_the_cut = ended(6, minute=480, info={"stoppedReason": "PowerLoss"})
    (span,) = record(*events, after_the_cut).spans
    assert (span.start, span.end) == (at(0), at(5))
    assert record(after_the_cut).spans == ()


@pytest.mark.parametrize("minutes", [(0, 7, 60), (0, 0, 0), (30, 10, 60)])
def test_periods_add_up_to_the_figure_whatever_the_clock_did(minutes):
    readings = zip(
        (started, updated, ended), (100, 1100, Decimal("7100.0001")), minutes, strict=True
    )
    energy = record(*(kind(n, wh, minute=m) for n, (kind, wh, m) in enumerate(readings))).energy
    parts = [energy.between(at(a), at(b)) for a, b in pairwise([-9, 0, 1, 7, 31, 60, 99])]
    assert sum(parts) == energy.wh and min(parts) >= 0


def test_a_period_between_two_readings_is_its_share():
    energy = record(started(0, 100), ended(1, 6100, minute=60)).energy
    assert (energy.between(at(10), at(25)), energy.between(at(0), at(60))) == (1500, 6000)
    assert record(started(0)).energy.between(at(0), at(1)) is None


def test_the_registers_are_those_that_the_figure_counts_between():
    energy = record(started(0, 0), updated(1, 5_000_000), ended(2, 5_000_100)).energy
    assert (energy.first_register_wh, energy.last_register_wh) == (5_000_000, 5_000_100)
