"""`OfflineQueue` on its own."""

import pytest

from ocpp_tx.messages import ACTIONS, HeartbeatRequest, TransactionEventRequest
from ocpp_tx.station import OfflineQueue, Queued
from ocpp_tx.wire import decode
from tests.station.rig import at, token

READING = [{"timestamp": at(0), "sampledValue": [{"value": 1, "context": "Transaction.Begin"}]}]


def event(kind="Updated", trigger="MeterValuePeriodic", tx="T1", info=None, **more):
    payload = {
        "eventType": kind,
        "timestamp": at(0),
        "triggerReason": trigger,
        "seqNo": 0,
        "transactionInfo": {"transactionId": tx, **(info or {})},
    }
    return decode(TransactionEventRequest, payload | more)[0]


SAMPLE, UPDATE, STARTED = event(), event(trigger="Trigger"), event("Started")


def queue_of(*requests, limit=100):
    queue = OfflineQueue(limit=limit)
    for request in requests:
        queue = queue.add(request)
    return queue


def thinned(queue):
    """The numbers that go, in the order in which they go."""
    gone = []
    while (result := queue.thin())[1] is not None:
        queue = result[0]
        gone.append(result[1].number)
    return gone


def test_messages_leave_in_order_and_the_old_queue_is_untouched():
    queue = queue_of(STARTED, HeartbeatRequest())
    rest = queue.without_head()
    assert list(queue) == [Queued(0, STARTED), Queued(1, HeartbeatRequest())]
    assert (rest.head, rest.next_number, len(rest)) == (Queued(1, HeartbeatRequest()), 2, 1)
    assert [queue.holds("T1"), rest.holds("T1"), rest.holds("Heartbeat")] == [True, False, True]
    assert rest.without_head().add(SAMPLE).head_number == 2
    with pytest.raises(LookupError, match=r"^the queue is empty$"):
        OfflineQueue().without_head()


def test_failures_belong_to_the_head():
    queue = queue_of(STARTED, SAMPLE).failed(100, interval=7).failed(200, interval=7)
    assert (queue.failures, queue.retry_at) == (2, 214)
    assert (queue.pardoned().failures, queue.pardoned().retry_at) == (1, None)
    rest = queue.without_head()
    assert (rest.failures, rest.retry_at, rest.pardoned().failures) == (0, None, 0)


def test_only_events_from_before_the_reconnection_are_flagged():
    queue = queue_of(HeartbeatRequest(), STARTED).back_online().add(SAMPLE)
    assert [getattr(request, "offline", None) for _, request in queue] == [None, True, None]


def test_a_queue_is_restored_from_its_texts():
    queue = queue_of(STARTED, SAMPLE, UPDATE).without_head().replace(1, event(tx="T2"))
    restored = OfflineQueue().restore(1, queue.text(1)).restore(2, queue.text(2))
    assert list(restored) == list(queue) == [Queued(1, event(tx="T2")), Queued(2, UPDATE)]
    assert (restored.next_number, queue.next_number) == (3, 3)
    assert not queue.replace(1, SAMPLE).holds("T2")


def test_thinning_takes_every_other_sample_and_sweeps_again():
    assert thinned(queue_of(*[SAMPLE] * 9, limit=9)) == []
    assert thinned(queue_of(*[SAMPLE] * 9, limit=1)) == [1, 3, 5, 7, 2, 6, 4]


def test_each_transaction_is_thinned_by_itself():
    pairs = [SAMPLE, event(tx="T2")] * 4
    assert thinned(queue_of(STARTED, *pairs, limit=5)) == [1, 2, 5, 6]


@pytest.mark.parametrize(
    "update", [UPDATE, event(info={"chargingState": "Idle"}), HeartbeatRequest()]
)
def test_samples_go_before_other_updates(update):
    readings = decode(ACTIONS["MeterValues"], {"evseId": 1, "meterValue": READING})[0]
    queue = queue_of(STARTED, update, update, SAMPLE, readings, SAMPLE, limit=4)
    assert thinned(queue) == [3, 4]
    assert thinned(queue_of(STARTED, update, SAMPLE, SAMPLE, limit=3)) == [1]


@pytest.mark.parametrize(
    "essential",
    [
        STARTED,
        event("Ended"),
        event(idToken=token("A")),
        event(evse={"id": 1}),
        event(reservationId=0),
        event(info={"remoteStartId": 0}),
        event(meterValue=READING),
        decode(ACTIONS["SecurityEventNotification"], {"type": "x", "timestamp": at(0)})[0],
    ],
)
def test_what_is_said_once_is_never_thinned(essential):
    queue = queue_of(*[essential] * 4, limit=4)
    assert (queue.full, queue.without_head().add(SAMPLE).full) == (True, False)
    assert thinned(queue.add(essential)) == []


def test_a_queue_is_full_only_of_what_thinning_must_spare():
    assert not queue_of(STARTED, UPDATE, SAMPLE, limit=2).full
    assert queue_of(STARTED, STARTED, STARTED, limit=2).full


def test_a_sweep_starts_afresh_when_its_place_has_been_sent():
    queue, first = queue_of(*[SAMPLE] * 9, limit=1).thin()
    assert first.number == 1
    assert thinned(queue.without_head().without_head()) == [4, 6, 5, 7]
