"""The physical truth at one EVSE: its cables, its cars, and where each Wh went."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from attrs import define, field, frozen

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


class Draw(NamedTuple):
    """Who takes current."""

    connector_id: int
    car: str | None
    allowed: bool


@define
class Bay:
    """An EV that is plugged in and ready draws `power_w` whenever its contactor is closed."""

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
    draw: Draw | None = None
    past: list[Flow] = field(factory=list)
    resets: int = 0

    @property
    def flowing(self) -> bool:
        return self.draw is not None

    def is_connected(self, connector_id: int) -> bool:
        """Whether a cable joins this connector to an EV."""
        return connector_id in self.at_ev and (
            connector_id in self.at_station or self.config.connectors[connector_id - 1].fixed_cable
        )

    def settle(self, now: float, *, closed: bool) -> bool:
        """Let the current follow the contactor and the cables. True if it began or ceased."""
        draw, connector_id = None, self.routed_to
        if closed and self.ev_ready and self.is_connected(connector_id):
            draw = Draw(connector_id, self.cars.get(connector_id), self.offered_on is not None)
        if draw == self.draw:
            return False
        self.past += self._present(now)
        was_flowing = self.flowing
        self.register_mwh, self.since, self.draw = self.counted_mwh(now), now, draw
        return self.flowing != was_flowing

    def counted_mwh(self, now: float) -> int:
        return self.register_mwh + (self._mwh_in(now - self.since) if self.draw else 0)

    def flows(self, now: float) -> list[Flow]:
        return [*self.past, *self._present(now)]

    def as_it_was(self, then: float) -> tuple[int, bool]:
        """The register at an earlier moment, and whether current flowed."""
        if then >= self.since:
            return self.counted_mwh(then), self.flowing
        register = self.register_mwh
        for flow in reversed(self.past):
            if flow.end <= then:
                break
            register -= int(flow.wh * 1000)
            if flow.start <= then:
                return register + self._mwh_in(then - flow.start), True
        return register, False

    def _mwh_in(self, seconds: float) -> int:
        return round(seconds * self.power_w / 3.6)

    def _present(self, now: float) -> Iterator[Flow]:
        if self.draw is not None and (mwh := self._mwh_in(now - self.since)):
            wh = Decimal(mwh) / 1000
            yield Flow(
                evse_id=self.evse_id, **self.draw._asdict(), start=self.since, end=now, wh=wh
            )
