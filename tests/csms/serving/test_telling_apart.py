"""Each rule that tells two uses of one id apart, with a story on either side of it."""

from itertools import chain

import pytest

from ocpp_tx import csms
from ocpp_tx.storage.retention import remains_of
from tests.csms.bench import ACCEPTED, BLOCKED, START, at, done
from tests.csms.stories import billed, ledger_of, tell, typed

OPEN = "S0 1000@0 ANN, U1 3000@30"
ANN = f"{OPEN}, E2 5000@60"
FROM_0 = "S0 0@0 ANN, U1 2000@30, E2 4000@60"
UNSET = "S0 1000@?0 ANN, U1 3000@?30, E2 5000@?60"
SET_BACK = "S0 1000@0 ANN, U1 3000@-70, E2 5000@-60"
NO_START = "U1 3000@30 ANN, E2 5000@60"
GAP = "S0 1000@0 ANN, E2 5000@60"
GAPS = f"{GAP}, b: S0 5000@300 BEN, E2 9000@360"
UNSET_GAPS = "S0 1000@?0 ANN, E2 5000@?60, b: S0 5000@?10 BEN, E2 9000@?90"

A_SECOND_STARTED = {
    "at another EVSE, within a minute": (
        "S0 1000@0, b: S0 70000@0.5 evse=2, a: E1 5000@60, b: E1 79000@70"
    ),
    "at another EVSE, and both count from 0": (
        "S0 0@0, b: S0 0@0.5 evse=2, a: E1 5000@60 evse=1, b: E1 9000@70 evse=2"
    ),
    "resumes after a quarter of an hour": f"{OPEN}, S0 3000@45 ANN",
    "comes a minute too late to resume": f"{OPEN}, b: S0 3000@46 ANN",
    "resumes with a clock that is a little behind": f"{OPEN}, S0 -@-10 ANN",
    "is dated well before the first": f"{OPEN}, b: S0 3000@-20 ANN",
    "resumes with a placeholder": f"{OPEN}, S0 0@33 ANN",
    "is soon, but on a new meter": f"{OPEN}, b: S0 200@33 ANN",
    "is soon, but at another EVSE": f"{OPEN}, b: S0 3000@33 ANN evse=2",
    "is soon, but not with the card shown": "S0 1000@0, U1 -@1 ANN, b: S0 3000@9 BEN",
    "is soon, and another card retakes a number": "S0 0@0, U1 -@1 ANN, b: S0 0@9, U1 -@10 BEN",
    "resumes, and another card numbers on": "S0 0@0, U1 -@1 ANN, S0 0@9, U2 -@10 BEN",
    "is made afresh, and the meter has crept": f"{OPEN}, S0 1050@55 ANN",
    "is made afresh at once, with a lower reading": "S0 1000@0 ANN, S0 800@0.5 ANN",
    "is a version with another card": "S0 1000@0 ANN, S0 1000@0 BEN",
    "is the next driver's, within a minute": "S0 1000@0 ANN, b: S0 1000@0.5 BEN",
    "is the next driver's, and the clock stands": "S0 1000@0 ANN, b: S0 3000@0 BEN",
    "is a second try after taking nothing": "S0 1000@0 ANN, E1 1000@0, b: S0 1000@2 ANN",
    "counts from 0 again, just after the end": f"{FROM_0}, b: S0 0@62 ANN",
    "is the next, though Ended lists as late": "S0 0@0 ANN, E1 9@-60 begin=0@30, b: S0 0@20 BEN",
    "is repeated during a charge from 0": f"{FROM_0}, S0 0@10 ANN",
    "is repeated after the clock was set back": "S0 0@0 ANN, E1 4000@-60, S0 0@2 ANN",
    "has the first one's time, and its last reading": f"{ANN}, b: S0 5000@0 ANN",
    "is repeated without a clock": "S0 1000@?1 ANN, S0 1000@?3 ANN",
    "is repeated without a clock or a card": "S0 0@?1 ANN, S0 0@?1",
    "comes as long after another boot": "S0 1000@?1 ANN, b: S0 3000@?1 ANN",
}
A_STARTED_FOR_A_CHARGE_WITHOUT_ONE = {
    "is its own, dated anew": f"{NO_START}, S0 1000@300",
    "is its own, with a false reading": f"{NO_START}, S0 9000@0",
    "is its own, and dated before its latest": "U1 3000@30, E2 5000@-60, S0 9000@0",
    "is its own, from before the clock was lost": "U1 3000@?1, E2 5000@?9, S0 9000@0",
    "leaves a gap, and its card was refused": "U2 3000@-70 ANN, E3 5000@-60, S0 1000@0 BEN",
    "has the first reading in Ended": "E1 5000@-60 begin=1000@-90, S7 1000@0",
    "is its own, where every number is 0": "U0 3000@-70, E0 5000@-60, S0 -@0",
    "numbers on, and counts from 0": f"{NO_START}, b: S3 0@62",
    "numbers on, and resumes it": "U1 3000@30, S2 3000@40",
    "numbers on, hours later": "U1 3000@30, b: S2 3000@300",
    "is from before numbering and clock restarted": "U0 3000@-70, E1 5000@-60, S5 1000@0",
    "is as late as a reading in Ended": "U0 -@-70, E1 5000@-60 begin=0@0, S5 0@0",
}
A_NUMBER_THAT_IS_TAKEN_BEFORE_THE_END = {
    "another card, hours later": f"{OPEN}, b: U1 -@300 BEN",
    "a remote start, hours later": f"{OPEN}, b: U1 -@300 BEN trigger=RemoteStart",
    "another card, just after a boot": f"{OPEN}, U1 -@45 BEN",
    "the same card, hours later": f"{OPEN}, U1 -@300 ANN",
    "another card that only stops it": f"{OPEN}, E1 5000@300 BEN trigger=StopAuthorized",
    "another EVSE, hours later": f"{OPEN}, b: U1 8000@300 evse=2",
    "an Ended that began further on": f"{OPEN}, b: E1 9000@360 begin=4000@300",
    "an Ended that began about here": f"{OPEN}, E1 9000@360 begin=1050@0",
    "an Ended with a false first reading": f"{OPEN}, E1 5000@360 begin=9000@0",
}
AFTER_THE_END = {
    "Ended is made afresh, and dates its 0 as before": f"{FROM_0}, E2 4003@200 begin=0@0",
    "Ended is made afresh, from the same beginning": f"{ANN}, E2 9000@300 begin=1000@0",
    "a beginning at 0 is no sign of that": f"{FROM_0}, b: E2 7000@360 begin=0@300",
    "an Updated is dated anew, but not its reading": f"{FROM_0}, U1 2000@330 read=30",
    "the next charge from 0 has the same reading": f"{FROM_0}, b: U1 2000@330",
    "the next charge from 0 numbers on": f"{FROM_0}, b: U4 1500@330",
    "an Updated trails a charge from 0": f"{FROM_0}, U3 4000@200",
    "an Updated from 0 comes again, unread": f"{FROM_0}, U1 -@200",
    "the next charge reads on within minutes": f"{ANN}, b: U1 5500@63",
    "the meter runs on in a trailing Updated": f"{ANN}, U3 5500@63",
    "the meter runs on in a second Ended": f"{ANN}, E1 5500@63",
    "an Updated is read anew within minutes": f"{ANN}, U1 5000@63",
    "a version has a false reading": f"{ANN}, U1 8000@30",
    "the next charge numbers on and reads on": f"{ANN}, b: U4 8000@330",
    "the last reading was a placeholder": f"{OPEN}, E2 0@60, U3 5000@70",
    "the next charge is at another EVSE": f"{ANN}, b: U1 700@330 evse=2",
    "the next charge ends with another card": f"{ANN}, b: E2 -@360 BEN",
    "the card that stopped it comes again": f"{OPEN}, E2 5000@60 BEN, E2 -@360 BEN",
    "a card trails a charge without one": "S0 1000@0, E1 5000@60, U2 -@70 BEN",
    "a card begins the next, under a taken number": "S0 1000@0, E1 5000@60, b: U1 -@70 BEN",
    "set back: the next charge reads on": f"{SET_BACK}, b: U1 8000@300",
    "set back: a number from before comes late": f"{SET_BACK}, U1 2000@20",
    "set back: so does one with a false reading": f"{SET_BACK}, U1 8000@10",
    "unset: the next charge reads on": f"{UNSET}, b: U2 5500@?61",
    "unset: a version has a false reading": f"{UNSET}, U1 8000@?30",
    "unset: a number from before a boot comes late": f"{UNSET}, U1 2000@?20",
    "unset: an Updated trails": f"{UNSET}, U3 5500@?61",
    "unset: Ended is read anew": f"{UNSET}, E2 5900@?64",
    "unset: an Ended reads far more": f"{UNSET}, b: E2 9000@?61",
    "unset: an Ended is earlier": f"{UNSET}, b: E2 5500@?59",
    "unset: an Ended is much later": f"{UNSET}, b: E2 5500@?70",
    "unset: an Ended has another number": f"{UNSET}, b: E1 5500@?61",
    "unset: an Ended has another card": "S0 1000@?0, E1 5000@?9 ANN, b: E1 5500@?10 BEN",
}
WHICH_CHARGE = {
    "the time alone": f"{GAPS}, a: U1 -@30, b: U1 -@330",
    "the nearer in time": f"{GAPS}, a: U1 -@70",
    "the meter outranks a later time": f"{GAPS}, a: U1 3000@330",
    "the time outranks the card": f"{GAPS}, a: U1 -@30 BEN",
    "the EVSE outranks the time": f"{GAP}, b: S0 700@300 evse=2, E2 -@360, a: U1 -@330 evse=1",
    "a false reading fits that gap": f"{GAPS}, U1 70000@330",
    "one without an end reaches to the next": f"{OPEN}, b: S0 5000@300, a: U2 -@200",
    "and no further": f"{OPEN}, b: S0 5000@300, U1 -@310, U2 -@320, U2 -@330",
    "its meter reaches to the next": f"{OPEN}, b: S0 5000@300, E3 9000@360, a: U2 4000@330",
    "unset: the card": f"{UNSET_GAPS}, a: U1 -@?30 ANN",
    "unset: the time": f"{UNSET_GAPS}, a: U1 -@?5",
    "unset: the later of equals": f"{UNSET_GAPS}, U1 -@?30",
    "unset: the number": "S0 1000@?0, b: S0 5000@?0, U1 -@?9, a: U1 -@?30",
    "a trailing event": "S0 1000@0, E3 5000@60, b: S0 5000@300, E1 9000@360, U2 -@360",
}
# Events that fit the wrong charge when they arrive, until a later one shows it.
MOVED = {
    "an Updated overtakes its Started": "S0 1000@0, b: U1 8000@330, S0 5000@300",
    "an Ended overtakes its Started": f"{OPEN}, b: E2 9000@360, S0 5000@300",
    "the first Ended shows it": f"{OPEN}, b: E2 9000@360, a: E2 5000@60",
    "a card shows it": "S0 1000@0 ANN, b: U1 -@301 BEN, a: U1 -@1 ANN",
    "a gap is filled from the next charge": f"{GAP}, b: U1 -@330, S0 5000@300",
    "the later charge comes first": "b: S0 5000@300, a: E1 5000@60, S0 1000@0",
    "back to back": "b: S0 5000@60, a: E1 5000@60, S0 1000@0, b: E1 9000@90",
    "without a clock": "S0 1000@?5, b: E1 9000@?30, S0 5000@?2, a: E1 5000@?60",
    "two Endeds and no readings": "S0 -@0, E1 -@60, b: E3 -@330, S0 -@300",
    "only the second Started has no clock": f"{ANN}, b: U1 8000@330, E2 9000@360, S0 5000@?1",
    "into a third": f"{GAPS}, c: U1 -@630, S0 9000@600",
}
BY_THE_EVENTS = (
    A_SECOND_STARTED
    | A_STARTED_FOR_A_CHARGE_WITHOUT_ONE
    | A_NUMBER_THAT_IS_TAKEN_BEFORE_THE_END
    | AFTER_THE_END
    | WHICH_CHARGE
    | MOVED
)


# A `Ledger` knows neither when events arrived nor in what order.
HOURS_LATER = {
    "Ended is made afresh, with its first reading": f"{FROM_0}, at 430, E2 4000@429 begin=0@0",
    "a Started, where the clock was unset": "U1 3000@?30, E2 5000@?60, at 430, b: S0 0@429",
    "its own Started, dated anew": "E2 5000@60 begin=1000@0, at 430, S0 1000@429",
    "its own Started, by a clock that is ahead": "U1 3000@330, E2 5000@360, at 430, S0 -@300",
    "its own Started, made before it fell silent": "U1 3000@?1, E2 5000@?9, at 430, S0 -@58",
    "a Started from 0, by a clock that begins anew": f"{FROM_0}, at 430, b: S0 0@2 ANN",
    "a Started with the same reading": f"{ANN}, at 430, S0 1000@2 ANN",
    "a Started with the same time": f"{FROM_0}, at 430, S0 0@0",
    "a Started again, while events are missing": "S0 0@0, E2 4000@60, at 430, S0 0@2",
    "an Updated under a number that is taken": f"{ANN}, at 430, b: U2 -@429",
    "the same, but only minutes later": f"{ANN}, at 75, U2 -@74",
    "the same, but made long before": f"{ANN}, at 430, U2 -@62",
    "the same, where every number is 0": "S0 1000@0, E0 5000@60, at 430, U0 -@429",
    "an Ended under another number": f"{ANN}, at 430, b: E5 -@429",
    "the same, with the last reading": f"{ANN}, at 430, E5 5000@429",
    "a higher reading, by a clock that begins anew": f"{ANN}, at 430, b: U1 8000@20",
    "a reading above a placeholder": "S0 0@0, U1 900@30, E2 0@60, at 430, U1 700@20",
    "a false reading, while events are missing": f"{OPEN}, E3 5000@60, at 430, U1 8000@30",
    "the old charge does not get a taken number": f"{ANN}, at 430, b: S0 5000@300, E0 -@30",
    "it gets a repeat": f"{ANN}, at 430, b: S0 5000@300, a: U1 3000@31",
}
IN_THIS_ORDER = {
    "a Started reads on from a lone Ended": "E1 5000@60 ANN begin=1000@0, b: S0 5000@300 BEN",
    "a version of Started has another card and no reading": "S0 1000@0 ANN, S0 -@0 BEN",
    "a Started follows a driver who took nothing": "S0 1000@0 ANN, E1 1000@0, b: S0 1000@0 BEN",
    "a Started counts from 0 after another boot": "S0 0@?1 ANN, U1 3000@?30, b: S0 0@?1.5 ANN",
    "a Started lies past a charge without one": f"{NO_START}, b: S0 5000@300",
    "it leaves a gap, and meets the end": "U2 3000@30, E3 5000@60, b: S0 5000@300",
    "it leaves a gap, and has another card": "U2 3000@30 ANN, E3 5000@60, b: S0 7000@300 BEN",
    "it lies past the end, and every number is 0": "U0 3000@30, E0 5000@60, b: S0 5000@300",
    "an Ended begins at the end, whatever its time": f"{ANN}, b: E1 9000@20 begin=5000@-9",
    "the same, where Started is lost": "U1 -@30, E2 5000@60 begin=9@0, b: E1 9000@20 begin=5000@9",
    "set back: Ended repeats the first reading": "S0 1000@0, E1 1000@-60, U1 2000@20",
    "a late event is nearer to the second charge": f"{GAPS}, U1 -@290",
    "the meter outranks an earlier time": f"{GAPS}, U1 8000@30",
    "a complete charge has no room": f"{GAP}, b: S0 5000@300, U1 -@310, E2 -@360, a: U1 -@330",
    "but for a version": f"{GAP}, b: S0 5000@300, U1 -@310, E2 -@360, U1 -@310.5",
    "the meter has left a charge without an end": f"{OPEN}, b: S0 5000@300, U2 8000@40",
    "a charge without a start reaches back": f"{GAP}, b: E2 9000@360, U1 -@300",
}


def expected(charges):
    return {frozenset(typed(each)) for each in charges.values()}


@pytest.mark.parametrize("story", BY_THE_EVENTS.values(), ids=BY_THE_EVENTS)
def test_the_backend_and_the_ledger_find_the_true_charges(story):
    bench, charges = tell(story)
    assert billed(bench) == expected(charges)
    ledger = ledger_of(chain(*charges.values()))
    assert {frozenset(each.all_events) for each in ledger} == expected(charges)


@pytest.mark.parametrize("name", HOURS_LATER | IN_THIS_ORDER)
def test_the_backend_finds_them_with_the_help_of_their_arrival(name):
    bench, charges = tell("at 61, " + (HOURS_LATER | IN_THIS_ORDER)[name])
    assert billed(bench) == expected(charges)


def test_verdicts_and_times_of_receipt_move_with_their_events():
    bench, _ = tell("at 61, S0 1000@0 ANN")
    first_heard, bench.verdict = at(bench.time).wall, BLOCKED
    tell("at 62, U1 -@301 BEN", bench)
    bench.verdict = ACCEPTED
    tell("at 63, S0 5000@300", bench)
    ann, ben = bench.stored("1"), bench.stored("1~2")
    assert ann.record.evidence.verdicts == {csms.Verdict("ISO14443:ANN", "Accepted", 0)}
    assert ben.record.evidence.verdicts == {csms.Verdict("ISO14443:BEN", "Blocked", 1)}
    assert (ann.record.first_received_at, bench.published()) == (first_heard, [])
    assert (ann.summary.token, ben.summary.token_in_use) == ("ISO14443:ANN", None)


def test_a_charge_that_is_split_off_keeps_its_meter_values_and_is_announced_once():
    bench, _ = tell("S0 -@0, U1 -@310, M 5000@305, M 9000@355, S0 -@300, E2 -@360")
    assert bench.stored("1~2").record.energy.wh == 4000
    told = [(each.transaction_id, each.standing) for each in bench.seen(csms.StandingChanged)]
    assert len(told) == len(set(told))


@pytest.mark.parametrize(
    ("story", "standings"),
    [
        (f"{OPEN}, S0 5000@300", ["waiting", "ongoing"]),
        ("S0 5000@300, S0 1000@0 evse=2", ["ongoing", "waiting"]),
        ("S0 1000@300, S0 5000@0", ["waiting", "ongoing"]),  # the clock was set back
        ("S0 0@300, S0 0@?1", ["waiting", "ongoing"]),
        ("S0 0@?9, S0 0@?1", ["waiting", "ongoing"]),
        ("S0 1000@0, E1 9000@360, S0 5000@300", ["incomplete", "complete"]),
    ],
)
def test_only_the_latest_use_of_an_id_is_running(story, standings):
    bench, _ = tell(story)
    assert [bench.stored(name).standing for name in ("1", "1~2")] == standings
    told = {each.transaction_id: each.standing for each in bench.seen(csms.StandingChanged)}
    assert [*told.values()] == standings


def test_a_charge_that_the_store_gave_up_meanwhile_is_not_reopened():
    bench, _ = tell(OPEN)
    bench.time = 10**6
    done(bench.store.give_up_overdue(at(bench.time).wall))
    tell("U2 4000@40", bench)
    assert bench.published() == [("1", "incomplete", 2)]


@pytest.mark.parametrize(
    ("later", "refused", "new_bills"),
    [
        ("S0 1000@0 ANN, U1 -@9, U2 3000@30, E4 5000@60", 0, 0),
        ("U2 3000@300 read=30", 0, 0),
        ("U3 3000@30", 1, 0),
        ("U2 3001@30", 1, 0),
        ("U1 -@10", 1, 0),
        ("S0 1000@0 BEN", 0, 1),
        ("S0 5000@300 BEN, E1 9000@360", 0, 1),
    ],
)
def test_a_pruned_charge_knows_its_own_events_and_takes_no_others(later, refused, new_bills):
    bench, _ = tell("S0 1000@0 ANN, U1 -@9, U2 3000@30, E4 5000@60, at 90")
    remains = remains_of(bench.stored("1"), at(bench.time).wall, START)
    done(bench.store.write("CS1", bench.epoch, [csms.TransactionChange(remains, publish=False)]))
    tell(later, bench)
    assert len(bench.seen(csms.FrameRefused)) == refused
    assert (bench.stored("1~2") is not None) == new_bills
