"""The host's part in firmware updates, played without a network, a file or a key."""

import math
from collections.abc import Callable, Iterator
from typing import Literal, TypeVar, get_args

from attrs import field, frozen, validators

from ocpp_tx import station
from ocpp_tx.messages import UpdateFirmwareRequest
from ocpp_tx.station import FirmwareOutcome, FirmwareTask, FirmwareTaskAnswered

Step = Literal["certificate", "download", "signature", "install", "confirm"]
STEPS: tuple[Step, ...] = get_args(Step)

_STEP_OF: dict[type[FirmwareTask], Step] = {
    station.CheckFirmwareCertificate: "certificate",
    station.DownloadFirmware: "download",
    station.CheckFirmwareSignature: "signature",
    station.InstallFirmware: "install",
    station.ConfirmFirmware: "confirm",
}
_USUAL_SECONDS = {"download": 2.0, "install": 2.0}
_FAILURES = (FirmwareOutcome.FAILED, FirmwareOutcome.REVOKED, FirmwareOutcome.CORRUPT)


@frozen
class _OfStep:
    step: Step = field(validator=validators.in_(STEPS))
    only_for: str = field(default="", kw_only=True, validator=validators.instance_of(str))


@frozen
class FailingUpdate(_OfStep):
    """One step of a firmware update ends in `outcome`.

    `step` is "certificate", "download", "signature", "install" or "confirm". `only_for` limits it
    to the requests that have this text in their location, certificate or signature.
    """

    outcome: FirmwareOutcome = field(
        default=FirmwareOutcome.FAILED,
        converter=FirmwareOutcome,
        validator=validators.in_(_FAILURES),
    )


@frozen
class SlowUpdate(_OfStep):
    """One step, named as for `FailingUpdate`, takes `seconds`. With `math.inf` it never ends."""

    seconds: float = field(validator=validators.gt(0))


UpdateDefect = FailingUpdate | SlowUpdate
D = TypeVar("D", FailingUpdate, SlowUpdate)


class SimulatedFirmware:
    """A download and an installation take two seconds each, and every step succeeds."""

    def __init__(self, config: station.Config, monotonic: Callable[[], float]) -> None:
        self.defects: list[UpdateDefect] = []
        self.running: UpdateFirmwareRequest | None = None
        """The update whose firmware runs, if not the factory's."""
        self._staged: UpdateFirmwareRequest | None = None
        self._reboots = config.firmware is not None and config.firmware.reboots
        self._monotonic = monotonic
        self._under_way: dict[int, tuple[float, FirmwareTask]] = {}

    @property
    def due_at(self) -> float:
        return min((due_at for due_at, _ in self._under_way.values()), default=math.inf)

    def carry_out(self, task: FirmwareTask) -> list[station.Input]:
        if isinstance(task, station.DiscardFirmware):
            self._under_way.pop(task.ticket, None)
            self._staged = None
            return []
        slow = self._defect(SlowUpdate, task)
        seconds = slow.seconds if slow else _USUAL_SECONDS.get(_STEP_OF[type(task)], 0.0)
        self._under_way[task.ticket] = (self._monotonic() + seconds, task)
        return list(self.answers())

    def answers(self) -> Iterator[station.Input]:
        """Of the tasks whose time has come."""
        for due_at, task in list(self._under_way.values()):
            if due_at <= self._monotonic():
                del self._under_way[task.ticket]
                yield self._finish(task)

    def lose_power(self) -> None:
        self._under_way.clear()

    def boot(self) -> None:
        self.lose_power()
        self.running, self._staged = self._staged or self.running, None

    def _finish(self, task: FirmwareTask) -> FirmwareTaskAnswered:
        if failing := self._defect(FailingUpdate, task):
            return FirmwareTaskAnswered(task.ticket, failing.outcome, "simulated")
        if isinstance(task, station.ConfirmFirmware) and self.running != task.request:
            return FirmwareTaskAnswered(task.ticket, FirmwareOutcome.FAILED, "the old one runs")
        if isinstance(task, station.InstallFirmware) and self._reboots:
            self._staged = task.request
        elif isinstance(task, station.InstallFirmware):
            self.running = task.request
        return FirmwareTaskAnswered(task.ticket, FirmwareOutcome.DONE)

    def _defect(self, kind: type[D], task: FirmwareTask) -> D | None:
        """The latest that fits."""
        firmware = task.request.firmware
        texts = (firmware.location, firmware.signing_certificate or "", firmware.signature or "")
        for defect in reversed(self.defects):
            fits = defect.step == _STEP_OF[type(task)] and any(defect.only_for in t for t in texts)
            if fits and isinstance(defect, kind):
                return defect
        return None
