"""E13: an event that the backend does not accept is sent again."""

from itertools import pairwise

from ocpp_tx.testing.conformance.matching import Json, lookup
from ocpp_tx.testing.conformance.peer import Call, Error
from ocpp_tx.testing.conformance.station import states
from ocpp_tx.testing.conformance.station.tester import STATE, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_RETRYING = "E13.FR.01 E13.FR.02 E13.FR.03"
_MESSAGE_TIMEOUT = "OCPPCommCtrlr.MessageTimeout[Default]"


@station_case(
    "TC_E_41_CS",
    "An event that is never answered is retried, then given up",
    covers=f"{_RETRYING} E13.FR.04",
)
def never_answered(t: StationTester) -> None:
    _retried(t, failure=None, attempts=max(2, t.configured.message_attempts))


@station_case(
    "TC_E_50_CS",
    "An event that always gets a CALLERROR is retried, then given up",
    covers=f"{_RETRYING} E13.FR.04",
)
def always_refused(t: StationTester) -> None:
    _retried(t, failure=Error("InternalError"), attempts=max(2, t.configured.message_attempts))


@station_case("TC_E_42_CS", "An event is retried until it is answered", covers=_RETRYING)
def answered_the_second_time(t: StationTester) -> None:
    _retried(t, failure=None, attempts=max(3, t.configured.message_attempts), accepted=2)


@station_case("TC_E_51_CS", "An event is retried until it gets no CALLERROR", covers=_RETRYING)
def accepted_the_second_time(t: StationTester) -> None:
    # Part 6 adds the message timeout to this interval, against E13.FR.03 and TC_E_50_CS.
    attempts = max(3, t.configured.message_attempts)
    _retried(t, failure=Error("InternalError"), attempts=attempts, accepted=2)


def _retried(
    t: StationTester, *, failure: Error | None, attempts: int, accepted: int | None = None
) -> None:
    """Each copy of the event that reports charging meets `failure`, but for number `accepted`."""
    interval = t.configured.message_attempt_interval
    t.configure(
        {
            "OCPPCommCtrlr.MessageAttempts[TransactionEvent]": attempts,
            "OCPPCommCtrlr.MessageAttemptInterval[TransactionEvent]": interval,
        }
    )
    until_failed = 0 if failure else _message_timeout(t)
    t.patience = max(t.patience, until_failed - t.configured.deviation)
    copies: list[Call] = []

    def answer(call: Call) -> Json | Error | None:
        if (
            call["seqNo"] == copies[0]["seqNo"]
            if copies
            else lookup(call.payload, STATE) == "Charging"
        ):
            copies.append(call)
            if len(copies) != accepted:
                return failure
        return t.usual_answer(call)

    t.answers["TransactionEvent"] = answer
    states.authorized(t)
    states.ev_connected_pre_session(t)
    states.energy_transfer_started(t)  # 1, 3 and the first copy of 5

    # One more round than is due shows that the station has stopped.
    due = accepted or attempts
    end = copies[0].at + sum(until_failed + interval * sent for sent in range(1, due + 1))
    end += t.configured.deviation * due
    while t.now() < end and not t.wait_until(lambda: len(copies) > due, timeout=end - t.now()):
        if t.connected:
            break
        t.connect()  # A station may take a timeout for a dead connection.
    t.check(len(copies), due, "the number of times that the event was sent")  # 5
    for sent, (earlier, later) in enumerate(pairwise(copies), 1):
        expected = until_failed + interval * sent
        t.check_duration(later.at - earlier.at, expected, f"the wait after attempt {sent}")


def _message_timeout(t: StationTester) -> int:
    if t.configured.station_message_timeout is not None:
        t.configure({_MESSAGE_TIMEOUT: t.configured.station_message_timeout}, if_possible=True)
    seconds = t.value(_MESSAGE_TIMEOUT) or ""
    if not seconds.isdecimal():
        t.fail(f"expected {_MESSAGE_TIMEOUT} to be a number of seconds, got {seconds!r}")
    return int(seconds)
