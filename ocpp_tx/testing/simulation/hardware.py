"""Bays, cables, locks, EVs and meters that behave, on any clock."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from hashlib import sha256

from attrs import define, field

from ocpp_tx import station
from ocpp_tx.messages import Measurand, SampledValue, SignedMeterValue, UnitOfMeasure
from ocpp_tx.station import CableEnd, Config, Input
from ocpp_tx.transport import Hardware

_VOLTS = 230
_WATTS, _VOLTAGE, _AMPERES = (UnitOfMeasure(unit=unit) for unit in "WVA")


@define
class Bay:
    """The physical truth at one EVSE."""

    register_mwh: int = 0
    """The meter as it was at `since`."""
    since: float = 0.0
    parked: bool = False
    at_station: set[int] = field(factory=set)
    at_ev: set[int] = field(factory=set)
    locked: set[int] = field(factory=set)
    jammed: set[int] = field(factory=set)
    """Locks that do not move."""
    ev_ready: bool = True
    evse_ready: bool = True
    offered_on: int | None = None
    flowing: bool = False
    resets: int = 0


class SimulatedHardware(Hardware):
    """An EV that is plugged in and ready draws `power_w` whenever it is allowed to."""

    def __init__(
        self,
        config: Config,
        monotonic: Callable[[], float],
        *,
        power_w: int = 11_000,
        on_notice: Callable[[station.Notice], None] | None = None,
    ) -> None:
        self.bays = {evse_id: Bay() for evse_id in range(1, len(config.evses) + 1)}
        self._config, self._monotonic, self._power_w = config, monotonic, power_w
        self._on_notice = on_notice
        self._faults: dict[tuple[object, ...], station.FaultRaised] = {}
        self._last_read: dict[int, tuple[int, bool]] = {}

    def energy_wh(self, evse_id: int) -> Decimal:
        """What the meter shows."""
        return Decimal(self._register_mwh(self._bay(evse_id))) / 1000

    def happen(self, event: Input) -> list[Input]:
        """Make an input physically true. Returns the inputs that the station should get."""
        if isinstance(event, station.FaultRaised):
            self._faults[event.name, event.evse_id, event.connector_id] = event
        elif isinstance(event, station.FaultCleared):
            self._faults.pop((event.name, event.evse_id, event.connector_id), None)
        elif isinstance(event, station.BayOccupied | station.BayVacated):
            self._bay(event.evse_id).parked = isinstance(event, station.BayOccupied)
        elif isinstance(event, station.EvseReady):
            self._bay(event.evse_id).evse_ready = event.ready
        elif isinstance(event, station.EvReady):
            self._bay(event.evse_id).ev_ready = event.ready
            return [event, *self._flow(event.evse_id)]
        elif isinstance(event, station.CablePlugged | station.CableUnplugged):
            self._move_cable(event)
            not_ready = (
                [] if self._bay(event.evse_id).ev_ready else [station.EvReady(event.evse_id, False)]
            )
            return [event, *self._flow(event.evse_id), *not_ready]
        return [event]

    def lose_power(self) -> None:
        """The contactors open by themselves."""
        for evse_id, bay in self.bays.items():
            bay.offered_on = None
            self._flow(evse_id)

    def levels(self) -> Iterator[station.Level]:
        self._last_read.clear()
        yield from self._faults.values()
        for evse_id, bay in self.bays.items():
            if bay.parked:
                yield station.BayOccupied(evse_id)
            for end, plugged in ((CableEnd.STATION, bay.at_station), (CableEnd.EV, bay.at_ev)):
                yield from (station.CablePlugged(evse_id, n, end=end) for n in sorted(plugged))
            yield station.EvReady(evse_id, bay.ev_ready)
            yield station.EvseReady(evse_id, bay.evse_ready)

    def read_meters(self) -> list[station.MeterRead]:
        """Only the meters that have moved."""
        readings = []
        for evse_id, bay in self.bays.items():
            if (shown := (self._register_mwh(bay), bay.flowing)) != self._last_read.get(evse_id):
                self._last_read[evse_id] = shown
                readings.append(station.MeterRead(evse_id, self._values(evse_id)))
        return readings

    def obey(self, command: station.Command) -> Iterable[Input]:
        match command:
            case station.AllowEnergy(evse_id, connector_id):
                self.bays[evse_id].offered_on = connector_id
                return self._flow(evse_id)
            case station.SuspendEnergy(evse_id):
                self.bays[evse_id].offered_on = None
                return self._flow(evse_id)
            case station.Lock(evse_id, connector_id) | station.Unlock(evse_id, connector_id):
                bay = self.bays[evse_id]
                if connector_id not in bay.jammed:
                    move = (
                        bay.locked.add if isinstance(command, station.Lock) else bay.locked.discard
                    )
                    move(connector_id)
                return [station.LockMoved(evse_id, connector_id, connector_id in bay.locked)]
            case station.SignReading(evse_id):
                return [station.SignedDataReady(evse_id, self._values(evse_id))]
            case station.Reset(evse_id) if evse_id is not None:
                self.bays[evse_id].resets += 1
        return ()

    def show(self, notice: station.Notice) -> None:
        if self._on_notice is not None:
            self._on_notice(notice)

    def _bay(self, evse_id: int) -> Bay:
        if evse_id not in self.bays:
            raise ValueError(f"no EVSE {evse_id}: this station has 1 to {len(self.bays)}")
        return self.bays[evse_id]

    def _move_cable(self, event: station.CablePlugged | station.CableUnplugged) -> None:
        bay = self._bay(event.evse_id)
        if not 1 <= event.connector_id <= len(self._config.evses[event.evse_id - 1].connectors):
            raise ValueError(f"EVSE {event.evse_id} has no connector {event.connector_id}")
        for end, plugged in ((CableEnd.STATION, bay.at_station), (CableEnd.EV, bay.at_ev)):
            if event.end in (end, CableEnd.BOTH):
                move = plugged.add if isinstance(event, station.CablePlugged) else plugged.discard
                move(event.connector_id)

    def _flow(self, evse_id: int) -> list[Input]:
        bay, connectors = self.bays[evse_id], self._config.evses[evse_id - 1].connectors
        flowing = (
            bay.ev_ready
            and bay.offered_on is not None
            and bay.offered_on in bay.at_ev
            and (bay.offered_on in bay.at_station or connectors[bay.offered_on - 1].fixed_cable)
        )
        if flowing == bay.flowing:
            return []
        bay.register_mwh, bay.since = self._register_mwh(bay), self._monotonic()
        bay.flowing = flowing
        return [station.EnergyFlowing(evse_id, flowing)]

    def _register_mwh(self, bay: Bay) -> int:
        seconds = self._monotonic() - bay.since if bay.flowing else 0
        return bay.register_mwh + round(seconds * self._power_w / 3.6)

    def _values(self, evse_id: int) -> list[SampledValue]:
        power = self._power_w if self.bays[evse_id].flowing else 0
        measured = {
            Measurand.ENERGY_ACTIVE_IMPORT_REGISTER: (self.energy_wh(evse_id), None),
            Measurand.POWER_ACTIVE_IMPORT: (Decimal(power), _WATTS),
            Measurand.VOLTAGE: (Decimal(_VOLTS), _VOLTAGE),
            Measurand.CURRENT_IMPORT: (Decimal(power // _VOLTS), _AMPERES),
        }
        return [
            SampledValue(
                value=value,
                measurand=measurand,
                unit_of_measure=unit,
                signed_meter_value=_signature(value) if self._config.signing_meter else None,
            )
            for measurand, (value, unit) in measured.items()
            if measurand in self._config.measurands
        ]


def _signature(value: Decimal) -> SignedMeterValue:
    """It has the shape of one, and proves nothing."""
    data = f"{value}|{sha256(str(value).encode()).hexdigest()[:16]}"
    return SignedMeterValue(
        signed_meter_data=b64encode(data.encode()).decode(),
        signing_method="simulated",
        encoding_method="simulated",
        public_key=b64encode(b"simulated meter").decode(),
    )
