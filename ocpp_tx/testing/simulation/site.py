"""One simulated station, wired to its network and to its session at the backend."""

from collections.abc import Callable, Mapping

from attrs import evolve

from ocpp_tx import csms, station
from ocpp_tx.messages import (
    Role,
)
from ocpp_tx.testing.simulation.backend import SharedBackend, SimulatedBackend
from ocpp_tx.testing.simulation.defects import DeadBackend, Defect, FullDisk, NonsenseMeter
from ocpp_tx.testing.simulation.exchange import Exchange
from ocpp_tx.testing.simulation.firmware import UpdateDefect
from ocpp_tx.testing.simulation.handles import Handlers, StationHost
from ocpp_tx.testing.simulation.network import SimulatedNetwork
from ocpp_tx.testing.simulation.sloppy_replies import SloppyReplies
from ocpp_tx.testing.simulation.station import SimulatedStation, VirtualClock
from ocpp_tx.testing.simulation.timeline import Timeline
from ocpp_tx.wire.masking import mask_url

Watch = Callable[[station.Effect | csms.Effect], None]


def address(url: str) -> str:
    return url.rstrip("/")


class RuleBroken(AssertionError):
    """The audit found a breach of OCPP in a simulation."""


class Site:
    """It carries each end's effects to the other, keeps the defects, and heeds the audit."""

    def __init__(
        self,
        station_id: str,
        config: station.Config,
        url: str,
        backends: Mapping[str, SharedBackend],
        timeline: Timeline,
        *,
        watch: Watch | None,
        handlers: Handlers,
        meter_wh: int,
        seed: int,
        latency: float,
        raise_findings: bool,
    ) -> None:
        if not isinstance(meter_wh, int) or meter_wh < 0:
            raise ValueError(f"meter_wh must be a whole number of Wh, not {meter_wh!r}")
        if handlers:
            actions = (*config.host_actions, *(kind.action for kind in handlers))
            config = evolve(config, host_actions=tuple(dict.fromkeys(actions)))
        if config.network_profiles:
            config = evolve(config, csms_url=url)
        self._station_id, self._backends, self._timeline = station_id, backends, timeline
        self._url = self._dialled = url
        self._sessions: dict[SharedBackend, SimulatedBackend] = {}
        self.backend = self._new_session(backends[address(url)])
        clock = VirtualClock(timeline.now)
        self.station = SimulatedStation(config, self._of_station, clock=clock, seed=seed)
        for bay in self.station.hardware.bays.values():
            bay.register_mwh = 1000 * meter_wh
        self._host = StationHost(self.station, handlers)
        self.exchange = Exchange(station_id, lambda: timeline.now)
        self.network = SimulatedNetwork(self.station, self.backend, self.exchange, latency)
        self._watch, self._raise_findings = watch, raise_findings
        self._has_power = self._meter_has_lied = False
        self.defects: dict[Defect, None] = {}
        timeline.clocks.append(clock)
        timeline.checks.append(self.check)
        timeline.add(self.network, station=self.station, backend=self.backend)

    def session_at(self, shared: SharedBackend) -> SimulatedBackend:
        if shared not in self._sessions:
            self._timeline.add_timed(backend=self._new_session(shared))
        return self._sessions[shared]

    def _new_session(self, shared: SharedBackend) -> SimulatedBackend:
        self._sessions[shared] = SimulatedBackend(
            self._station_id, shared, lambda effect: self._of_backend(effect, shared)
        )
        return self._sessions[shared]

    def power_on(self, *, clock_set: bool) -> None:
        self.check()
        if not self._has_power:
            self._has_power = True
            self.exchange.note("power on")
            self.station.power_on(clock_set=clock_set)
            self.check()

    def set_defect(self, defect: Defect, *, present: bool) -> None:
        hardware, inputs = self.station.hardware, []
        if not isinstance(defect, FullDisk | DeadBackend | SloppyReplies | UpdateDefect):
            inputs = hardware.spoil(defect) if present else hardware.mend(defect)
        self.exchange.note(f"{defect} {'begins' if present else 'is mended'}")
        if present:
            self.defects[defect] = None
            self._meter_has_lied |= isinstance(defect, NonsenseMeter)
        else:
            del self.defects[defect]
        self.network.sloppiness = [d for d in self.defects if isinstance(d, SloppyReplies)]
        hardware.firmware.defects = [d for d in self.defects if isinstance(d, UpdateDefect)]
        if isinstance(defect, FullDisk):
            room = (each.free_bytes for each in self.defects if isinstance(each, FullDisk))
            self.station.disk.leave_room(min(room, default=None))
            self.station.write_again()
        if isinstance(defect, DeadBackend) and address(defect.url) == address(self._dialled):
            self.network.drop_link()
        self.station.feed(*inputs)
        self.check()

    def check(self) -> None:
        if self._has_power and not self.station.powered:
            self._has_power = False
            self.network.vanish()
            self.exchange.restarted("power cut")
        for finding in self.exchange.findings if self._raise_findings else ():
            if not (self._meter_has_lied and finding.rule == "register-decreased"):
                recent = "\n".join(str(self.exchange).splitlines()[-20:])
                raise RuleBroken(f"{finding}\n{recent}")

    def _of_station(self, effect: station.Effect) -> None:
        if self._watch is not None:
            self._watch(effect)
        match effect:
            case station.Send(text) if not self.station.muted:
                self.network.send(Role.STATION, text)
            case station.Connect():
                self._dial(effect.url or self._url)
            case station.Disconnect():
                self.network.hang_up()
            case station.RequestReceived() | station.CallFinished():
                self._host.perform(effect)
            case station.Reset(None):
                self.exchange.restarted("the station resets")
            case station.MessageDropped(request, cause):
                self.exchange.note(f"the station drops a {request.action}: {cause}")

    def _dial(self, url: str) -> None:
        if address(url) != address(self._dialled):
            self.exchange.note(f"dialling {mask_url(url)}")
        self._dialled = url
        if (shared := self._backends.get(address(url))) is None:
            self.network.dial(symptom="refuses")
            return
        dead = (each for each in self.defects if isinstance(each, DeadBackend))
        symptom = next((each.symptom for each in dead if address(each.url) == address(url)), None)
        self.network.dial(self.session_at(shared), symptom)

    def _of_backend(self, effect: csms.Effect, shared: SharedBackend) -> None:
        if self._watch is not None:
            self._watch(effect)
        self.network.serve(effect, self._sessions[shared])
