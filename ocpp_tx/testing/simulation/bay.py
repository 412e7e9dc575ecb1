"""The physical truth at one EVSE: its cables, its cars, and where each Wh went."""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from attrs import define, field, frozen

from ocpp_tx.charging import Limit
from ocpp_tx.station import EvseConfig


@frozen(kw_only=True)
class Flow:
    """Energy that went into one car without a break. Times are those of `Simulation.now`."""

    evse_id: int
    connector_id: int
    car: str | None
    """Its name, if `Simulation.plug` was given one."""
    allowed: bool
    """False for what a slow or welded contactor let through against the station's will."""
    start: float
    end: float
    wh: Decimal
    """The energy that really flowed, whatever the meter showed."""
    power_w: int = field(default=0, eq=False)
    """What the car drew. A change of it, under a limit, begins a new flow."""


class Draw(NamedTuple):
    """Who takes current."""

    connector_id: int
    car: str | None
    allowed: bool
    power_w: int


@define
class Bay:
    """An EV that is plugged in and ready draws `power_w`, or its limit, through a contactor."""

    evse_id: int
    config: EvseConfig
    power_w: int
    register_mwh: int = 0
    """The meter as it was at `since`."""
    since: float = 0.0
    parked: bool = False
    at_station: set[int] = field(factory=set)
    at_ev: set[int] = field(factory=set)
    cars: dict[int, str | None] = field(factory=dict)
    """By connector: the car that is there, or was there last."""
    locked: set[int] = field(factory=set)
    jammed: set[int] = field(factory=set)
    """Locks that do not move."""
    ev_ready: bool = True
    evse_ready: bool = True
    offered_on: int | None = None
    """The connector on which the station wants energy."""
    routed_to: int = 1
    """The connector behind the contactor."""
    closed: bool = False
    follows_at: float | None = None
    """When the contactor will do as it was told."""
    preparing: bool = False
    """Whether the host has announced a precharge that is still under way."""
    limit: Limit | None = None
    """As the station last set it."""
    draw: Draw | None = None
    past: list[Flow] = field(factory=list)
    resets: int = 0

    @property
    def flowing(self) -> bool:
        return self.draw is not None

    @property
    def drawn_w(self) -> int:
        return self.draw.power_w if self.draw else 0

    def is_connected(self, connector_id: int) -> bool:
        """Whether a cable joins this connector to an EV."""
        return connector_id in self.at_ev and (
            connector_id in self.at_station or self.config.connectors[connector_id - 1].fixed_cable
        )

    def settle(self, now: float, *, closed: bool) -> bool:
        """Let the current follow the contactor and the cables. True if it began or ceased."""
        draw, connector_id = None, self.routed_to
        offered_w = math.inf if self.limit is None else int(self.limit.watts)
        if closed and offered_w and self.ev_ready and self.is_connected(connector_id):
            car, allowed = self.cars.get(connector_id), self.offered_on is not None
            draw = Draw(connector_id, car, allowed, int(min(self.power_w, offered_w)))
        if draw == self.draw:
            return False
        self.past += self._present(now)
        was_flowing = self.flowing
        self.register_mwh, self.since, self.draw = self.counted_mwh(now), now, draw
        return self.flowing != was_flowing

    def counted_mwh(self, now: float) -> int:
        return self.register_mwh + _mwh(self.drawn_w, now - self.since)

    def flows(self, now: float) -> list[Flow]:
        return [*self.past, *self._present(now)]

    def as_it_was(self, then: float) -> tuple[int, int]:
        """The register and the power at an earlier moment."""
        if then >= self.since:
            return self.counted_mwh(then), self.drawn_w
        register = self.register_mwh
        for flow in reversed(self.past):
            if flow.end <= then:
                break
            register -= int(flow.wh * 1000)
            if flow.start <= then:
                return register + _mwh(flow.power_w, then - flow.start), flow.power_w
        return register, 0

    def _present(self, now: float) -> Iterator[Flow]:
        if self.draw is not None and (mwh := _mwh(self.drawn_w, now - self.since)):
            wh = Decimal(mwh) / 1000
            yield Flow(
                evse_id=self.evse_id, **self.draw._asdict(), start=self.since, end=now, wh=wh
            )


def _mwh(watts: int, seconds: float) -> int:
    return round(seconds * watts / 3.6)
