"""E08, E11 and E12: transactions while the connection is down.

TC_E_16_CS, TC_E_43_CS and TC_E_45_CS need a token to be accepted offline, so they set
LocalAuthorizeOffline. Unplugging alone would pass TC_E_44_CS and TC_E_45_CS, so they demand a
StopAuthorized event too (E08.FR.01, E08.FR.02). TC_E_40_CS sets up sampling, so it is skipped for a
station without a meter.
"""

from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.cases.station.e_transactions.outages import (
    OFFLINE,
    OFFLINE_SAMPLE,
    backlog,
    check_all,
    check_any,
    configure_outage,
    configure_sampling,
)
from ocpp_tx.testing.conformance.station import features, memory_states, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.tester import STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case


@station_case(
    "TC_E_16_CS",
    "A token accepted offline and refused afterwards ends the transaction",
    covers="E06.FR.04 E06.FR.15 C15.FR.04",
    stop=("Authorized", "PowerPathClosed", "Authorized,PowerPathClosed"),
    stop_beside=("EVConnected", "ParkingBayOccupancy"),
    scenario="local",
)
def refused_after_offline_start(t: StationTester) -> None:
    token = t.configured.valid_token
    states.authorization_enabled(t)
    memory_states.authorizes_offline(t)
    t.configure({"TxCtrlr.StopTxOnInvalidId": True})
    memory_states.id_token_known_locally(t)
    t.judge(token, "Invalid")  # 2
    states.start_offline_transaction(t)
    queued = backlog(t)  # 1
    last = queued.pop() if queued[-1]["eventType"] == "Ended" else None
    check_all(t, queued, OFFLINE)
    check_any(t, queued, {"idToken": token.pattern})
    ended = {"eventType": "Ended", "triggerReason": "Deauthorized", STOPPED_REASON: "DeAuthorized"}
    t.check((last or t.expect_event(ended)).payload, ended, "TransactionEventRequest")  # 3


@station_case(
    "TC_E_40_CS",
    "Samples taken during an outage arrive afterwards",
    covers="E11.FR.01 E11.FR.02",
)
def outage_while_charging(t: StationTester) -> None:
    configure_sampling(t)
    t.configure({"SampledDataCtrlr.Enabled": True}, if_possible=True)
    outage = configure_outage(t)
    states.energy_transfer_started(t)
    t.go_offline()  # 1
    t.connect(after=outage)  # 2
    check_all(t, backlog(t), OFFLINE_SAMPLE)  # 3


@station_case(
    "TC_E_43_CS",
    "A whole transaction during an outage arrives afterwards",
    covers="E12.FR.01 E12.FR.02",
    scenario="local",
)
def whole_transaction_offline(t: StationTester) -> None:
    memory_states.transaction_events_in_queue_ended(t)  # errata 6.2.54
    queued = backlog(t)  # 1
    check_all(t, queued, OFFLINE)
    check_any(t, queued, {"eventType": "Started"})
    check_any(t, queued, {"eventType": "Ended"})


@station_case(
    "TC_E_44_CS",
    "The starting token stops a transaction during an outage",
    covers="E08.FR.01 E08.FR.04 E08.FR.05 E08.FR.06 E08.FR.07 E08.FR.08",
)
def stop_offline(t: StationTester) -> None:
    outage = configure_outage(t)
    states.energy_transfer_started(t)
    _stop_offline(t, t.configured.valid_token, outage)


@station_case(
    "TC_E_45_CS",
    "A token of the same group stops a transaction during an outage",
    covers="E08.FR.02 E08.FR.04 E08.FR.05 E08.FR.06 E08.FR.07 E08.FR.08",
)
def stop_offline_by_group(t: StationTester) -> None:
    first, second = t.configured.valid_token, t.configured.valid_token2
    features.need_tokens(t)
    if not memory_states.remembers_tokens(t):
        raise Inapplicable("the case needs a cache or a local list")
    t.configure({"AuthCtrlr.LocalAuthorizeOffline": True}, if_possible=True)
    outage = configure_outage(t)
    for token in (first, second):
        t.judge(token, "Accepted", group=t.configured.group)
    memory_states.id_token_known_locally(t, second)
    states.authorized(t, token=first)
    states.energy_transfer_started(t)
    _stop_offline(t, second, outage)


def _stop_offline(t: StationTester, token: Token, outage: int) -> None:
    t.go_offline()  # 1
    t.present(token)
    t.act("unplug")
    if t.stops_on("ParkingBayOccupancy"):
        states.leave(t)
    t.connect(after=outage)  # 2
    queued = backlog(t)  # 3
    check_all(t, queued, OFFLINE)
    check_any(t, queued, {"eventType": "Ended"})
    check_any(t, queued, states.stopped_by(token))  # Or unplugging alone would pass.
