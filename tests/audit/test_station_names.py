"""Whose frames are these? Two stations that share every id get two bills, or a warning."""

import json
import uuid

import pytest

from ocpp_tx.audit import audit_logs
from ocpp_tx.audit.logs import naming
from tests.audit.talk import Talk, audit_text, charges, ended, event, simple_charge, stamp, started


def quoted(text):
    return '"' + text.replace('"', '""') + '"'


def fields(text):
    kind, message_id, *rest = json.loads(text)
    return kind, message_id, rest[0] if kind == 2 else None, rest[-1]


def an_object(text, *names):
    return {
        n: value for n, value in zip(names, fields(text), strict=True) if n and value is not None
    }


# Each writes a line from the station's name, `recv` or `send`, and the frame.
LINES = {
    "after the direction": lambda s, w, t: f"[ocpp  ] TRACE 2030/01/02 04:04:05 {w} {s}: {t}",
    "before the direction": lambda s, w, t: f"{stamp(0)} INFO {s} {w} {t}",
    "in brackets": lambda s, w, t: f"12:00:01 [main] [{s}] {t}",
    "before a colon": lambda s, w, t: f"{s}: {t}",
    "before an arrow": lambda s, w, t: f"{s} {'->' if w == 'recv' else '<-'} {t}",
    "in a sentence": lambda s, w, t: (
        f"Received message from {s}: {t}" if w == "recv" else f"Posting a reply to {s}: {t}"
    ),
    "after a host": lambda s, w, t: f"Jan  2 03:04:05 gate csms[812]: {s} {w} {t}",
    "between a node and an id": lambda s, w, t: f"eu-a ({s}) {fields(t)[1]} {len(t)} {t}",
    "the ocpp package": lambda s, w, t: f"2030-01-02 04:04:05 {s}: send {t}",
    "after the frame": lambda s, w, t: f"Sun, 02 Jan 2030 {w} {t} ({s})",
    "on the line above": lambda s, w, t: f"{w} {s}:\n{t}",
    "tabs": lambda s, w, t: f"{stamp(0)}\t{s}\t{w}\t{t}",
    "the last column": lambda s, w, t: f"{stamp(0)}\t{w}\t{t}\t{s}",
    "bars": lambda s, w, t: f"| 08:00:00 | {s} | {w} | `{t}` |",
    "csv": lambda s, w, t: f"{stamp(0)},{s},{w},{quoted(t)}",
    "semicolons": lambda s, w, t: f'"02.01.2030 08:00:00";"{s}";{quoted(t)}',
    "aligned": lambda s, w, t: f"08:00:00  {s:14}  {w}  {t}",
    "a known field": lambda s, w, t: json.dumps({"station": s, "msg": t}, ensure_ascii=False),
    "another field": lambda s, w, t: json.dumps(
        {"hostname": "Gate", "deviceId": s, "msg": t}, ensure_ascii=False
    ),
    "quoted and indented": lambda s, w, t: "\n".join(
        f"> {line}" for line in f"{w} {s}: {json.dumps(json.loads(t), indent=2)}".split("\n")
    ),
    "an indented record": lambda s, w, t: json.dumps(
        {"frame": json.loads(t), "station": s}, indent=2, ensure_ascii=False
    ),
    "an object": lambda s, w, t: json.dumps(
        {"station": s, **an_object(t, "messageTypeId", "messageId", "action", "payload")}
    ),
    "an indented object": lambda s, w, t: (
        f"{w} {s}: " + json.dumps(an_object(t, "type", "id", "action", "payload"), indent=4)
    ),
    "an object within a record": lambda s, w, t: json.dumps(
        {"id": 7, "message": an_object(t, "", "unique_id", "action", "payload"), "charger": s}
    ),
    "an object in a CSV field": lambda s, w, t: (
        f"{s},{w},"
        + quoted(json.dumps(an_object(t, "OcppMessageType", "UniqueId", "Action", "JsonPayload")))
    ),
    "an object in a string": lambda s, w, t: (
        f'station="{s}" msg=' + json.dumps(json.dumps(an_object(t, "", "id", "name", "payload")))
    ),
    "a Python dict": lambda s, w, t: f"{w} {s}: {an_object(t, 'type', 'id', 'method', 'params')}",
}
TABLES = {
    "site\tcharger\tmessage": lambda s, w, t: f"North\t{s}\t{t}",
    "Row,Frame,Charge Point ID,Node": lambda s, w, t: f"1,{t},{s},North",
    "| Time | Station | Frame |\n|---|---|---|": lambda s, w, t: f"| 08:00:00 | {s} | {t} |",
    "NODE   STATION        DATA": lambda s, w, t: f"North  {s:13}  {t}",
    "station,message_type,message_id,action,payload": lambda s, w, t: ",".join(
        [s, *(str(each or "") for each in fields(t)[:3]), quoted(json.dumps(fields(t)[3]))]
    ),
}


def log_of(write, *talks):
    rows = zip(*([(talk.station_id, step) for step in talk.steps] for talk in talks), strict=False)
    return "".join(
        write(name, "recv" if step.sender == "station" else "send", step.text) + "\n"
        for row in rows
        for name, step in row
    )


def check_names(write, names, heading=""):
    energies = dict(zip(names, (800, 500), strict=False))
    talks = [simple_charge(name, wh=wh) for name, wh in energies.items()]
    report = audit_text(heading + log_of(write, *talks))
    assert charges(report) == [(name, "T1", wh, True) for name, wh in sorted(energies.items())]
    assert (report.frames, report.findings, report.notes) == (10 * len(names), (), ())


@pytest.mark.parametrize(
    "names",
    [("Shed", "Barn"), ("shed", "barn"), ("Shed", "CS1"), ("High Street", "Mill Street")],
    ids=" and ".join,
)
@pytest.mark.parametrize("shape", LINES)
def test_two_stations(shape, names):
    check_names(LINES[shape], names)


@pytest.mark.parametrize("names", [("Küche",), ("Bay 1", "Bay 2"), ("A", "B"), ("1001", "1002")])
@pytest.mark.parametrize("shape", ["after the direction", "in brackets", "tabs", "an object"])
def test_other_names(shape, names):
    check_names(LINES[shape], names)


@pytest.mark.parametrize("names", [("7",), ("car park east", "car park west")])
@pytest.mark.parametrize("heading", TABLES)
def test_a_heading_tells_the_column(heading, names):
    check_names(TABLES[heading], names, heading + "\n")


def test_a_name_in_a_legacy_code_page_stays_whole():
    log = log_of(LINES["after the direction"], simple_charge("Küche"), simple_charge("Köln"))
    names = [each[0] for each in charges(audit_text(log.encode("cp1252")))]
    assert names == ["K\ufffdche", "K\ufffdln"]


def test_a_station_that_first_speaks_after_the_sample(monkeypatch):
    monkeypatch.setattr(naming, "_SAMPLE", 6)
    write = LINES["before the direction"]
    log = log_of(write, simple_charge("Shed")) + log_of(write, simple_charge("Barn", wh=500))
    assert charges(audit_text(log)) == [("Barn", "T1", 500, True), ("Shed", "T1", 800, True)]


@pytest.mark.parametrize(
    "words",
    [
        lambda n: ["Handling", "Answering"][n % 2],
        lambda n: ["Handling", ""][n % 2],
        lambda n: f"[{['Alpha', 'Beta'][n // 2 % 2]}]",
        lambda n: f"[conn-{n // 6}] recv",
        lambda n: f"{n}\t{uuid.UUID(int=n // 2)}\t",
        lambda n: "Jan  2 03:04:05 gate csms[812]:",
        lambda n: "INFO myapp -",
        lambda n: "[WebSocketHandler] recv",
    ],
    ids=lambda words: words(0),
)
def test_words_that_are_no_names(words):
    lines = [f"{words(n)} {step.text}" for n, step in enumerate(simple_charge().steps)]
    assert charges(audit_text("\n".join(lines))) == [("", "T1", 800, True)]


def test_two_loggers_are_not_two_stations():
    log = log_of(lambda s, w, t: f"[Edge] {t}\n[Core] {t}", simple_charge())
    assert charges(audit_text(log)) == [("", "T1", 800, True)]


def test_the_caller_may_overrule_a_word_that_never_changes():
    log = log_of(LINES["in brackets"], simple_charge("Billing"))
    assert charges(audit_text(log, station_id="CS9")) == [("CS9", "T1", 800, True)]


@pytest.mark.parametrize(
    "record",
    [
        {"type": "request", "id": 5, "method": "GET", "body": {}},
        {"messageId": "m2", "action": "Heartbeat", "msg": "handled"},
        {"action": "login", "id": "u1", "data": {}},
    ],
)
def test_objects_that_are_no_frames(record):
    report = audit_text(simple_charge().recording() + json.dumps(record))
    assert (report.frames, report.skipped, report.findings) == (10, 1, ())


def test_objects_whose_replies_repeat_the_action_and_have_no_type():
    records = [
        {"uniqueId": "1", "action": "Heartbeat", "payload": {}},
        {"uniqueId": "1", "action": "Heartbeat", "payload": {"currentTime": stamp(0)}},
        {"uniqueId": "2", "action": "ClearCacheRequest", "payload": "{}"},
        {"uniqueId": "2", "errorCode": "NotSupported"},
    ]
    report = audit_text(json.dumps({"frames": records}, indent=2), lossless=True)
    assert (report.frames, report.findings) == (4, ())


def visit(first, last, at, tx="1"):
    return Talk().events(
        started(wh=first, tx=tx, at=at),
        event("Updated", 1, wh=first + 10, tx=tx, at=at + 600),
        ended(2, wh=last, tx=tx, at=at + 3600),
    )


def bare(station, way, text):
    return text


@pytest.mark.parametrize("write", [bare, lambda s, w, t: f"[Billing] {t}"], ids=["bare", "program"])
@pytest.mark.parametrize("second", [(100, 600, 0), (70_000, 75_000, 0), (70_000, 75_000, 900)])
def test_frames_that_cannot_be_told_apart_get_a_warning_and_no_bill(write, second):
    log = log_of(write, visit(100, 900, 0), visit(*second)) + log_of(write, visit(5, 25, 9000, "2"))
    report = audit_text(log)
    assert ([each[1:] for each in charges(report)], report.findings) == ([("2", 20, True)], ())
    (note,) = report.notes
    assert note.startswith("warning: no bill for transaction 1,")
    assert audit_text(log, lossless=True).notes == report.notes


def test_nor_are_they_merged_across_logs(tmp_path):
    for name, talk in {"a": visit(100, 900, 0), "b": visit(7000, 7500, 60)}.items():
        (tmp_path / name).write_text(log_of(bare, talk))
    report = audit_logs(tmp_path / "a", tmp_path / "b")
    assert (charges(report), len(report.notes)) == ([], 1)


def test_an_unnamed_event_that_could_be_either_stations():
    named = log_of(LINES["tabs"], simple_charge("CS1"), simple_charge("CS2", wh=500))
    report = audit_text(named + json.dumps([2, "x", "TransactionEvent", ended(3, wh=700)]))
    assert charges(report) == [("CS1", "T1", 800, True), ("CS2", "T1", 500, True)]
    assert report.notes[0].startswith("warning: no bill for transaction T1,")


def test_one_conflict_in_an_unnamed_log_is_the_stations_fault():
    talk = visit(100, 900, 0).events(event("Updated", 1, wh=120, tx="1", at=700))
    report = audit_text(log_of(bare, talk))
    assert [finding.rule for finding in report.findings] == ["seq-no-reused"]
    assert (len(report.transactions), report.notes) == (1, ())


@pytest.mark.parametrize("shape", LINES)
def test_names_that_share_their_first_words(shape):
    energies = {"Car park North": 800, "Car park South 2": 500}
    talks = [simple_charge(name, wh=wh) for name, wh in energies.items()]
    report = audit_text(log_of(LINES[shape], *talks))
    assert (sorted(each[2] for each in charges(report)), report.findings) == ([500, 800], ())


@pytest.mark.parametrize(
    "shape",
    ["after the direction", "in brackets", "bars", "csv", "the last column", "another field"],
)
def test_a_name_with_small_words_stays_whole(shape):
    check_names(LINES[shape], ("Car park North", "Car park South 2"))


@pytest.mark.parametrize("key", ["station", "deviceId"])
def test_names_that_json_escapes(key):
    check_names(lambda s, w, t: json.dumps({key: s, "msg": t}), ("Süd", "Säge"))
    check_names(lambda s, w, t: json.dumps({"msg": f"{w} {s}: {t}"}), ("車庫", "\U00020bb7田"))
