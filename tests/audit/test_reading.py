"""Logs as they are: any logger, any encoding, any damage."""

import gzip
import io
import json
import tracemalloc

import pytest

from ocpp_tx.audit import UnreadableLog, audit_logs, replay
from ocpp_tx.audit.logs import lines, scanner
from tests.audit.talk import Talk, audit_text, charges, event, simple_charge, stamp, started

CHARGE = simple_charge()
HEARTBEAT = '[2,"m1","Heartbeat",{}]'
BROKEN = '[2,"m1","Heartbeat",{"a":1}]'


def pretty(text):
    return json.dumps(json.loads(text), indent=2)


def ocpp_line(text, received, name="CS1"):
    return f"INFO:ocpp:{name}: {'receive message' if received else 'send'} {text}"


def behind(margin, text):
    return "\n".join(margin + line for line in text.split("\n"))


# name: (the station that the shape tells, the line of a frame that the CSMS received or not)
SHAPES = {
    "ocpp": ("CS1", ocpp_line),
    "ocpp-path": ("CS1", lambda t, r: ocpp_line(t, r, "/ocpp/CS1")),
    "ocpp-threaded": (
        "CS1",
        lambda t, r: (
            "2030-01-02 04:04:05.123 INFO (MainThread) [ocpp] CS1: "
            f"{'receive message' if r else 'send'} {t}"
        ),
    ),
    "websockets": (
        "",
        lambda t, r: (
            "2030-01-02 04:04:05.122 DEBUG (MainThread) [websockets.server] "
            f"{'<' if r else '>'} TEXT {t!r} [{len(t)} bytes]"
        ),
    ),
    "java": (
        "CS1",
        lambda t, r: (
            "[INFO ] 2030-01-02 03:04:05,123 WebSocketLogger - "
            f"[chargeBoxId=CS1, sessionId=s-1] {'Received' if r else 'Sending'}: {t}"
        ),
    ),
    "container": (
        "CS1",
        lambda t, r: (
            f"evcc  | [ocpp  ] TRACE 2030/01/02 04:04:05 {'recv' if r else 'send'} CS1: {t}"
        ),
    ),
    "firmware": ("", lambda t, r: f"[OCPP] {'Send' if r else 'Recv'}: {t}"),
    "time-only": ("", lambda t, r: f"[03:04:05:123] [{'msg-in' if r else 'msg-out'}]  {t}"),
    "quoted": ("", lambda t, r: f'"OCPP" {"TX" if r else "RX"}:  {json.dumps(t)}'),
    "pretty": (
        "",
        lambda t, r: (
            "2030-01-02T03:04:05.000Z: "
            + ("ChargePoint>CentralSystem" if r else "CentralSystem>ChargePoint")
            + f" Action\n{pretty(t)}"
        ),
    ),
    "pretty-in-container": ("CS1", lambda t, r: behind("csms-1  | ", f"from CS1: {pretty(t)}")),
    "pretty-behind-times": ("", lambda t, r: behind("2030-01-02T03:04:05Z stdout F ", pretty(t))),
    "action-first": ("", lambda t, r: f"{'Received' if r else 'Sent'} TransactionEvent: {t}"),
    "bare": ("", lambda t, r: t),
    "spaced": ("", lambda t, r: json.dumps(json.loads(t)) + " (took 3 ms)"),
    "python-list": ("CS1", lambda t, r: f"station=CS1 got {json.loads(t)!r}"),
    "colours": ("CS1", lambda t, r: f"\x1b[32mINFO\x1b[0m [CS1] \x1b[1;34m{t}\x1b[0m"),
    "json-lines": (
        "CS1",
        lambda t, r: json.dumps({"ts": 1893553445.5, "msg": t, "stationId": "CS1"}),
    ),
    "json-lines-pretty": ("CS1", lambda t, r: json.dumps({"cp": "CS1", "msg": pretty(t)})),
    "json-lines-array": (
        "CS1",
        lambda t, r: json.dumps({"charger": "CS1", "frame": json.loads(t)}),
    ),
    "json-in-json": (
        "CS1",
        lambda t, r: json.dumps({"log": json.dumps({"station_id": "CS1", "msg": t}) + "\n"}),
    ),
    "docker": ("CS1", lambda t, r: json.dumps({"log": ocpp_line(t, r) + "\n"})),
    "logfmt": ("CS1", lambda t, r: f"level=info payload={json.dumps(t)} charge_point_id=CS1"),
    "csv": ("CS1", lambda t, r: f'{stamp(0)},CS1,"{t.replace(chr(34), 2 * chr(34))}"'),
    "url": ("SITE|7", lambda t, r: f"ws://csms.example/ocpp/SITE%7C7 {t}"),
    "escaped-colours": ("CS1", lambda t, r: json.dumps({"log": f"\x1b[32mCS1\x1b[0m {t}"})),
}


def written(shape, talk=CHARGE):
    write = SHAPES[shape][1]
    return [write(step.text, step.sender == "station") + "\n" for step in talk.steps]


@pytest.mark.parametrize("shape", SHAPES)
def test_shape(shape):
    report = audit_text("".join(written(shape)))
    assert charges(report) == [(SHAPES[shape][0], "T1", 800, True)]
    assert (report.frames, report.findings, report.notes) == (10, (), ())
    assert report.skipped == (10 if shape == "pretty" else 0)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_finding_has_the_line_on_which_its_frame_begins(shape):
    talk = Talk().heartbeat().station("Heartbeat", {}, {"currentTime": 'it\'s "noon" é'})
    entries = written(shape, talk)
    (finding,) = audit_text("".join(entries)).findings
    assert finding.line == "".join(entries[:3]).count("\n") + 1 + (shape == "pretty")
    assert json.loads(finding._excerpts[-1].text) == json.loads(talk.steps[-1].text)


@pytest.mark.parametrize("order", [("ocpp", "websockets"), ("websockets", "ocpp")])
def test_a_frame_that_two_loggers_print_counts_once(order):
    pairs = zip(*(written(shape) for shape in order), strict=True)
    report = audit_text("".join(line for pair in pairs for line in pair))
    assert (charges(report), report.frames) == ([("CS1", "T1", 800, True)], 10)


def test_one_charge_in_lines_that_only_sometimes_name_the_station():
    named, bare = written("ocpp"), written("bare")
    assert charges(audit_text("".join(named[:5] + bare[5:]))) == [("CS1", "T1", 800, True)]


def test_interleaved_stations_with_the_same_ids():
    talks = [simple_charge("CS1"), simple_charge("SITE%7C7", wh=500)]
    rows = zip(*(talk.recording().splitlines(keepends=True) for talk in talks), strict=True)
    log = "".join(line for row in rows for line in row)
    report = audit_text(log)
    assert charges(report) == [("CS1", "T1", 800, True), ("SITE|7", "T1", 500, True)]
    assert (report.frames, report.findings) == (20, ())
    assert charges(audit_text(log, station_id="SITE|7")) == [("SITE|7", "T1", 500, True)]
    with pytest.raises(UnreadableLog, match=r"no frame is from station CS9; it has CS1, SITE\|7"):
        audit_text(log, station_id="CS9")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encoding(encoding, line_end, pack):
    text = CHARGE.recording() + f"café\n\n{BROKEN}"
    report = audit_text(pack(text.replace("\n", line_end).encode(encoding)))
    assert (charges(report), report.skipped) == ([("CS1", "T1", 800, True)], 1)
    assert [finding.line for finding in report.findings] == [13]


def test_logs_given_in_any_order_add_up(tmp_path):
    (tmp_path / "new.log").write_text("".join(written("ocpp")[5:]))
    (tmp_path / "old.log.gz").write_bytes(gzip.compress("".join(written("ocpp")[:5]).encode()))
    sizes = []
    report = audit_logs(tmp_path / "new.log", tmp_path / "old.log.gz", progress=sizes.append)
    assert (charges(report), report.findings) == ([("CS1", "T1", 800, True)], ())
    assert sum(sizes) == sum(path.stat().st_size for path in tmp_path.iterdir())


def test_a_cut_off_gzip_file_gives_what_it_has():
    report = audit_text(gzip.compress(CHARGE.recording().encode())[:-8])
    assert charges(report) == [("CS1", "T1", 800, True)]
    assert "cut off or damaged" in report.notes[0]


@pytest.mark.parametrize("shape", ["ocpp", "quoted", "websockets", "pretty", "csv", "python-list"])
def test_a_line_cut_anywhere_costs_only_its_own_frame(shape):
    entries = written(shape)
    for length in range(0, len(entries[6]), 3):
        report = audit_text("".join([*entries[:6], entries[6][:length] + "\n", *entries[7:]]))
        assert (report.transactions[0].energy.wh, report.findings) == (800, ()), length
        assert report.frames in (9, 10)


def test_a_frame_after_a_cut_off_one_on_the_same_line():
    report = audit_text(f'[2,"m0","Heartb INFO {HEARTBEAT} {HEARTBEAT.replace("m1", "m2")}')
    assert (report.frames, report.findings) == (2, ())


def test_a_shortened_frame_is_skipped_even_if_it_is_still_json():
    shortened = '[2,"m2","TransactionEvent",{"eventType":"St...ged"}]'
    report = audit_text(f"{HEARTBEAT}\n< TEXT '{shortened}' [300 bytes]")
    assert (report.frames, report.skipped, report.findings) == (1, 1, ())
    assert report.notes == ("the log: skipped 1 frame cut off or shortened.",)
    assert audit_text(f"sent {shortened}").findings == ()


def test_other_arrays_are_not_frames():
    noise = ['[2, "apples", "pears"]', "[3, 4, 5]", "[2, 'a']", '[4,"x"]', "[", "[2,", "[2, {}]"]
    report = audit_text("\n".join([*noise, HEARTBEAT]))
    assert (report.frames, report.skipped, report.findings) == (1, len(noise), ())


@pytest.mark.parametrize("indent", [None, 1])
def test_a_json_array_of_frames(indent):
    document = json.dumps([json.loads(step.text) for step in CHARGE.steps], indent=indent)
    assert charges(audit_text(document)) == [("", "T1", 800, True)]


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_of_records(indent):
    talks = [simple_charge("CS1"), simple_charge("CS2", wh=500)]
    records = [
        {"message": talk.steps[index].text, "labels": {"station": talk.station_id}}
        for index in range(10)
        for talk in talks
    ]
    report = audit_text(json.dumps(records, indent=indent))
    assert charges(report) == [("CS1", "T1", 800, True), ("CS2", "T1", 500, True)]


def test_a_line_too_long_to_hold_loses_no_frame(monkeypatch):
    monkeypatch.setattr(lines, "LONGEST_LINE", 1024)
    report = audit_text(" ".join(step.text for step in CHARGE.steps) + "\n" + BROKEN)
    assert (report.frames, [finding.line for finding in report.findings]) == (11, [2])


def old_station():
    talk = Talk("OLD").station(
        "BootNotification",
        {"chargePointVendor": "V", "chargePointModel": "M"},
        {"status": "Accepted"},
    )
    return talk.heartbeat().csms("Reset", {"type": "Hard"}, {"status": "Accepted"})


def test_an_ocpp_16_log_is_called_that():
    with pytest.raises(UnreadableLog, match=r"this is a log of OCPP 1\.6"):
        audit_text(old_station().recording())


def test_an_ocpp_16_station_among_others_is_left_out():
    report = audit_text(old_station().recording() + CHARGE.recording())
    assert (report.frames, report.skipped, report.findings) == (10, 6, ())
    assert report.notes == ("the log: skipped 6 frames of OCPP 1.6, from OLD.",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no OCPP frame in 0 lines"),
        (b"hello\nworld\n", "no OCPP frame in 2 lines"),
        (bytes(range(256)) * 4, "no OCPP frame"),
        (b"PK\x03\x04rest", "it is a zip archive"),
    ],
    ids=["empty", "prose", "binary", "zip"],
)
def test_input_without_frames(content, message):
    with pytest.raises(UnreadableLog, match=message):
        audit_text(content)


def test_a_text_stream_is_refused_with_advice():
    with pytest.raises(TypeError, match="binary mode"):
        audit_logs(io.StringIO(HEARTBEAT))


@pytest.mark.parametrize(
    "unit",
    ["[", '[2,"', '[2,"a",', '[2,\\"a\\",', "[2,'a',", "'[2,\"a\",\\", '[2,""a"",', "[2,'a']",
     '[2,"a",{"k":', '[2,"a",\n', "[\n", "'[2,\"a\"]", "\\'[2,\"a\"]"],
)  # fmt: skip
def test_the_work_on_hostile_text_is_in_proportion_to_it(unit, monkeypatch):
    """Counts the characters that parsers get through, since a clock would make the test flaky."""
    work = 0
    parse, end_of = scanner._parse, scanner._end

    def counting_parse(text, start=0):
        nonlocal work
        end = len(text)
        try:
            elements, end = parse(text, start)
        finally:
            work += end - start
        return elements, end

    def counting_end(pattern, text, start):
        nonlocal work
        end = end_of(pattern, text, start)
        work += end - start
        return end

    monkeypatch.setattr(scanner, "_parse", counting_parse)
    monkeypatch.setattr(scanner, "_end", counting_end)
    hostile = unit * 3000
    report = audit_text(f"{hostile}\n{HEARTBEAT}")
    assert (report.frames, report.findings) == (1, ())
    assert work < 40 * len(hostile)


def test_memory_does_not_follow_frames_that_belong_to_no_transaction():
    def peak(count):
        talk = Talk()
        for _ in range(count):
            talk.heartbeat()
        stream = io.BytesIO(talk.recording().encode())
        tracemalloc.start()
        try:
            audit_logs(stream)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2000) < peak(500) + 50_000


def test_findings_beyond_the_limit_are_counted(monkeypatch):
    monkeypatch.setattr(replay, "MOST_FINDINGS_PER_RULE", 3)
    talk = Talk().events(started(), *(event("Updated", n, "Authorized") for n in range(1, 71)))
    report = audit_text(talk.recording())
    assert (len(report.findings), report.transactions[0].progress.count) == (3, 71)
    assert report.notes == ("the log: id-token-missing has 67 more findings.",)
