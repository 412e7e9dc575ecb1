"""Hardware that obeys at once, but may be slow to say so."""

from ocpp_tx import station
from ocpp_tx.testing.simulation.hardware import SimulatedHardware


class SlowHardware(SimulatedHardware):
    """While `slow`, it keeps its answers back. Only the start of a flow is never late."""

    def __init__(self, config, monotonic):
        super().__init__(config, monotonic)
        self.slow = False
        self._kept = []

    def catch_up(self):
        kept, self._kept = self._kept, []
        return kept

    def obey(self, command):
        answers = list(super().obey(command))
        self._kept += answers
        flows = any(isinstance(each, station.EnergyFlowing) and each.flowing for each in answers)
        return self.catch_up() if flows or not self.slow else []

    def happen(self, event):
        inputs = super().happen(event)
        in_order = any(isinstance(each, station.EnergyFlowing) for each in inputs)
        return [*self.catch_up(), *inputs] if in_order else inputs

    def levels(self):
        self._kept.clear()
        return super().levels()
