"""TriggerMessage (F06): the response first, then what was asked for."""

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import (
    BootReason,
    FirmwareStatus,
    FirmwareStatusNotificationRequest,
    HeartbeatRequest,
    LogStatusNotificationRequest,
    MessageTrigger,
    MeterValuesRequest,
    PublishFirmwareStatus,
    PublishFirmwareStatusNotificationRequest,
    ReadingContext,
    Request,
    Response,
    TriggerMessageRequest,
    TriggerMessageResponse,
    TriggerMessageStatus,
    UploadLogStatus,
)
from ocpp_tx.station.availability import status
from ocpp_tx.station.availability.operative import find_place
from ocpp_tx.station.effects import TriggerReceived
from ocpp_tx.station.firmware import requests as firmware
from ocpp_tx.station.link.registration import waits_to_boot_again
from ocpp_tx.station.model.evse import Sampling
from ocpp_tx.station.model.outbox import has_room, solicited
from ocpp_tx.station.model.state import Place
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions.metering import meter_values, take

# What is sent unless the host has such a job under way (F06.FR.14 to F06.FR.16).
_WHEN_IDLE: dict[MessageTrigger, Request[Response]] = {
    MessageTrigger.HEARTBEAT: HeartbeatRequest(),
    MessageTrigger.LOG_STATUS_NOTIFICATION: LogStatusNotificationRequest(
        status=UploadLogStatus.IDLE
    ),
    MessageTrigger.FIRMWARE_STATUS_NOTIFICATION: FirmwareStatusNotificationRequest(
        status=FirmwareStatus.IDLE
    ),
    MessageTrigger.PUBLISH_FIRMWARE_STATUS_NOTIFICATION: PublishFirmwareStatusNotificationRequest(
        status=PublishFirmwareStatus.IDLE
    ),
}
# These exist only on a station whose host serves the action beside them.
_NEEDS_HOST = {
    MessageTrigger.PUBLISH_FIRMWARE_STATUS_NOTIFICATION: "PublishFirmware",
    MessageTrigger.SIGN_CHARGING_STATION_CERTIFICATE: "CertificateSigned",
    MessageTrigger.SIGN_COMBINED_CERTIFICATE: "CertificateSigned",
    MessageTrigger.SIGN_V2G_CERTIFICATE: "CertificateSigned",
}


def on_trigger(turn: Turn, message_id: str, request: TriggerMessageRequest) -> None:
    def answer(accepted: object) -> bool:  # F06.FR.04, F06.FR.05
        verdict = TriggerMessageStatus.ACCEPTED if accepted else TriggerMessageStatus.REJECTED
        turn.reply(message_id, TriggerMessageResponse(status=verdict))
        return bool(accepted)

    wanted, state = request.requested_message, turn.state
    place = find_place(state, request.evse)  # absent means all: F06.FR.11
    if wanted in _NEEDS_HOST and _NEEDS_HOST[wanted] not in state.config.host_actions:  # F06.FR.08
        turn.reply(message_id, TriggerMessageResponse(status=TriggerMessageStatus.NOT_IMPLEMENTED))
    elif wanted == MessageTrigger.BOOT_NOTIFICATION:
        if answer(not state.online and not waits_to_boot_again(turn)):  # F06.FR.17
            _boot(turn)
    elif wanted == MessageTrigger.TRANSACTION_EVENT:
        evse_ids = _with_transactions(turn, place) if place and state.online else []
        answer(evse_ids)
        for evse_id in evse_ids:  # F06.FR.07
            take(turn, evse_id, Sampling.TRIGGERED_EVENT)
    elif wanted == MessageTrigger.FIRMWARE_STATUS_NOTIFICATION and state.config.firmware:
        if answer(firmware.can_send_status(turn)):
            firmware.send_status(turn)
    elif wanted in _NEEDS_HOST and wanted not in _WHEN_IDLE:
        if answer(state.online):
            turn.emit(TriggerReceived(request))
    else:
        messages = _messages(turn, request, place)
        if answer(messages and has_room(turn, len(messages))):  # F06.FR.10
            for message in messages:
                if isinstance(message, MeterValuesRequest):  # it may need a signature first
                    take(turn, message.evse_id, Sampling.TRIGGERED_VALUES)
                else:
                    solicited(turn, message)


def _boot(turn: Turn) -> None:
    registration = turn.state.registration
    if registration.boot_at is not None:  # otherwise one is on its way
        registration = evolve(registration, reason=BootReason.TRIGGERED, boot_at=turn.now)
        turn.state = evolve(turn.state, registration=registration)


def _with_transactions(turn: Turn, place: Place) -> list[int]:
    return [
        evse.id
        for evse in turn.state.evses
        if place.evse_id in (0, evse.id) and evse.transaction and not evse.transaction.ending
    ]


def _messages(
    turn: Turn, request: TriggerMessageRequest, place: Place | None
) -> list[Request[Response]]:
    if idle := _WHEN_IDLE.get(request.requested_message):  # the EVSE is irrelevant: F06.FR.03
        return [next((job for job in turn.state.jobs if type(job) is type(idle)), idle)]
    if place is None:
        return []
    if request.requested_message == MessageTrigger.STATUS_NOTIFICATION:
        return [status.notification(turn, found) for found in status.places(turn.state, place)]
    evse_ids = [place.evse_id] if request.evse else range(len(turn.state.meters))
    readings = (meter_values(turn, evse_id, ReadingContext.TRIGGER) for evse_id in evse_ids)
    return [reading for reading in readings if reading is not None]  # F06.FR.06
