"""E14: the backend asks whether a transaction runs and whether events are queued.

TC_E_29_CS, TC_E_31_CS and TC_E_33_CS set up sampling, so they are skipped for a station without a
meter.
"""

from uuid import uuid4

from ocpp_tx.testing.conformance.cases.station.e_transactions.outages import (
    OFFLINE_SAMPLE,
    backlog,
    check_all,
    configure_outage,
    configure_sampling,
)
from ocpp_tx.testing.conformance.matching import ABSENT
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station import states
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import same_value
from ocpp_tx.testing.conformance.station.variants import station_case


@station_case(
    "TC_E_28_CS", "The status of an unknown transaction", covers="E14.FR.01", transaction=False
)
def unknown(t: StationTester) -> None:
    _ask(t, str(uuid4()), ongoing=False, queued=False)  # 1, 2


@station_case(
    "TC_E_29_CS",
    "The status of a running transaction with events in the queue",
    covers="E14.FR.02 E14.FR.04",
)
def running_and_queued(t: StationTester) -> None:
    configure_sampling(t)
    outage = configure_outage(t)
    states.energy_transfer_started(t)
    t.go_offline()  # 1
    t.connect(after=outage)  # 2
    _ask(t, t.evse.transaction_id, ongoing=True, queued=True)  # 3, 4
    check_all(t, backlog(t), OFFLINE_SAMPLE)  # 5


@station_case(
    "TC_E_30_CS",
    "The status of a running transaction with an empty queue",
    covers="E14.FR.02 E14.FR.05",
)
def running(t: StationTester) -> None:
    states.energy_transfer_started(t)
    _ask(t, t.evse.transaction_id, ongoing=True, queued=False)  # 1, 2


@station_case(
    "TC_E_31_CS",
    "The status of an ended transaction with events in the queue",
    covers="E14.FR.03 E14.FR.04",
)
def ended_and_queued(t: StationTester) -> None:
    on, duration = t.evse, t.configured.transaction_duration
    configure_sampling(t)
    outage = configure_outage(t, longer_by=duration)
    t.configure({"OCPPCommCtrlr.UnlockOnEVSideDisconnect": True}, if_possible=True)  # errata 6.2.53
    # The prerequisite: something must end it offline.
    if t.remote and same_value(t.value("TxCtrlr.TxStopPoint"), "Authorized"):
        t.configure({"TxCtrlr.StopTxOnEVSideDisconnect": True})
    states.energy_transfer_started(t)
    t.go_offline()
    if t.remote:
        t.act("ev_suspend")
    else:
        t.present()
    t.act("unplug")
    if t.stops_on("ParkingBayOccupancy"):
        states.leave(t)
    t.wait(duration)
    t.connect(after=outage)
    _ask(t, on.transaction_id, ongoing=False, queued=True)  # 1, 2
    if t.remote:  # 3
        states.expect_suspension(t, on)
    else:
        states.expect_stop(t, on, states.stopped_by(t.configured.valid_token), reason="Local")
    states.expect_disconnection(t, on)
    states.expect_departure(t, on)


@station_case(
    "TC_E_32_CS",
    "The status of an ended transaction with an empty queue",
    covers="E14.FR.03 E14.FR.05",
)
def ended(t: StationTester) -> None:
    states.energy_transfer_started(t)
    states.parking_bay_unoccupied(t)
    _ask(t, t.evse.transaction_id, ongoing=False, queued=False)  # 1, 2


@station_case("TC_E_33_CS", "The status of a queue that holds events", covers="E14.FR.06 E14.FR.07")
def any_queued(t: StationTester) -> None:
    configure_sampling(t)
    outage = configure_outage(t)
    states.energy_transfer_started(t)
    t.go_offline()  # 1
    t.connect(after=outage)  # 2
    _ask(t, None, ongoing=ABSENT, queued=True)  # 3, 4
    check_all(t, backlog(t), OFFLINE_SAMPLE)  # 5


@station_case(
    "TC_E_34_CS", "The status of an empty queue", covers="E14.FR.06 E14.FR.08", transaction=False
)
def none_queued(t: StationTester) -> None:
    _ask(t, None, ongoing=ABSENT, queued=False)  # 1, 2


def _ask(t: StationTester, id: str | None, *, ongoing: object, queued: bool) -> None:
    request = {} if id is None else {"transactionId": id}
    expected = {"ongoingIndicator": ongoing, "messagesInQueue": queued}
    # The tables put the response before the queue. A station may begin with its queue, and would
    # rightly report it empty if the tester took all of it meanwhile.
    held: list[Call] = []
    if queued:
        t.answers["TransactionEvent"] = held.append
    else:
        t.settle()  # The station must have read the answer to its last event.
    t.call("GetTransactionStatus", request, expected)
    t.answers.clear()
    for event in held:
        t.reply(event, t.usual_answer(event))
