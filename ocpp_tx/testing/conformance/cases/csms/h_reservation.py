"""Block H: reservations."""

from datetime import datetime

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import NOTHING
from ocpp_tx.testing.conformance.csms.patterns import A_TIME, ACCEPTED
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    satisfies,
)
from ocpp_tx.testing.conformance.peer import Call

_CLOCK_SKEW_SECONDS = 5


def _report_evse(t: CsmsTester, status: str) -> None:
    t.report(status, t.configured.connectors(t.configured.evse_id))


def _reservation_ends(t: CsmsTester, request: Call, status: str) -> None:
    update = {"reservationId": request["id"], "reservationUpdateStatus": status}
    t.peer.call("ReservationStatusUpdate", update)


@case("TC_H_01_CSMS", "Reserve an EVSE", covers="", needs=NOTHING)
def reserve_evse(t: CsmsTester) -> None:
    states.reserved(t)


@case("TC_H_07_CSMS", "Reserve an EVSE: it expires unused", covers="", needs=NOTHING)
def reservation_expires(t: CsmsTester) -> None:
    duration = t.configured.transaction_duration
    request = states.reserved(t, seconds=duration)
    t.peer.check(request.payload, {"expiryDateTime": A_TIME}, "ReserveNowRequest")
    expiry = datetime.fromisoformat(request["expiryDateTime"])
    lasts = (expiry - t.transcript.wall_time(request.at)).total_seconds()
    as_asked = satisfies(f"about {duration:g}", lambda s: abs(s - duration) <= _CLOCK_SKEW_SECONDS)
    t.peer.check(lasts, as_asked, "the seconds until expiryDateTime")
    t.wait(request.at + lasts - t.bench.now())
    _report_evse(t, "Available")
    _reservation_ends(t, request, "Expired")


@case("TC_H_08_CSMS", "Reserve any EVSE", covers="", needs=NOTHING)
def reserve_any_evse(t: CsmsTester) -> None:
    states.reserve(t)
    if t.configured.evse_count == 1:
        _report_evse(t, "Reserved")


@case("TC_H_14_CSMS", "Reserve any EVSE, as often as there are EVSEs", covers="", needs=NOTHING)
def reserve_every_evse(t: CsmsTester) -> None:
    ids = [states.reserve(t)["id"] for _ in t.configured.evse_ids]
    # A request with the id of an earlier one would replace it (H01.FR.02).
    t.peer.check(ids, satisfies("different ids", lambda a: len(set(a)) == len(a)), "ReserveNow")
    t.report("Reserved", t.configured.connectors())


@case("TC_H_15_CSMS", "Reserve a type of connector", covers="", needs=NOTHING)
def reserve_connector_type(t: CsmsTester) -> None:
    states.reserve(t, connector_type=t.configured.connector_type)
    t.report("Reserved")


@case("TC_H_17_CSMS", "Cancel a reservation", covers="", needs=NOTHING)
def cancel_reservation(t: CsmsTester) -> None:
    reservation_id = states.reserved(t)["id"]
    t.ask("cancel_reservation", reservation_id=reservation_id)
    t.serve("CancelReservation", {"reservationId": reservation_id}, reply=ACCEPTED)
    _report_evse(t, "Available")


@case("TC_H_19_CSMS", "Reserve an EVSE for a group", covers="", needs=NOTHING)
def reserve_for_group(t: CsmsTester) -> None:
    states.reserved(t, group=t.configured.group)


@case("TC_H_20_CSMS", "A fault removes a reservation", covers="", needs=NOTHING)
def fault_removes_reservation(t: CsmsTester) -> None:
    request = states.reserved(t)
    _report_evse(t, "Faulted")
    _reservation_ends(t, request, "Removed")


@case("TC_H_22_CSMS", "Reserve an EVSE: rejected", covers="", needs=NOTHING)
def reservation_rejected(t: CsmsTester) -> None:
    states.reserve(t, evse_id=t.configured.evse_id, status="Rejected")
