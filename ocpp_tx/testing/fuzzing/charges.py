"""A charge and its truth. Our own station's reducer makes these; `chargers` makes the others."""

import json
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from attrs import evolve, field, frozen

from ocpp_tx import station
from ocpp_tx.messages import (
    IdToken,
    IdTokenKind,
    Reason,
    TransactionEventKind,
    TransactionEventRequest,
)
from ocpp_tx.testing.fuzzing.calls import STATION_ID, Call, describe
from ocpp_tx.testing.fuzzing.choices import Choose
from ocpp_tx.testing.fuzzing.station_configs import choose_points
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.testing.simulation.station import SimulatedStation, VirtualClock
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from ocpp_tx.wire import dumps, encode

_OFFLINE = {
    "AuthCtrlr.OfflineTxForUnknownIdEnabled": True,  # no backend takes part
    "ClockCtrlr.TimeSource": "RealTimeClock",
    "OCPPCommCtrlr.RetryBackOffWaitMinimum": 3600,
}


def payload_of(event: TransactionEventRequest) -> dict[str, Any]:
    """As `json.loads` gives it to a backend."""
    payload: dict[str, Any] = json.loads(dumps(encode(event)))
    return payload


@frozen(kw_only=True)
class Charge:
    """One transaction from Started to Ended, and the truth about it."""

    transaction_id: str
    events: tuple[TransactionEventRequest, ...]
    """Where a fault breaks the schema, the event is as the charger meant it."""
    energy_wh: Decimal
    """What a sound meter counted."""
    payloads: tuple[dict[str, Any], ...] = field(eq=False, repr=False)
    """The events as on the wire, with every fault."""
    station_id: str = STATION_ID
    payer: str | None = None
    """The `idToken` that authorized it, if one did."""
    traits: tuple[str, ...] = ()
    """What is special about it, and lawful."""
    faults: tuple[str, ...] = ()
    """What its charger does wrong."""
    billable: bool = True
    """Whether every right reading of OCPP bills it `energy_wh`."""
    fault_shows: bool = False
    """False if it has no fault, or if its figure is false and nothing in its events says so."""
    outvoted: bool = False
    """Whether it has one fault, and its other samples tell which readings to disbelieve."""
    touched: tuple[tuple[Decimal, Decimal], ...] = ()
    """The true register before and after each interval that its faults falsify or leave out."""

    @payloads.default
    def _encoded(self) -> tuple[dict[str, Any], ...]:
        return tuple(map(payload_of, self.events))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For Hypothesis, which would print every field of every sample."""
        heading = "; ".join((f"<Charge of {self.energy_wh} Wh", *self.faults, *self.traits))
        printer.text("\n".join((heading, *describe([*map(Call, self.payloads)]), ">")))


def renamed(event: TransactionEventRequest, transaction_id: str) -> TransactionEventRequest:
    info = evolve(event.transaction_info, transaction_id=transaction_id)
    return evolve(event, transaction_info=info)


class _Plan(NamedTuple):
    variables: tuple[tuple[str, object], ...]
    power_w: int
    first_wh: int
    card_first: bool
    seconds: int
    paused_by: str
    ending: str


def choose_charge(
    choose: Choose, *, evse_id: int = 1, token: IdToken | None = None, start: datetime = EPOCH
) -> Charge:
    """Its id is `tx-` and the EVSE's number. It lasts under ten minutes, and reads whole Wh."""
    variables = choose_points(choose) | _OFFLINE
    variables["SampledDataCtrlr.TxUpdatedInterval"] = choose((60, 30, 0))
    variables["SampledDataCtrlr.TxEndedInterval"] = choose((0, 0, 90))
    variables["AlignedDataCtrlr.Interval"] = choose((0, 0, 120))
    plan = _Plan(
        variables=tuple(variables.items()),
        power_w=choose((7200, 3600, 21_600)),
        first_wh=choose((1000, 0, 5_432_100)),
        card_first=choose((False, True)),
        seconds=choose((70, 10, 150, 250)),
        paused_by=choose(("", "", "EV", "EVSE")),
        ending=choose(("unplug", "card", "emergency", "power cut")),
    )
    token = token or IdToken(id_token=f"CARD{evse_id}", type=IdTokenKind.ISO14443)
    return _charge(plan, evse_id, token, start.replace(microsecond=0))


@lru_cache(maxsize=256)  # shrinking asks for the same few again and again
def _charge(plan: _Plan, evse_id: int, token: IdToken, start: datetime) -> Charge:
    config = station.Config(evses=[station.EvseConfig()] * evse_id, variables=dict(plan.variables))
    name = f"tx-{evse_id}"
    events: list[TransactionEventRequest] = []
    meter: list[Decimal] = []

    def collect(effect: station.Effect) -> None:
        ended = events and events[-1].event_type is TransactionEventKind.ENDED
        if isinstance(effect, station.TransactionChanged) and not ended:
            events.append(renamed(effect.event, name))
            meter.append(charger.hardware.energy_wh(evse_id))
        elif isinstance(effect, station.Connect):
            charger.feed(station.LinkDown())

    clock = VirtualClock(wall_at_zero=start)
    charger = SimulatedStation(config, collect, clock=clock)
    charger.hardware = SimulatedHardware(config, lambda: clock.monotonic, power_w=plan.power_w)
    charger.hardware.bays[evse_id].register_mwh = 1000 * plan.first_wh
    charger.power_on()
    _drive(plan, charger, evse_id, token)
    energy_wh = meter[-1] - meter[0]
    return Charge(
        transaction_id=name, events=tuple(events), energy_wh=energy_wh, payer=token.id_token
    )


def _drive(plan: _Plan, charger: SimulatedStation, evse_id: int, token: IdToken) -> None:
    def wait(seconds: int) -> None:
        charger.run_until(charger.clock.monotonic + seconds)

    swipe = station.TokenPresented(token, evse_id)
    arrival: list[station.Input] = [station.BayOccupied(evse_id), station.CablePlugged(evse_id)]
    arrival.insert(1 if plan.card_first else 2, swipe)
    for step in arrival:
        wait(5)
        charger.do(step)
    wait(plan.seconds)
    if plan.paused_by:
        ready = station.EvReady if plan.paused_by == "EV" else station.EvseReady
        charger.do(ready(evse_id, False))
        wait(40)
        charger.do(ready(evse_id, True))
        wait(70)
    if plan.ending == "card":
        charger.do(swipe)
    elif plan.ending == "emergency":
        charger.do(station.LocalStop(evse_id, Reason.EMERGENCY_STOP))
    elif plan.ending == "power cut":
        charger.power_off()
        wait(60)
        charger.power_on()
    for step in (station.CableUnplugged(evse_id), station.BayVacated(evse_id)):
        wait(5)
        charger.do(step)
