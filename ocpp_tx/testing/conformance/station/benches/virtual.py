"""This library's station on the test bench, in virtual time."""

from base64 import b64encode
from collections import deque
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

from attrs import asdict

from ocpp_tx import station
from ocpp_tx.messages import ChargingStation, ComponentCriterion, ConnectorKind, ReportBase
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.sockets import SocketClosed
from ocpp_tx.testing.conformance.station.bench import Attempt
from ocpp_tx.testing.conformance.station.benches.firmware import CheckedFirmware
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.simulation.manual_actions import LabHardware, accept
from ocpp_tx.testing.simulation.station import SimulatedStation


@lru_cache(maxsize=256)
def config_for(build: StationBuild) -> station.Config:
    """The station that a case asks for."""
    evses = [
        station.EvseConfig(
            connectors=[
                station.ConnectorConfig(kind=ConnectorKind(kind), fixed_cable=build.fixed_cable)
                for kind in kinds
            ],
            allow_reset=build.evse_reset,
        )
        for kinds in build.evses
    ]
    security = {
        "SecurityCtrlr.SecurityProfile": build.security_profile,
        "SecurityCtrlr.BasicAuthPassword": build.password,
    }
    firmware = None
    if build.firmware is not None:
        firmware = station.FirmwareConfig(**asdict(build.firmware), retry_interval=1)
    units = {"SmartChargingCtrlr.RateUnit": ",".join(build.rate_units)} if build.rate_units else {}
    return station.Config(
        charging_station=ChargingStation(
            vendor_name="ocpp_tx", model="simulated", serial_number=build.serial_number
        ),
        evses=evses,
        smart_charging=bool(build.rate_units),
        signing_meter=build.signing_meter,
        master_pass_ui=build.master_pass_ui,
        host_actions=build.host_actions,
        report_bases=[base for base in ReportBase if base not in build.unsupported],
        report_criteria=[name for name in ComponentCriterion if name not in build.unsupported],
        network_profiles=build.network_slots > 1,
        network_slots=build.network_slots,
        variables={**security, **units, **build.variables},
        read_only_variables=build.read_only,
        absent_variables=build.absent,
        firmware=firmware,
    )


def hardware_for(
    config: station.Config, monotonic: Callable[[], float], **options: Any
) -> LabHardware:
    hardware = LabHardware(config, monotonic, **options)
    hardware.firmware = CheckedFirmware(config, monotonic)
    return hardware


class _VirtualSocket:
    def __init__(self, simulated: SimulatedStation) -> None:
        self.frames: deque[str] = deque()
        self.open = True
        self._station = simulated

    def send(self, text: str) -> None:
        if not self.open:
            raise SocketClosed
        self._station.feed(station.FrameReceived(text))

    def receive(self, timeout: float) -> str | None:
        self._station.run_until(self.now() + timeout, stop=lambda: self.frames or not self.open)
        if not self.frames and not self.open:
            raise SocketClosed
        return self.frames.popleft() if self.frames else None

    def close(self) -> None:
        if self.open:
            self.open = False
            self._station.feed(station.LinkDown())

    def now(self) -> float:
        return self._station.clock.monotonic


class VirtualStationBench:
    """A `StationBench` whose clock moves only while the tester waits."""

    def __init__(self, build: StationBuild) -> None:
        self.attempts: list[Attempt] = []
        self._build = build
        self._refused_until = 0.0
        self._unanswered: str | None = None
        self._socket: _VirtualSocket | None = None
        self._unclaimed: deque[_VirtualSocket] = deque()
        self._station = SimulatedStation(config_for(build), self._on_effect)
        self._station.hardware = self._hardware = hardware_for(config_for(build), self.now)
        self._station.power_on()

    def now(self) -> float:
        return self._station.clock.monotonic

    def wall(self) -> datetime:
        return self._station.clock.now().wall

    def sleep(self, seconds: float) -> None:
        self._station.run_until(self.now() + seconds)

    def refuse_until(self, moment: float) -> None:
        self._refused_until = moment

    def leave_unanswered(self, path: str | None, seconds: float = 0) -> None:
        self._unanswered = path  # The station is left to give up by itself.

    def accept(self, timeout: float) -> _VirtualSocket | None:
        self._station.run_until(self.now() + timeout, stop=lambda: self._unclaimed)
        return self._unclaimed.popleft() if self._unclaimed else None

    def act(self, action: str, details: Json) -> None:
        if action == "power_off":
            self._station.power_off()
            self._hang_up()
        elif action == "power_on":
            self._station.power_on()
        else:
            self._station.feed(*self._hardware.act(action, details))

    def observe(self, observation: str, details: Json) -> Any:
        return self._hardware.observe(observation, details)

    def _on_effect(self, effect: station.Effect) -> None:
        if isinstance(effect, station.Send) and self._socket is not None and self._socket.open:
            self._socket.frames.append(effect.text)
        elif isinstance(effect, station.Connect):
            self._dial(effect)
        elif isinstance(effect, station.Disconnect):
            self._hang_up()
        elif isinstance(effect, station.RequestReceived):
            response, following = accept(effect.request)
            self._station.feed(station.RequestServed(effect.ticket, response), *following)
        elif isinstance(effect, station.Notice):
            self._hardware.show(effect)

    def _dial(self, order: station.Connect) -> None:
        credentials = b64encode(f"{self._build.identity}:{order.password}".encode()).decode()
        path = f"{urlsplit(order.url or '').path}/{self._build.identity}"
        unanswered = self._unanswered is not None and path.startswith(self._unanswered)
        attempt = Attempt(
            at=self.now(),
            accepted=self.now() >= self._refused_until and not unanswered,
            path=path,
            subprotocols=("ocpp2.0.1",),
            authorization=None if order.password is None else f"Basic {credentials}",
        )
        self.attempts.append(attempt)
        if attempt.accepted:
            self._socket = _VirtualSocket(self._station)
            self._unclaimed.append(self._socket)
        if not unanswered:
            self._station.feed(station.LinkUp() if attempt.accepted else station.LinkDown())

    def _hang_up(self) -> None:
        if self._socket is not None:
            self._socket.open = False
