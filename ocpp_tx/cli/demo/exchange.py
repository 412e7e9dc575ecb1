"""A conversation on the terminal, a line for each frame."""

from collections.abc import AsyncIterable

from rich.console import Console
from rich.text import Text

from ocpp_tx import messages as m
from ocpp_tx.cli.station.progress import describe_event
from ocpp_tx.transport import FrameSeen
from ocpp_tx.wire import decode
from ocpp_tx.wire.frames import CallFrame, ResultFrame, read_frame

_ARROWS = {
    m.Role.STATION: ("station -> backend", "cyan"),
    m.Role.CSMS: ("station <- backend", "green"),
}


class Exchange:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._open: dict[str, type[m.Response]] = {}

    def chapter(self, title: str, note: str) -> None:
        self._console.print(Text.assemble("\n", (title, "bold"), (f"  ({note})", "dim")))

    def aside(self, text: str) -> None:
        self._console.print(f"  * {text}", style="yellow")

    async def follow(self, notices: AsyncIterable[object]) -> None:
        async for notice in notices:
            if isinstance(notice, FrameSeen) and (words := self._words(notice.text)):
                self._console.print(Text.assemble("  ", _ARROWS[notice.sender], "  ", words))

    def _words(self, text: str) -> str | None:
        """None for a bare acknowledgement."""
        frame = read_frame(text)
        if isinstance(frame, CallFrame):
            request, _ = decode(m.request_type(frame.action), frame.payload)
            self._open[frame.message_id] = request.response_type
            return f"{frame.action} {_gist(request)}"
        if isinstance(frame, ResultFrame):
            response, _ = decode(self._open.pop(frame.message_id), frame.payload)
            return f"  {_gist(response)}" if frame.payload else None
        return text


def _gist(message: m.Payload) -> str:
    match message:
        case m.TransactionEventRequest(id_token=token):
            return describe_event(message) + (f" card {token.id_token}" if token else "")
        case m.AuthorizeRequest(id_token=token):
            return f"card {token.id_token}"
        case (
            m.AuthorizeResponse(id_token_info=info) | m.TransactionEventResponse(id_token_info=info)
        ) if info:
            return f"the card is {info.status}"
        case m.StatusNotificationRequest():
            place = f"EVSE {message.evse_id} connector {message.connector_id}"
            return f"{place} {message.connector_status}"
        case m.TriggerMessageRequest(evse=evse) if evse:
            return f"{message.requested_message} of EVSE {evse.id} connector {evse.connector_id}"
        case m.GetVariablesRequest(get_variable_data=items):
            return f"of {items[0].component.name}"
        case m.GetVariablesResponse(get_variable_result=results):
            known = (each for each in results if each.attribute_value is not None)
            return " ".join(f"{each.variable.name}={each.attribute_value}" for each in known)
        case m.SetChargingProfileRequest(charging_profile=profile):
            schedule = profile.charging_schedule[0]
            limit = f"{schedule.charging_schedule_period[0].limit} {schedule.charging_rate_unit}"
            return f"{profile.charging_profile_purpose} of {limit}"
        case m.GetTransactionStatusResponse(ongoing_indicator=ongoing, messages_in_queue=queued):
            return f"ongoing: {ongoing}, messages in queue: {queued}"
    return next(
        (
            str(getattr(message, name))
            for name in ("status", "reason", "type")
            if hasattr(message, name)
        ),
        "",
    )
