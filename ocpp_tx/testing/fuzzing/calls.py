"""What a station puts on the wire, and how it is written out for a person."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Self

from attrs import evolve, field, frozen

from ocpp_tx.messages import Measurand, TransactionEventRequest
from ocpp_tx.testing.simulation.exchange import describe_event
from ocpp_tx.wire import Violation, decode, dumps, loads

STATION_ID = "CS1"
_REGISTER = Measurand.ENERGY_ACTIVE_IMPORT_REGISTER
_MOST_SAMPLES_SHOWN = 12


@frozen
class Reconnect:
    """The link drops here, and the station dials again."""


@frozen
class Call:
    """One request of a station, as on the wire."""

    payload: dict[str, Any]
    action: str = field(default="TransactionEvent", kw_only=True)
    """Or `BootNotification`, or `MeterValues`."""
    station_id: str = field(default=STATION_ID, kw_only=True)
    message_id: str = field(default="", kw_only=True)
    """Unique at its station, except that an event which is sent again may keep it."""
    made_at: datetime | None = field(default=None, kw_only=True, repr=False)
    """The true time, whatever the station's clock said."""
    event: TransactionEventRequest | None = field(default=None, kw_only=True, repr=False)
    """A TransactionEvent as a typed message."""
    charge: int | None = field(default=None, kw_only=True, repr=False)
    """Which of the delivery's charges it belongs to."""
    number: int = field(default=0, kw_only=True, repr=False)
    """Its place among the calls of that charge. Its copies have the same."""

    @classmethod
    def boot(cls, station_id: str = STATION_ID) -> Self:
        """A BootNotification."""
        model = {"vendorName": "ocpp_tx", "model": "fuzz"}
        payload = {"reason": "PowerUp", "chargingStation": model}
        return cls(payload, action="BootNotification", station_id=station_id)


Wire = Call | Reconnect


def is_boot(step: Wire) -> bool:
    return isinstance(step, Call) and step.action == "BootNotification"


def well_formed(payload: dict[str, Any]) -> TransactionEventRequest | None:
    """The event, unless its payload breaks the schema."""
    try:  # by way of text, since the fast reader takes no floats
        return decode(TransactionEventRequest, loads(dumps(payload)), strict=True)[0]
    except Violation:
        return None


def flagged_offline(step: Wire, offline: bool = True) -> Wire:
    if isinstance(step, Reconnect) or step.event is None or bool(step.event.offline) == offline:
        return step
    payload = {key: value for key, value in step.payload.items() if key != "offline"}
    payload |= {"offline": True} if offline else {}
    return evolve(step, payload=payload, event=evolve(step.event, offline=offline or None))


def describe(steps: Sequence[Wire], *, times: bool = False) -> list[str]:
    """A line for each step. Stations are named if there are several."""
    several = len({step.station_id for step in steps if isinstance(step, Call)}) > 1
    return [
        " * reconnect"
        if isinstance(step, Reconnect)
        else f"-> {f'{step.station_id} ' * several}{describe_call(step)}{_time(step) * times}"
        for step in steps
    ]


def _time(call: Call) -> str:
    return f" at {call.payload['timestamp']}" if "timestamp" in call.payload else ""


def describe_call(call: Call) -> str:
    payload = call.payload
    if call.action != "TransactionEvent":
        return call.action
    if not well_formed(payload):
        return dumps(payload)
    samples = [each for value in payload.get("meterValue", ()) for each in value["sampledValue"]]
    words = [_sample(sample) for sample in samples]
    if all(word == str(sample["value"]) for word, sample in zip(words, samples, strict=True)):
        return describe_event(payload)
    if len(words) > _MOST_SAMPLES_SHOWN:
        words[_MOST_SAMPLES_SHOWN // 2 : -_MOST_SAMPLES_SHOWN // 2] = ["..."]
    return f"{describe_event(payload | {'meterValue': ()})} meter {', '.join(words)}"


def _sample(sample: dict[str, Any]) -> str:
    """Its value, and whatever sets it apart from a plain reading of the register in Wh."""
    unit = sample.get("unitOfMeasure", {})
    words = (
        unit.get("multiplier") and f"x10^{unit['multiplier']}",
        unit.get("unit"),
        sample.get("measurand"),
        sample.get("phase"),
        sample.get("location"),
    )
    told = [word for word in words if word and word not in ("Wh", _REGISTER, "Outlet")]
    return " ".join([str(sample["value"]), *told])
