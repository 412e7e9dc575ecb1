"""A test lab's named steps, taken on simulated hardware (see `MANUAL_ACTIONS`)."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ocpp_tx import station
from ocpp_tx.messages import (
    FirmwareStatus,
    FirmwareStatusNotificationRequest,
    GetLogRequest,
    IdToken,
    IdTokenKind,
    LogStatusNotificationRequest,
    Reason,
    Request,
    Response,
    UpdateFirmwareRequest,
    UploadLogStatus,
    request_type,
)
from ocpp_tx.station import CableEnd, Config, Input
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.wire import decode

Details = Mapping[str, Any]

_INPUTS: dict[str, Callable[[int, int, Details], Input]] = {
    "park": lambda evse, *_: station.BayOccupied(evse),
    "leave": lambda evse, *_: station.BayVacated(evse),
    "plug": lambda evse, connector, _: station.CablePlugged(evse, connector),
    "unplug": lambda evse, connector, _: station.CableUnplugged(evse, connector),
    "plug_ev_side": lambda evse, n, _: station.CablePlugged(evse, n, end=CableEnd.EV),
    "unplug_ev_side": lambda evse, n, _: station.CableUnplugged(evse, n, end=CableEnd.EV),
    "present_token": lambda evse, _, details: station.TokenPresented(
        IdToken(id_token=details["token"], type=IdTokenKind(details["type"])), evse
    ),
    "press_start": lambda evse, *_: station.StartButtonPressed(evse),
    "press_stop": lambda evse, *_: station.LocalStop(evse),
    "select_transactions": lambda _, __, details: station.MasterPassChosen(details["evses"]),
    "ev_suspend": lambda evse, *_: station.EvReady(evse, False),
    "ev_resume": lambda evse, *_: station.EvReady(evse, True),
    "ev_end_session": lambda evse, *_: station.LocalStop(evse, Reason.STOPPED_BY_EV),
    "fault": lambda evse, connector, _: station.FaultRaised("simulated", evse, connector),
    "clear_fault": lambda evse, connector, _: station.FaultCleared("simulated", evse, connector),
    "set_external_limit": lambda _, __, details: station.ExternalLimitSet(
        details.get("evse", 0),
        **{key: details[key] for key in ("amperes", "watts", "source") if key in details},
    ),
    "clear_external_limit": lambda _, __, details: station.ExternalLimitCleared(
        details.get("evse", 0), source=details.get("source", "EMS")
    ),
    "host_call": lambda _, __, details: station.CallRequested(
        decode(request_type(details["action"]), details["payload"], strict=True)[0]
    ),
}


class LabHardware(SimulatedHardware):
    """Simulated hardware with a display, that takes steps and answers observations by name."""

    def __init__(self, config: Config, monotonic: Callable[[], float], **options: Any) -> None:
        super().__init__(config, monotonic, **options)
        self._displayed: deque[str] = deque(maxlen=100)

    def act(self, action: str, details: Details) -> list[Input]:
        """Take a step, other than switching the power. Returns the inputs for the station."""
        evse, connector = details.get("evse", 1), details.get("connector", 1)
        if action in ("jam_lock", "free_lock"):
            jammed = self._bay(evse).jammed
            (jammed.add if action == "jam_lock" else jammed.discard)(connector)
            return []
        if action not in _INPUTS:
            raise ValueError(f"unknown action {action!r}")
        return self.happen(_INPUTS[action](evse, connector, details))

    def observe(self, observation: str, details: Details) -> Any:
        evse = details.get("evse", 1)
        bay = self._bay(evse)
        answers = {
            "energy_offered": bay.offered_on is not None,
            "energy_delivered": float(self.energy_wh(evse)),
            "power_drawn": bay.drawn_w,
            "cable_locked": details.get("connector", 1) in bay.locked,
            "displayed": list(self._displayed),
            "evse_resets": bay.resets,
        }
        if observation not in answers:
            raise ValueError(f"unknown observation {observation!r}")
        return answers[observation]

    def carry_out(self, task: station.Task) -> Iterable[Input]:
        if isinstance(task, station.SetLimit):
            self.show(task)
        return super().carry_out(task)

    def show(self, notice: station.Notice) -> None:
        if isinstance(notice, station.MessageForDriver):
            self._displayed.append(notice.message.content)
        elif isinstance(notice, station.CostChanged):
            self._displayed.append(f"{notice.total_cost} {notice.currency}")
        super().show(notice)


def accept(request: Request[Response]) -> tuple[Response, list[Input]]:
    """How the simulated firmware serves a host action: it accepts, and begins any job for good."""
    response = decode(request.response_type, {"status": "Accepted"})[0]
    job: Request[Response]
    if isinstance(request, GetLogRequest):
        job = LogStatusNotificationRequest(
            status=UploadLogStatus.UPLOADING, request_id=request.request_id
        )
    elif isinstance(request, UpdateFirmwareRequest):
        job = FirmwareStatusNotificationRequest(
            status=FirmwareStatus.DOWNLOADING, request_id=request.request_id
        )
    else:
        return response, []
    return response, [station.CallRequested(job)]
