"""One of our own stations under its oracle's eye, with what a move needs to know of it."""

from datetime import UTC, datetime, timedelta

from attrs import evolve

from ocpp_tx import station
from ocpp_tx.messages import RegistrationStatus
from ocpp_tx.testing.simulation import defects
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from property_tests.system.features import FEATURES
from property_tests.system.oracle.station import StationOracle
from property_tests.system.tokens import car_of


class Site:
    def __init__(self, world, station_id, build, boot):
        """`boot` makes the simulation, from a configuration and a function that watches it."""
        self.world, self.station_id, self.config = world, station_id, build.config
        self.faults, self.defects = [], []
        self.clock_survives, self.gone = True, False
        self.oracle = None
        self.features = {name: FEATURES[name](self, plan) for name, plan in build.features}
        options = {}
        for feature in self.features.values():
            self.config = feature.configure(self.config)
            options |= feature.boot_options()
        self.sim = boot(self.config, watch=self._see, meter_wh=build.first_wh, **options)
        self.views = [self.sim]
        """The station as each backend sees it. `sim` is the view of the one that it is at."""
        self.bays = self.sim.station.hardware.bays
        self.oracle = StationOracle(self.sim.station, self.config, world.reached)
        self.sim.station.on_input = self._hear if self.features else self.oracle.hear
        for name, feature in self.features.items():
            world.reached[f"station with {name}"] += 1
            feature.booted()
        for defect, evse in build.defects:
            self.spoil(defect, evse)

    def _hear(self, event):
        self.oracle.hear(event)
        for feature in self.features.values():
            feature.hear(event)

    def _see(self, effect):
        if self.oracle is not None:
            self.oracle.watch(effect)
        for feature in self.features.values():
            feature.watch(effect)
        self.world.show(effect)

    def _power_lost(self):
        self.oracle.power_lost()
        for feature in self.features.values():
            feature.power_lost()

    def check(self):
        self.oracle.check()
        for feature in self.features.values():
            feature.check()

    def spoil(self, defect, evse):
        if isinstance(defect, defects.HardwareDefect):
            defect = evolve(defect, evse_id=self.place(evse)[0])
        if defect in self.defects:
            return
        self.oracle.count_energy()
        self.defects.append(defect)
        if isinstance(defect, defects.MeterDefect):
            self.sim.station.feed(station.Timer())  # its last true reading is from this moment
            self.oracle.energy.meter_spoilt(defect, self.sim.now)
        self.oracle.sloppy_backend |= isinstance(defect, defects.SloppyReplies)
        self.sim.spoil(defect)

    def mend(self, kind=object):
        self.oracle.count_energy()
        for defect in [each for each in self.defects if isinstance(each, kind)]:
            self.defects.remove(defect)
            self.oracle.energy.meter_mended(defect, self.sim.now)
            self.sim.mend(defect)

    def clear_faults(self):
        while self.faults:
            self.sim.do(station.FaultCleared("rcd", *self.faults.pop()))

    def plug_in(self, driver, evse, connector):
        """A new car, at this connector or else a free one. With none free, a car leaves first."""
        evse, connector = self.place(evse, connector)
        if not (free := [n for n in self.connectors(evse) if n not in self.bays[evse].at_ev]):
            self.sim.unplug(evse, connector)
        connector = connector if connector in free or not free else free[0]
        car = car_of(driver, self.world.number())
        return evse, connector, lambda: self.sim.plug(evse, connector, car=car)

    def leave(self, evse):
        bay = self.bays[evse]
        for connector in sorted(bay.at_ev | bay.at_station):
            self.sim.unplug(evse, connector)
        if bay.parked:
            self.sim.do(station.BayVacated(evse))

    def restore_power(self):
        sim = self.sim
        if sim.station.powered or self.gone:
            return
        sim.wait(0)
        self._power_lost()
        never_set = datetime(1970, 1, 1, tzinfo=UTC) - timedelta(seconds=sim.now)
        sim.station.clock.wall_at_zero = EPOCH if self.clock_survives else never_set
        sim.power_on(clock_set=self.clock_survives)

    def vanish(self):
        self.gone = True
        self.sim.cut_power()
        self._power_lost()

    def wind_down(self):
        """Mend everything, and let every driver leave."""
        sim = self.sim
        sim.station.effects_until_power_cut = None
        for view in self.views:
            view.backend.effects_until_crash = None
            view.backend.registration = RegistrationStatus.ACCEPTED
        for feature in self.features.values():
            feature.wind_down()
        sim.network.heal()
        sim.mend_store()
        self.mend(defects.FullDisk)
        self.restore_power()
        self.clear_faults()
        for evse_id, bay in self.bays.items():
            if bay.flowing and self.world.number() % 2:  # every other driver stops first
                sim.do(station.LocalStop(evse_id))
                sim.wait(6)
            self.leave(evse_id)
        self.mend()

    @property
    def is_quiet(self):
        kinds = ("event/", "message/", "transaction/")
        busy = any(key.startswith(kinds) for key in self.sim.station.stored)
        busy = busy or not all(feature.is_quiet for feature in self.features.values())
        return self.gone or (self.sim.station.state.online and not busy)

    def check_at_rest(self):
        self.oracle.journal.check_delivered()
        self.oracle.energy.check_all_reported()
        for evse_id in self.bays:
            for connector_id in self.connectors(evse_id):
                ours = self.sim.station.state.connector_status(evse_id, connector_id)
                theirs = self.sim.backend.connector_status(evse_id, connector_id)
                assert ours == theirs, f"{evse_id}/{connector_id} is {ours}, not {theirs}"
        for feature in self.features.values():
            feature.check_at_rest()

    # Moves name EVSEs and connectors without knowing how many there are.

    def place(self, evse, connector=1):
        evse = (evse - 1) % len(self.config.evses) + 1
        return evse, min(connector, len(self.connectors(evse)))

    def connectors(self, evse):
        return range(1, len(self.config.evses[evse - 1].connectors) + 1)

    def scope(self, level, evse, connector):
        evse, connector = self.place(evse, connector)
        return {"station": (None, None), "evse": (evse, None)}.get(level, (evse, connector))

    def latest_transaction(self, evse):
        evse, _ = self.place(evse)
        known = self.oracle.journal.transactions.values()
        return next((each.name for each in reversed(known) if each.evse_id == evse), "unknown")
