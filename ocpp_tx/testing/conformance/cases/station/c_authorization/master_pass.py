"""C16: a master pass stops transactions and starts none."""

from collections.abc import Sequence

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.cases.station.c_authorization.steps import (
    CACHE,
    events_since,
    pre_authorize_from,
    stays_unauthorized,
    stopped_by_exactly,
)
from ocpp_tx.testing.conformance.matching import matches
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.build import TWO_EVSES, StationBuild
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.evse import Evse
from ocpp_tx.testing.conformance.station.tester import STOPPED_REASON, StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

_WITH_SCREEN = StationBuild(evses=TWO_EVSES, master_pass_ui=True)


def _configure(t: StationTester) -> None:
    features.need_tokens(t)
    t.configure({"AuthCtrlr.MasterPassGroupId": t.configured.master_pass_group.value})


def _master_pass_checked(t: StationTester) -> None:
    token = t.configured.master_pass_token
    t.present(token)
    t.expect("Authorize", {"idToken": token.pattern})


def _select(t: StationTester, evses: Sequence[Evse]) -> None:
    t.wait(t.configured.pause)
    if _is_stopping(t):
        features.refuted(t, "master_pass_ui", by="stops without a choice")
    t.expect_none("TransactionEvent", seconds=0)
    t.act("select_transactions", evses=[evse.id for evse in evses])


def _is_stopping(t: StationTester) -> bool:
    return any(matches({"triggerReason": "StopAuthorized"}, call.payload) for call in t.inbox)


def _needed_a_screen(t: StationTester, evses: Sequence[Evse]) -> bool:
    """A station that stops nothing may be waiting for a choice, unless it has no screen."""
    if not t.features.get("master_pass_ui", True) or t.wait_until(lambda: _is_stopping(t)):
        return False
    try:
        t.act("select_transactions", evses=[evse.id for evse in evses])
    except Skipped:
        return False
    return t.wait_until(lambda: _is_stopping(t))


def _stopped(t: StationTester, evses: Sequence[Evse]) -> None:
    """The stop events, then EVConnectedPostSession, EVDisconnected and ParkingBayUnoccupied."""
    token = t.configured.master_pass_token
    for evse in evses:
        states.expect_stop(t, evse, states.stopped_by(token), reason="MasterPass")
    for evse in evses:
        states.parking_bay_unoccupied(t, evse)
        _check_end(t, evse, token)


def _check_end(t: StationTester, on: Evse, token: Token) -> None:
    """The reason stands in the last event, whichever stop point brings that (errata 6.2.32)."""
    here = {"transactionInfo.transactionId": on.transaction_id}
    events = [event for event in events_since(t, 0) if matches(here, event)]
    last = max(events, key=lambda event: event["seqNo"])
    ended = {"eventType": "Ended", STOPPED_REASON: "MasterPass"}
    t.check(last, ended, f"the last TransactionEventRequest of EVSE {on.id}")
    if len({e["seqNo"] for e in events if matches({"idToken": token.pattern}, e)}) > 1:
        t.fail(f"expected the master pass in at most one event of EVSE {on.id}")


@station_case(
    "TC_C_14_CS",
    "A cached master pass stops without asking",
    covers="C16.FR.02 C16.FR.04 C16.FR.07",
    scenario="local",
)
def cached(t: StationTester) -> None:
    token = t.configured.master_pass_token
    pre_authorize_from(t, CACHE)
    _configure(t)
    _master_pass_checked(t)
    states.energy_transfer_started(t)
    t.present(token)
    _needed_a_screen(t, [t.evse])
    states.expect_stop(t, t.evse, stopped_by_exactly(token), reason="MasterPass")  # 1, 2
    t.expect_none("Authorize", seconds=0)
    states.parking_bay_unoccupied(t)  # 3 to 5
    _check_end(t, t.evse, token)


@station_case(
    "TC_C_45_CS",
    "A master pass starts nothing",
    covers="C12.FR.09 C16.FR.03",
    start=("Authorized", "PowerPathClosed"),
    start_beside=("EnergyTransfer", "DataSigned"),
    scenario="local",
)
def starts_nothing(t: StationTester) -> None:
    _configure(t)
    # The validation names the valid token, which the scenario never presents.
    _master_pass_checked(t)  # 1, 2
    stays_unauthorized(t, since=0)  # 3, 4
    t.expect_none("TransactionEvent", seconds=0)


@station_case(
    "TC_C_47_CS",
    "A master pass stops all transactions chosen on the screen",
    covers="C16.FR.01 C16.FR.07",
    build=_WITH_SCREEN,
)
def all_selected(t: StationTester) -> None:
    features.need(t, "master_pass_ui")
    _configure(t)
    states.energy_transfer_started_everywhere(t)
    _master_pass_checked(t)  # 1, 2
    _select(t, t.evses)
    _stopped(t, t.evses)  # 3 to 7


@station_case(
    "TC_C_48_CS",
    "A master pass stops only the transaction chosen on the screen",
    covers="C16.FR.01 C16.FR.07",
    build=_WITH_SCREEN,
)
def one_selected(t: StationTester) -> None:
    first, *others = t.evses
    features.need(t, "master_pass_ui")
    _configure(t)
    states.energy_transfer_started_everywhere(t)
    _master_pass_checked(t)  # 1, 2
    _select(t, [first])
    _stopped(t, [first])  # 3 to 7
    t.expect_none("TransactionEvent")
    for evse in others:
        t.check(t.observe("energy_offered", evse), True, f"whether EVSE {evse.id} offers energy")


@station_case(
    "TC_C_49_CS",
    "Without a screen a master pass stops every transaction",
    covers="C16.FR.02 C16.FR.07",
    build=StationBuild(evses=TWO_EVSES),
)
def without_screen(t: StationTester) -> None:
    features.need(t, "master_pass_ui", False)
    _configure(t)
    states.energy_transfer_started_everywhere(t)
    _master_pass_checked(t)  # 1, 2
    if _needed_a_screen(t, t.evses):
        features.refuted(t, "master_pass_ui", False, by="waits for a choice")
    _stopped(t, t.evses)  # 3 to 7
