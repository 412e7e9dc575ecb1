"""Getting each event to the CSMS: the queue, retries, and a link that may be dead."""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import HeartbeatRequest
from tests.station.rig import SILENCE, SOCKET, STARTED, STOPPED, Rig, readings, seconds_of

OFFLINE = [f"{words} offline" for words in STARTED]


def failing(answer, **options):
    rig = Rig(MessageAttempts=3, MessageAttemptInterval=10, **options)
    rig.plug()
    rig.answers["TransactionEvent"] = answer
    rig.swipe()
    return rig


def attempts(rig):
    return list(zip(rig.times("TransactionEvent"), (e["seqNo"] for e in rig.events), strict=True))


@pytest.mark.covers("E04.FR.01", "E04.FR.02", "E04.FR.03", "E11.FR.01", "E11.FR.02", "E12.FR.01")
@pytest.mark.covers("E12.FR.02", "C15.FR.02")
def test_what_happens_offline_is_sent_later_in_order_and_says_so():
    rig = Rig(OfflineTxForUnknownIdEnabled=True, TxUpdatedInterval=10)
    rig.go_offline()
    rig.charge()
    assert rig.wait(15) + rig.swipe() + rig.swipe("B") == []
    assert (rig.state.online, rig.state.queued_events) == (False, 6)
    rig.reachable = True
    assert rig.do(station.LinkUp()) + rig.wait(0.5) == ["1/1 Occupied"]
    first = [*OFFLINE, "Updated MeterValuePeriodic offline", f"{STOPPED} offline"]
    assert rig.wait(0.5) == [*first, *OFFLINE]
    assert [seconds_of(event["timestamp"]) for event in rig.events] == [0, 0, 10, 15, 15, 15]
    assert rig.wait(10) == ["Updated MeterValuePeriodic"]
    assert not any(key.startswith("event/") for key in rig.station.stored)


@pytest.mark.covers("E11.FR.07")
def test_a_lost_link_costs_no_attempt_and_flags_what_was_queued():
    rig = failing(SILENCE)
    for _ in range(5):
        rig.go_offline()
        assert rig.come_online() == OFFLINE[:1]
    rig.answers.clear()
    rig.go_offline()
    assert rig.come_online() == OFFLINE
    assert rig.took(station.MessageDropped) == []
    assert len({message_id for _, message_id, _, _ in rig.calls}) == len(rig.calls)


@pytest.mark.covers("E13.FR.01", "E13.FR.02", "E13.FR.03", "E13.FR.04")
@pytest.mark.parametrize("answer", ["InternalError", "NotImplemented"])
def test_an_event_that_keeps_failing_is_retried_and_then_visibly_given_up(answer):
    rig = failing(answer)
    rig.wait(1000)
    assert attempts(rig) == [(0, 0), (10, 0), (30, 0), (30, 1), (40, 1), (60, 1)]
    assert rig.events[0] == rig.events[2]
    dropped = rig.took(station.MessageDropped)
    assert [notice.request.seq_no for notice in dropped] == [0, 1]
    assert dropped[0].cause.startswith("3 attempts failed, the last with: ")
    assert rig.power_cut().count(OFFLINE[0]) == 0


@pytest.mark.covers("E13.FR.02", "E13.FR.03", "E13.FR.04")
def test_a_timeout_counts_once_a_probe_shows_that_the_link_lives():
    rig = failing(SILENCE)
    rig.wait(121)
    assert attempts(rig) == [(0, 0), (40, 0), (90, 0), (120, 1)]
    assert rig.times("Heartbeat") == [30, 70, 120]
    (dropped,) = rig.took(station.MessageDropped)
    assert dropped.cause == "3 attempts failed, the last with: no reply in time"


def test_silence_alone_never_discards_an_event():
    rig = failing(SILENCE, RetryBackOffRandomRange=0)
    rig.set(MessageAttempts=1)
    rig.answers["Heartbeat"] = SILENCE
    rig.wait(130)
    assert attempts(rig) == [(0, 0), (63, 0), (126, 0)]
    assert len(rig.took(station.Disconnect)) == 2
    rig.answers.clear()
    rig.answer({})
    assert (rig.said(), rig.took(station.MessageDropped)) == (OFFLINE[1:], [])


def test_a_dead_link_pardons_only_its_own_attempt():
    rig = failing("InternalError", RetryBackOffRandomRange=0)
    rig.answers = {"TransactionEvent": SILENCE, "Heartbeat": SILENCE}
    rig.wait(71)
    rig.answers = {"TransactionEvent": "InternalError"}
    rig.wait(22)
    assert attempts(rig) == [(0, 0), (10, 0), (73, 0), (93, 0), (93, 1)]


@pytest.mark.covers("E13.FR.03")
def test_a_retry_waits_from_the_failure_and_lets_other_messages_by():
    rig = Rig(OfflineTxForUnknownIdEnabled=True, RetryBackOffWaitMinimum=1_000_000)
    rig.go_offline()
    rig.charge()
    rig.wait(86400)
    rig.answers["TransactionEvent"] = "InternalError"
    rig.come_online()
    rig.answers.clear()
    assert rig.do(station.SecurityEventOccurred("Vendor")) + rig.wait(29.5) == ["Vendor"]
    assert rig.wait(0.5) == OFFLINE


def test_a_security_error_makes_the_station_boot_again_and_loses_nothing():
    rig = failing("SecurityError")
    rig.answers.clear()
    assert (rig.state.online, rig.wait(29.9)) == (False, [])
    assert rig.wait(31) == ["BootNotification", "1/1 Occupied", *OFFLINE]
    assert rig.sent("BootNotification")[-1]["reason"] == "Unknown"
    assert rig.charging()


def test_one_call_is_open_at_a_time_and_a_token_goes_first():
    rig = Rig(SOCKET, SOCKET, TxStartPoint="EVConnected")
    rig.answers["StatusNotification"] = SILENCE
    assert rig.plug(1) + rig.plug(2) + rig.swipe() == ["1/1 Occupied"]
    assert rig.call("GetLocalListVersion") == {"versionNumber": 0}
    rig.answers.clear()
    rig.answer({})
    assert rig.said()[:3] == ["Authorize", "2/1 Occupied", "Started CablePluggedIn EVConnected"]


@pytest.mark.covers("E14.FR.01", "E14.FR.02", "E14.FR.03", "E14.FR.04", "E14.FR.05", "E14.FR.06")
@pytest.mark.covers("E14.FR.07", "E14.FR.08")
def test_transaction_status():
    rig = Rig(SOCKET, SOCKET)
    first, second = rig.charge("A", 1), rig.charge("B", 2)

    def status(transaction_id):
        reply = rig.call("GetTransactionStatus", transactionId=transaction_id.upper())
        return reply["ongoingIndicator"], reply["messagesInQueue"]

    assert rig.call("GetTransactionStatus") == {"messagesInQueue": False}
    rig.answers["TransactionEvent"] = SILENCE
    rig.do(station.EvReady(1, False))
    assert [status(first), status(second)] == [(True, True), (True, False)]
    assert status("unknown") == (False, False)
    assert rig.call("GetTransactionStatus") == {"messagesInQueue": True}
    rig.swipe("A", 1)
    assert status(first) == (False, True)
    rig.answers.clear()
    rig.answer({})
    assert status(first) == (False, False)

    rig.hardware.ignores = station.SuspendEnergy  # so that Ended has yet to be made
    rig.swipe("B", 2)
    assert status(second) == (False, True)
    assert rig.call("GetTransactionStatus") == {"messagesInQueue": True}


def three_days_offline(interval, **limits):
    rig = Rig(
        OfflineTxForUnknownIdEnabled=True,
        TxUpdatedInterval=interval,
        SampledDataCtrlr_TxEndedInterval=interval,
        RetryBackOffWaitMinimum=1_000_000,
        **limits,
    )
    rig.go_offline()
    rig.charge()
    rig.wait(72 * 3600)
    rig.swipe()
    return rig


def test_three_days_offline_stay_within_the_limits():
    rig = three_days_offline(600, max_queued_messages=20, max_ended_samples=10)
    assert rig.state.queued_events == 20
    assert sum(key.startswith("event/") for key in rig.station.stored) == 20
    said = rig.come_online()
    assert (said[1:3], said[-1]) == (OFFLINE, f"{STOPPED} offline")
    dropped = rig.took(station.MessageDropped)
    assert {notice.cause for notice in dropped} == {"the queue is full"}
    told = [notice.request.seq_no for notice in dropped] + [e["seqNo"] for e in rig.events]
    assert sorted(told) == list(range(435))
    values = [value for _, _, value in readings(rig.events[-1])]
    assert values == [0, *range(600, 259_200, 600 * 64), 259_200]


def test_three_days_offline_with_a_sample_every_ten_seconds():
    rig = three_days_offline(10, max_queued_messages=200)
    assert rig.state.queued_events == 200
    said = rig.come_online()
    assert (said[1:3], said[-1]) == (OFFLINE, f"{STOPPED} offline")
    assert rig.events[-1]["seqNo"] == 25_922
    values = [value for _, _, value in readings(rig.events[-1])]
    assert values == [0, *range(10, 259_200, 10 * 512), 259_200]


def test_a_queue_full_of_what_must_be_kept_stops_new_charges_but_not_running_ones():
    rig = Rig(SOCKET, SOCKET, OfflineTxForUnknownIdEnabled=True, max_queued_messages=9)
    rig.go_offline()
    rig.charge("B", 2)
    for _ in range(4):
        rig.charge()
        rig.swipe()
    rig.swipe()
    assert rig.refusals() == [None, "the queue is full"]
    assert rig.charging(2)
    rig.swipe("B", 2)
    said = [words.split()[0] for words in rig.come_online()]
    assert [said.count(word) for word in ("MemoryExhaustion", "Started", "Ended")] == [1, 5, 5]
    rig.charge()


@pytest.mark.parametrize("keep", [True, False])
def test_other_messages_are_kept_offline_only_with_queue_all_messages(keep):
    rig = Rig(QueueAllMessages=keep, AlignedDataCtrlr_Interval=20)
    rig.go_offline()
    rig.plug()
    rig.wait(30)
    rig.unplug()
    kept = ["1/1 Occupied", "MeterValues", "1/1 Available"]
    assert rig.come_online() == (kept if keep else ["1/1 Available"])


def test_a_newer_status_never_overtakes_a_queued_one():
    rig = Rig(QueueAllMessages=True)
    rig.go_offline()
    rig.plug()
    rig.set(QueueAllMessages=False)
    rig.reachable = True
    said = rig.do(station.LinkUp()) + rig.unplug() + rig.wait(1)
    assert said == ["1/1 Occupied", "1/1 Available"]


@pytest.mark.parametrize(
    ("answer", "times", "dropped"), [("GenericError", [0], 1), (SILENCE, [0, 60], 0)]
)
def test_a_queued_notification_is_retried_after_silence_only(answer, times, dropped):
    rig = Rig(QueueAllMessages=True)
    rig.answers["MeterValues"] = answer
    rig.set(AlignedDataCtrlr_Interval=1000)
    rig.wait(1000)
    rig.answers.clear()
    rig.set(AlignedDataCtrlr_Interval=0)
    rig.wait(1000)
    assert rig.times("MeterValues") == [1000 + time for time in times]
    assert len(rig.took(station.MessageDropped)) == dropped


@pytest.mark.parametrize(
    ("code", "again"), [("InternalError", ["1/1 Available"]), ("NotSupported", [])]
)
def test_a_status_that_failed_is_sent_afresh(code, again):
    rig = Rig()
    rig.plug()
    rig.answers["StatusNotification"] = code
    rig.unplug()
    rig.answers.clear()
    assert rig.wait(29.5) == []
    assert rig.wait(0.5) == again
    assert rig.wait(1000) == []


@pytest.mark.covers("B07.FR.13", "B08.FR.16", "F06.FR.10")
def test_waiting_requests_are_bounded_and_nothing_is_promised_beyond_the_bound():
    rig = Rig()
    rig.answers["Heartbeat"] = SILENCE
    rig.do(*[station.CallRequested(HeartbeatRequest())] * 1000)
    assert rig.status("GetBaseReport", requestId=1, reportBase="FullInventory") == "Rejected"
    assert rig.status("GetReport", requestId=1) == "Rejected"
    assert [rig.trigger("Heartbeat"), rig.trigger("Heartbeat")] == ["Accepted", "Rejected"]
    assert rig.took(station.MessageDropped) == []
    rig.do(station.CallRequested(HeartbeatRequest(), ticket=9))
    rig.plug()
    (finished,), (dropped,) = rig.took(station.CallFinished), rig.took(station.MessageDropped)
    assert finished.ticket == 9
    assert str(finished.outcome) == dropped.cause == "too many requests are waiting"
    rig.go_offline()
    assert rig.come_online() == ["1/1 Occupied"]
