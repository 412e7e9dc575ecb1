"""Whatever happens between a station's events, the feed ends with the right record."""

from hypothesis import given, settings
from hypothesis import strategies as st

from ocpp_tx import csms
from tests.csms.bench import Bench, done
from tests.csms.frames import BOOT, call, event

EVENTS = [
    event(name, 100 * int(name[1:]), tx=tx, evse=evse, card="A1" if name == "S0" else None)
    for tx, evse in [("T1", 1), ("T2", 1), ("T3", 2)]
    for name in ("S0", "U1", "U2", "E3")
]
STATUSES = st.fixed_dictionaries(
    {"messagesInQueue": st.booleans()}, optional={"ongoingIndicator": st.booleans()}
)
HAPPENINGS = st.one_of(
    st.tuples(st.just("event"), st.sampled_from(EVENTS), st.booleans()),
    st.tuples(st.just("wait"), st.sampled_from([1, 10, 60, 700])),
    st.tuples(st.just("answer"), STATUSES),
    st.tuples(st.sampled_from(["boot", "reconnect", "outage", "host hangs", "host recovers"])),
)


@settings(max_examples=100)
@given(st.lists(HAPPENINGS, min_size=10, max_size=50), st.permutations(EVENTS), st.booleans())
def test_the_last_revision_is_the_whole_transaction(happenings, finally_sent, concurrent_tx):
    bench, position, billed = Bench(concurrent_tx=concurrent_tx), 0, {}
    verdict = bench.verdict
    ending = [("reconnect",), ("host recovers",), *(("event", e, True) for e in finally_sent)]
    for happening in happenings + ending:
        match happening:
            case "event", payload, offline:
                replies = bench.receive(call("TransactionEvent", {**payload, "offline": offline}))
                if [reply[0] for reply in replies] == [3]:
                    stored = bench.stored(payload["transactionInfo"]["transactionId"])
                    assert payload["seqNo"] in stored.record.progress
            case "wait", seconds:
                bench.wait(seconds)
            case "answer", status if bench.calls:
                bench.answer(status)
            case ("boot",):
                bench.receive(call("BootNotification", BOOT))
            case ("reconnect",):
                bench.connect()
            case ("outage",):
                bench.feed(csms.LinkDown())
                bench.wait(700)
                bench.connect()
            case ("host hangs" | "host recovers" as what,):
                bench.verdict = None if what == "host hangs" else verdict
        unfinished = done(bench.store.station("CS1")).transactions
        assert dict(bench.state.transactions.items()) == {s.transaction_id: s for s in unfinished}
        for each in done(bench.store.feed(position, 10)):
            earlier = billed.get(each.transaction_id)
            assert each.standing.finished
            assert earlier is None or each.revision > earlier.revision
            billed[each.transaction_id], position = each, each.position

    assert sorted(billed) == ["T1", "T2", "T3"]
    for each in billed.values():
        assert (each.standing, len(each.frames), each.record.energy.wh) == ("complete", 4, 300)
    assert list(bench.state.transactions) == list(bench.state.inquiries) == []
