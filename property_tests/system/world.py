"""A simulation under the oracle's eye, on which moves are played."""

from datetime import UTC, datetime, timedelta
from itertools import count

from ocpp_tx import csms
from ocpp_tx.messages import RegistrationStatus
from ocpp_tx.testing import Simulation
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from property_tests.system.moves import MOVES, clear_faults, leave, slow_hardware
from property_tests.system.oracle import Oracle
from property_tests.system.tokens import TABLE

_LONGEST_RECOVERY = 3600


class World:
    def __init__(self, config, *, concurrent_tx=False, watch=None):
        self.config = config
        self.oracle = Oracle(config)
        self.faults = []
        self.clock_survives = True
        self._numbers = count(1)
        self._watch = watch
        self.sim = self.oracle.sim = Simulation(
            config,
            tokens=TABLE,
            backend_config=csms.Config(strict=True, concurrent_tx=concurrent_tx),
            watch=self._see,
        )

    def play(self, name, arguments, pause):
        MOVES[name].play(self, **arguments)
        self.sim.wait(pause)
        self._restore_power()
        self.oracle.check_always()

    def come_to_rest(self):
        """Mend everything, let every driver leave, and check the books."""
        sim = self.sim
        sim.station.effects_until_power_cut = sim.backend.effects_until_crash = None
        sim.backend.registration = RegistrationStatus.ACCEPTED
        sim.network.heal()
        self.mend_store()
        self._restore_power()
        clear_faults(self)
        slow_hardware(self, False)
        for evse_id in range(1, len(self.config.evses) + 1):
            leave(self, evse_id)
        self._wait_until_quiet()
        self.oracle.check_at_rest()
        for evse_id in range(1, len(self.config.evses) + 1):
            for connector_id in self.connectors(evse_id):
                ours = sim.station.state.connector_status(evse_id, connector_id)
                theirs = sim.backend.connector_status(evse_id, connector_id)
                assert ours == theirs, f"{evse_id}/{connector_id} is {ours}, not {theirs}"

    def _wait_until_quiet(self):
        """Quiet is a minute without a word, with nothing open or queued at either end."""
        sim, give_up_at = self.sim, self.sim.now + _LONGEST_RECOVERY
        while sim.now < give_up_at:
            said = len(sim.exchange.lines)
            sim.wait(65)
            busy = any(key.split("/")[0] in ("event", "message", "transaction")
                       for key in sim.station.stored)  # fmt: skip
            unfinished = not all(each.standing.finished for each in sim.transactions)
            silent = len(sim.exchange.lines) == said
            if silent and sim.station.state.online and not busy and not unfinished:
                return
        raise AssertionError("the system does not come to rest")

    def break_store(self):
        self.oracle.store_broken = True
        self.sim.break_store()

    def mend_store(self):
        self.oracle.store_works()
        self.sim.mend_store()

    def _restore_power(self):
        sim = self.sim
        if sim.station.powered:
            return
        sim.wait(0)
        self.oracle.check_energy()
        self.oracle.power_lost()
        self.oracle.reached["power cut"] += 1
        never_set = datetime(1970, 1, 1, tzinfo=UTC) - timedelta(seconds=sim.now)
        sim.station.clock.wall_at_zero = EPOCH if self.clock_survives else never_set
        sim.power_on(clock_set=self.clock_survives)

    def _see(self, effect):
        self.oracle.watch(effect)
        if self._watch is not None:
            self._watch(effect)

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
        own = [name for name, truth in self.oracle.transactions.items() if truth.evse_id == evse]
        return own[-1] if own else "unknown"

    def number(self):
        return next(self._numbers)
