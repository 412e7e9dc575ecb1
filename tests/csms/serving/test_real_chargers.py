"""Deviations that chargers make: repaired and reported by default, refused when strict."""

import json
from datetime import UTC, datetime

import pytest

from ocpp_tx import csms
from ocpp_tx.messages import ClearCacheRequest
from ocpp_tx.wire import BadReply, CallError
from tests.csms.bench import Bench
from tests.csms.frames import BOOT, TIME, call, event

MOMENT = datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC)
GOOD = {"timestamp": TIME, "sampledValue": [{"value": 5}]}
VENDOR = {"value": 1, "measurand": "Vendor.Fan.Speed"}
BOTH_MODES = pytest.mark.parametrize("strict", [False, True], ids=["tolerant", "strict"])

# The changed fields, the path of the repair, the strict error, and what the stored event shows.
DEVIATIONS = {
    "no zone": (
        {"timestamp": "2030-01-02T03:04:05"},
        "$.timestamp",
        "PropertyConstraintViolation",
        lambda stored: stored.timestamp == MOMENT,
    ),
    "hours only": (
        {"timestamp": "2030-01-02T05:04:05+02"},
        "$.timestamp",
        "PropertyConstraintViolation",
        lambda stored: stored.timestamp == MOMENT,
    ),
    "7 decimals": (
        {"timestamp": "2030-01-02T03:04:05.1234567Z"},
        "$.timestamp",
        "PropertyConstraintViolation",
        lambda stored: stored.timestamp.replace(microsecond=0) == MOMENT,
    ),
    "9 decimals": (
        {"timestamp": "2030-01-02T03:04:05.123456789Z"},
        "$.timestamp",
        "PropertyConstraintViolation",
        lambda stored: stored.timestamp.replace(microsecond=0) == MOMENT,
    ),
    "null": (
        {"idToken": None},
        "$.idToken",
        "TypeConstraintViolation",
        lambda stored: stored.id_token is None,
    ),
    "object for array": (
        {"meterValue": GOOD},
        "$.meterValue",
        "TypeConstraintViolation",
        lambda stored: stored.meter_value[0].sampled_value[0].value == 5,
    ),
    "quoted number": (
        {"evse": {"id": "1"}},
        "$.evse.id",
        "TypeConstraintViolation",
        lambda stored: stored.evse.id == 1,
    ),
    "no samples": (
        {"meterValue": [{"timestamp": TIME, "sampledValue": []}, GOOD]},
        "$.meterValue[0]",
        "OccurrenceConstraintViolation",
        lambda stored: len(stored.meter_value) == 1,
    ),
    "vendor measurand": (
        {"meterValue": [{"timestamp": TIME, "sampledValue": [VENDOR, {"value": 5}]}]},
        "$.meterValue[0].sampledValue[0]",
        "PropertyConstraintViolation",
        lambda stored: [each.value for each in stored.meter_value[0].sampled_value] == [5],
    ),
    "extra field": (
        {"fanSpeed": 3},
        "$.fanSpeed",
        "ProtocolError",
        lambda stored: stored.seq_no == 0,
    ),
}


@pytest.mark.parametrize("name", DEVIATIONS)
def test_a_deviation_is_repaired_and_reported(name):
    fields, path, _, shows = DEVIATIONS[name]
    bench = Bench()
    assert bench.call("TransactionEvent", {**event("S0"), **fields}) == {}
    (notice,) = bench.seen(csms.MessageRepaired)
    assert notice.repairs[0].path.startswith(path)
    assert shows(bench.stored().record.events[0])


@pytest.mark.parametrize("name", DEVIATIONS)
def test_a_deviation_is_refused_when_strict(name):
    fields, _, code, _ = DEVIATIONS[name]
    bench = Bench(strict=True)
    assert bench.call("TransactionEvent", {**event("S0"), **fields}) == code
    assert bench.stored() is None


@BOTH_MODES
def test_an_empty_time_is_an_error(strict):
    assert Bench(strict=strict).event("S0", timestamp="") == "PropertyConstraintViolation"


@BOTH_MODES
def test_our_times_are_utc_with_at_most_three_decimals(strict):
    bench = Bench(strict=strict)
    bench.wait(0.123456)
    assert bench.call("Heartbeat", {}) == {"currentTime": "2030-01-02T03:04:05.123Z"}


def test_a_serial_number_that_is_too_long_is_never_cut():
    boot = {**BOOT, "chargingStation": {**BOOT["chargingStation"], "serialNumber": "9" * 26}}
    bench = Bench()
    assert bench.call("BootNotification", boot)["status"] == "Accepted"
    assert bench.state.record.charging_station.serial_number == "9" * 26
    assert len(bench.seen(csms.MessageRepaired)) == 1
    assert Bench(strict=True).call("BootNotification", boot).endswith("ConstraintViolation")


@BOTH_MODES
@pytest.mark.parametrize(
    ("text", "reply"),
    [
        ('[2,"m","Heartbeat",{', ["m", "FormatViolation"]),
        ("", ["-1", "RpcFrameworkError"]),
        ('[7,"m",{}]', ["m", "MessageTypeNotSupported"]),
        ('[2,"m","DataTransfer",{"vendorId":"v","data":NaN}]', ["m", "FormatViolation"]),
        ('[2,"m","DataTransfer",{"vendorId":"v","data":1e999999}]', ["m", "FormatViolation"]),
        (
            f'[2,"m","DataTransfer",{{"vendorId":"v","data":{"9" * 5000}}}]',
            ["m", "FormatViolation"],
        ),
        (f'[2,"m","DataTransfer",{{"data":{"[" * 99_999}}}]', ["m", "FormatViolation"]),
        ('[3,"unknown",{', None),
        ('[4,"unknown","GenericError","","oops"]', None),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_broken_frame_leaves_the_link_up_and_a_reply_is_never_answered(strict, text, reply):
    bench = Bench(strict=strict)
    assert [frame[1:3] for frame in bench.receive(text)] == ([reply] if reply else [])
    assert (bench.seen(csms.Disconnect), bench.event("S0")) == ([], {})


@BOTH_MODES
@pytest.mark.parametrize("ending", ['3,"ID",{"status":', '4,"ID","GenericError","","oops"]'])
def test_a_broken_reply_fails_its_call_at_once(strict, ending):
    bench = Bench(strict=strict)
    (sent,) = bench.command(ClearCacheRequest())
    assert bench.receive("[" + ending.replace("ID", sent[1])) == []
    (failed,) = bench.seen(csms.CallFinished)
    assert type(failed.outcome) is (CallError if ending[0] == "4" and not strict else BadReply)


@BOTH_MODES
def test_calls_that_cross_are_both_answered(strict):
    bench = Bench(strict=strict)
    bench.command(ClearCacheRequest())
    assert bench.event("S0") == {}
    bench.answer({"status": "Accepted"})
    assert [each.outcome.status for each in bench.seen(csms.CallFinished)] == ["Accepted"]


def test_the_json_limits_can_be_raised_and_such_an_event_is_read_back():
    deep = json.loads("[" * 100 + "]" * 100)
    payload = event("S0", customData={"vendorId": "v", "deep": deep})
    assert Bench().call("TransactionEvent", payload) == "FormatViolation"
    bench = Bench(limits=csms.Limits(max_json_depth=120))
    assert bench.call("TransactionEvent", payload) == bench.call("TransactionEvent", payload) == {}
    assert len(bench.stored().record.all_events) == 1


def test_a_frame_over_the_limit_closes_the_link():
    bench = Bench(limits=csms.Limits(max_frame_bytes=100))
    assert bench.receive(call("DataTransfer", {"vendorId": "v" * 100})) == []
    assert bench.effects == [csms.Disconnect("a frame is over the limit of 100 bytes")]
