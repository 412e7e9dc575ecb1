"""What a station sends, in one line: `S0 1000@0 ANN, E1 5000@60, at 430, b: S0 5000@?2 BEN`.

An event is its type and number, its reading or `-`, its minute, and perhaps a card. `?` marks a
clock that is unset. `M` is a MeterValues. `b:` says that what follows is truly of a second charge,
and `at 430` that it is received at that minute. `evse=2`, `trigger=RemoteStart` and `read=30`
change the EVSE, the reason and the reading's minute. `begin=1000@0` lists a first reading as well.
"""

from functools import reduce

from ocpp_tx.csms import Ledger
from ocpp_tx.messages import TransactionEventRequest
from ocpp_tx.wire import decode
from tests.csms.bench import START, Bench, done
from tests.csms.frames import call, token
from tests.csms.ledger.events import BEGIN, NOON, payload, sample, taken
from tests.csms.reused_ids import KINDS, UNSET

_KINDS = KINDS | {"M": (None, None)}


def tell(story, bench=None, *, one_id=True):
    """The backend that has heard it, and the payloads by charge."""
    bench, charges, owner = bench or Bench(reconcile=False), {}, "a"
    for item in story.split(", "):
        words = item.split()
        if words[0] == "at":
            bench.wait((NOON - START).total_seconds() + 60 * int(words[1]) - bench.time)
            continue
        if words[0].endswith(":"):
            owner = words.pop(0)[:-1]
        action, sent = _message("1" if one_id else owner, *words)
        bench.receive(call(action, sent))
        charges.setdefault(owner, []).append(sent)
    return bench, charges


def ledger_of(payloads):
    return reduce(lambda ledger, payload: ledger.add("CS1", payload), payloads, Ledger())


def typed(payloads):
    return {decode(TransactionEventRequest, payload)[0] for payload in payloads}


def billed(bench):
    """The events of each transaction in the feed, once every deadline has passed."""
    bench.wait(10**6)
    return {frozenset(each.record.all_events) for each in done(bench.store.feed(0, 1000))}


def _message(transaction, name, reading, *words):
    (kind, context), (wh, minute) = _KINDS[name[0]], _reading(reading)
    given = dict(word.split("=") if "=" in word else ("card", word) for word in words)
    values = [] if wh is None else [taken(float(given.get("read", minute)), sample(wh, context))]
    evse = int(given.get("evse", kind in ("Started", None)))
    if kind is None:
        return "MeterValues", {"evseId": evse, "meterValue": values}
    if "begin" in given:
        first_wh, first_minute = _reading(given["begin"])
        values.insert(0, taken(first_minute, sample(first_wh, BEGIN)))
    card = given.get("card")
    fields = {"idToken": card and token(card), "evse": {"id": evse} if evse else None}
    sent = payload(kind, int(name[1:]), *values, minute=minute, transaction=transaction, **fields)
    usual = "Authorized" if card and kind != "Ended" else sent["triggerReason"]
    return "TransactionEvent", sent | {"triggerReason": given.get("trigger", usual)}


def _reading(text):
    wh, minute = text.split("@")
    return None if wh == "-" else int(wh), float(minute.lstrip("?")) + UNSET * ("?" in minute)
