"""Step 1: a transaction's samples by what they measure, and the meters to try."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime

from attrs import evolve, frozen

from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.timeline import Timeline
from ocpp_tx.messages import Location, Measurand, SampledValue, TransactionEventRequest
from ocpp_tx.registers import (
    ENERGY_MEASURANDS,
    LOCATIONS,
    line_of,
    location_of,
    measurand_of,
    watt_hours,
)

REGISTER, INTERVAL, NET = ENERGY_MEASURANDS
POWER = Measurand.POWER_ACTIVE_IMPORT
_WANTED = frozenset({None, REGISTER, INTERVAL, NET, POWER})
_OUTLET = Location.OUTLET

Sample = tuple[SampledValue, TransactionEventRequest, datetime, float]
"""A value, its event, and when it was taken: by the station's clock, and on the timeline."""
Samples = Mapping[tuple[Measurand, Location], list[Sample]]


@frozen(eq=False)
class Meter:
    """One source of a figure. Two are never mixed."""

    measurand: Measurand
    location: Location
    samples: list[Sample]
    substitute: bool = False

    @property
    def counts_intervals(self) -> bool:
        return self.measurand == INTERVAL

    @property
    def drawbacks(self) -> set[Anomaly]:
        """Why its figure cannot be exact, however sound its readings."""
        found = {
            Anomaly.MEASURED_BY_EV: self.location == Location.EV,
            Anomaly.INTERVALS_SUMMED: self.counts_intervals,
            Anomaly.SUBSTITUTE_REGISTER: self.substitute,
        }
        return set(filter(found.get, found))


def gather(timeline: Timeline) -> Samples:
    """The samples of energy and power."""
    samples: defaultdict[tuple[Measurand, Location], list[Sample]] = defaultdict(list)
    for event, sent in zip(timeline.events, timeline.seconds, strict=True):
        for meter_value in event.meter_value or ():
            taken = meter_value.timestamp
            seconds = sent if taken == event.timestamp else timeline.place(taken, event, sent)
            for value in meter_value.sampled_value:
                if value.measurand in _WANTED:
                    key = (value.measurand or REGISTER, value.location or _OUTLET)
                    samples[key].append((value, event, taken, seconds))
    return samples


def meters(samples: Samples) -> Iterator[Meter]:
    """Best first: by measurand, then by location; last, a register under a phase such as N."""
    for measurand in ENERGY_MEASURANDS:
        for location in LOCATIONS:
            if own := samples.get((measurand, location)):
                yield Meter(measurand, location, own, substitute=measurand == NET)
    for location in LOCATIONS:
        own = samples.get((REGISTER, location), [])
        if odd := next((value.phase for value, *_ in own if line_of(value) is None), None):
            relabelled = [
                (evolve(value, phase=None), event, taken, seconds)
                for value, event, taken, seconds in own
                if value.phase == odd
            ]
            yield Meter(REGISTER, location, relabelled, substitute=True)


def told_by(event: TransactionEventRequest, meter: Meter) -> frozenset[object]:
    """What one event says of a meter, however it is spelt."""
    return frozenset(
        (value.context, line_of(value), watt_hours(value))
        for meter_value in event.meter_value or ()
        for value in meter_value.sampled_value
        if (measurand_of(value), location_of(value)) == (meter.measurand, meter.location)
    )
