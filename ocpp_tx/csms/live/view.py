"""The live view of a transaction."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from attrs import frozen

from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.live.gauge import Gauge
from ocpp_tx.messages import ChargingState, MeterValue, TransactionEventRequest
from ocpp_tx.registers import plain


@frozen(kw_only=True)
class Live:
    """Where a charge stands, for a display or a running cost. The bill is `TransactionRecord`."""

    energy_wh: Decimal | None
    """Delivered so far. None until there are two readings, as in the record."""
    power_w: Decimal | None
    """The latest Power.Active.Import that was reported, over all phases."""
    soc: Decimal | None
    """The latest state of charge that was reported, in per cent."""
    charging_state: ChargingState | None
    """The latest that was reported."""


def view_of(gauge: Gauge, beside: Sequence[MeterValue], bounds: Bounds) -> Live:
    return Live(
        energy_wh=gauge.energy_wh(beside, bounds),
        power_w=gauge.power and plain(Decimal(repr(gauge.power[1]))),
        soc=gauge.soc and plain(Decimal(repr(gauge.soc[1]))),
        charging_state=gauge.state and gauge.state[1],
    )


def replayed(
    gauge: Gauge, seen: Progress, events: Iterable[TransactionEventRequest], bounds: Bounds
) -> tuple[Gauge, Progress]:
    """With stored events, for a transaction that release 0.1.0 began without a gauge."""
    for event in events:
        gauge, seen = gauge.add(event, seen, bounds), seen.add(event.seq_no, event.event_type)
    return gauge, seen
