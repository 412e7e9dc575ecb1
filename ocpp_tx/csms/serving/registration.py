"""Booting, and what a station may send until it is accepted (B01 to B03)."""

from attrs import evolve

from ocpp_tx.csms.effects import Disconnect
from ocpp_tx.csms.following import expectations, reconciliation
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import StationBooted
from ocpp_tx.messages import (
    BootNotificationRequest,
    BootNotificationResponse,
    RegistrationStatus,
    Request,
    Response,
)

# A station need not boot when it reconnects (Part 4, 5.3), so one never seen booting is served.
_SERVED = (RegistrationStatus.ACCEPTED, None)


def objection(turn: Turn, request: Request[Response]) -> str | None:
    """Why the station may not send this now, if it may not."""
    status = turn.record.registration
    if status in _SERVED or isinstance(request, BootNotificationRequest):
        return None
    if status is RegistrationStatus.PENDING and expectations.solicited(turn, request):  # B01.FR.10
        return None
    return f"the station's registration is {status}"  # B02.FR.09, B03.FR.07


def begin_boot(turn: Turn, request: BootNotificationRequest) -> bool:
    """False if the station is not the one that its certificate names."""
    claimed, certified = request.charging_station.serial_number, turn.serial_number
    if certified is not None and claimed is not None and claimed != certified:  # B01.FR.11
        turn.inbox = ()
        turn.effects.append(Disconnect("the serial number is not the certificate's"))  # B01.FR.12
        return False
    reconciliation.doubt_all(turn)
    return True


def response(turn: Turn, status: RegistrationStatus) -> BootNotificationResponse:
    if status not in tuple(RegistrationStatus):
        raise TypeError(f"a boot is answered with a RegistrationStatus, not {status!r}")
    accepted = status == RegistrationStatus.ACCEPTED
    interval = turn.config.heartbeat_interval if accepted else turn.config.boot_retry_interval
    return BootNotificationResponse(current_time=turn.now.wall, interval=interval, status=status)


def end_boot(turn: Turn, request: BootNotificationRequest, status: RegistrationStatus) -> None:
    status = RegistrationStatus(status)
    station = request.charging_station
    boots = turn.record.boots and turn.record.boots + 1
    record = evolve(turn.record, registration=status, charging_station=station, boots=boots)
    if turn.record.charging_station not in (None, station):  # new firmware may answer more
        record = evolve(record, serves_transaction_status=True, vain_inquiries=0)
    turn.save_record(record)
    turn.effects.append(StationBooted(turn.station_id, request, status))
    if status is RegistrationStatus.ACCEPTED:
        reconciliation.inquire_about_all(turn)
