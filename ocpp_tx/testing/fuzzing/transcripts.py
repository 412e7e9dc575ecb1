"""What becomes of the frames of one delivery: they are audited, shown and recorded."""

import json
import re
from collections.abc import Iterator

from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance.auditing import findings_against
from ocpp_tx.testing.conformance.transcript import Entry, Transcript
from ocpp_tx.testing.fuzzing.calls import Call, describe_call
from ocpp_tx.testing.simulation.exchange import describe_frame
from ocpp_tx.transport.recording import FrameRecorder

_MOST_LINES_SHOWN = 40
_ARROWS = {"sent": "->", "received": "<-"}


def audit(transcript: Transcript) -> Iterator[tuple[str, str]]:
    """Each rule that the backend broke, and how."""
    for finding in findings_against(Role.CSMS, transcript):
        message = re.sub(r" o[nf] line \d+", "", finding.message)
        yield finding.rule, f"{message} ({finding.requirement})"


def written(transcript: Transcript) -> str:
    return "\n".join(map(_line, transcript.entries[-_MOST_LINES_SHOWN:]))


def _line(entry: Entry) -> str:
    _, kind, text = entry
    if kind == "sent" and (frame := json.loads(text))[2] == "TransactionEvent":
        return f"-> TransactionEvent {describe_call(Call(frame[3]))}"
    if kind in _ARROWS:
        return f"{_ARROWS[kind]} {describe_frame(text) or '  {}'}"
    return f" * {text or kind}"


def record(transcript: Transcript, recorder: FrameRecorder, station_id: str) -> None:
    for at, kind, text in transcript.entries:
        time = transcript.wall_time(at)
        if kind == "connected":
            recorder.connected(time, station_id)
        elif kind == "closed":
            recorder.disconnected(time, station_id)
        elif kind == "sent":
            recorder.from_station(time, station_id, text)
        else:
            recorder.from_csms(time, station_id, text)
