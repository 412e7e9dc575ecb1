"""The last word to each contactor, and seeing that a cut arrives."""

from ocpp_tx.station import AllowEnergy, Input, SuspendEnergy
from ocpp_tx.transport.station.hardware import Hardware


class Contactors:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._allowances: dict[int, AllowEnergy] = {}
        self._uncut: set[int] = set()  # EVSEs whose SuspendEnergy the hardware has yet to take

    def note(self, command: AllowEnergy | SuspendEnergy) -> None:
        if isinstance(command, AllowEnergy):
            self._allowances[command.evse_id] = command
        else:
            self._allowances.pop(command.evse_id, None)
            self._uncut.add(command.evse_id)

    def allowance(self, evse_id: int) -> AllowEnergy | None:
        """The command that still stands, if no cut has overtaken it."""
        return self._allowances.get(evse_id)

    def any_allowed(self) -> bool:
        return bool(self._allowances)

    def cut(self) -> list[Input]:
        """Every contactor gets its command, before an answer is fed or a failure is raised."""
        answers: list[Input] = []
        failures = []
        for evse_id in sorted(self._uncut):
            self._uncut.discard(evse_id)
            try:
                answers += self._hardware.obey(SuspendEnergy(evse_id)) or ()
            except Exception as failure:
                self._uncut.add(evse_id)
                failures.append(failure)
        if failures:
            raise failures[0]
        return answers

    def cut_all(self) -> None:
        self._uncut.update(self._allowances)
        self.cut()
