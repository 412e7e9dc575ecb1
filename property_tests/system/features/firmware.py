"""Firmware updates: second requests, failing and silent hosts, and a power cut at any step."""

import math
from datetime import timedelta

from attrs import evolve

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing import FailingUpdate, SlowUpdate
from ocpp_tx.testing.simulation.firmware import STEPS
from property_tests.system.features.feature import Feature, move
from property_tests.system.moves import FLAG
from property_tests.system.oracle.updates import ALLOW_NEW_SESSIONS, Updates

_PAST = -7200


class Firmware(Feature):
    moves_per_station = 7

    def __init__(self, site, plan):
        super().__init__(site, plan)
        self.oracle = Updates(site, *plan)
        self._request = None
        self._defects = []
        self._cut = None  # after how many more writes of the update, and how many effects then

    @staticmethod
    def choose_plan(choose):
        config = station.FirmwareConfig(
            secure=choose((True, True, False)),
            download_while_charging=choose((True, True, False)),
            install_while_charging=choose((False, False, True)),
            reboots=choose((True, True, False)),
            cancellable=choose((True, True, False)),
            retries=1,
            retry_interval=5,
            download_timeout=50,
            install_timeout=30,
        )
        return config, choose((False, False, True))

    def configure(self, config):
        firmware, allow_new_sessions = self.plan
        variables = {**config.variables, ALLOW_NEW_SESSIONS: allow_new_sessions}
        return evolve(config, firmware=firmware, variables=variables)

    @move(
        10,
        retrieve=(_PAST, _PAST, _PAST, 20, 100),
        install=(None, None, _PAST, 30, 200),
        retries=(None, 0, 2),
        lacks=(*[None] * 14, "signing_certificate", "signature"),
        lasts=(0, 0, 3, 6),
    )
    def update(self, retrieve, install, retries, lacks, lasts):
        sim = self.site.sim
        now = sim.backend.clock.now().wall.replace(microsecond=0)
        firmware = m.Firmware(
            location="https://updates.example/image",
            retrieve_date_time=now + timedelta(seconds=retrieve),
            install_date_time=install and now + timedelta(seconds=install),
            **{name: name for name in ("signing_certificate", "signature") if name != lacks},
        )
        self._request = m.UpdateFirmwareRequest(
            request_id=self.site.world.number(), firmware=firmware, retries=retries
        )
        self.repeat()
        sim.wait(lasts)

    @move(1)
    def repeat(self):
        if self._request is not None:
            self.site.sim.send(self._request)

    @move(4, step=(*STEPS, "download"), how=("failed", "corrupt", "revoked", 8, 20, math.inf))
    def spoil_host(self, step, how):
        """It stays so to the end, unless a move mends it: no host keeps the station from rest."""
        defect = FailingUpdate(step, how) if isinstance(how, str) else SlowUpdate(step, how)
        if defect not in self._defects:
            self._defects.append(defect)
            self.oracle.host_may_deny |= step == "confirm"
            self.site.sim.spoil(defect)

    @move(2)
    def mend_host(self):
        while self._defects:
            self.site.sim.mend(self._defects.pop())

    @move(2, outcome=tuple(map(str, station.FirmwareOutcome)))
    def chatter(self, outcome):
        """Old tasks are answered again, and those under way make progress."""
        progress = outcome in ("working", "paused")
        for ticket in list(self.oracle.asked if progress else self.oracle.over)[-3:]:
            self.site.sim.do(station.FirmwareTaskAnswered(ticket, outcome))

    @move(4, writes=range(7), after_effects=(0, 0, 1, 2, 4), clock_set=(True, True, False))
    def cut_power_at_a_step(self, writes, after_effects, clock_set):
        self.site.clock_survives = clock_set
        self._cut = writes, after_effects

    @move(1, allow=FLAG)
    def allow_new_sessions(self, allow):
        self.oracle.may_allow_sessions |= allow
        self.site.sim.do(station.VariableSet(ALLOW_NEW_SESSIONS, allow))

    @move(2)
    def trigger(self):
        wanted = m.MessageTrigger.FIRMWARE_STATUS_NOTIFICATION
        self.site.sim.send(m.TriggerMessageRequest(requested_message=wanted))

    def hear(self, event):
        if type(event) is not station.MeterRead:
            self.oracle.hear(event)

    def watch(self, effect):
        if self.site.oracle is None:
            return
        self.oracle.watch(effect)
        if self._cut and type(effect) is station.Persist and "firmware/update" in effect.changes:
            writes, after_effects = self._cut
            self._cut = (writes - 1, after_effects) if writes else None
            if not writes:
                self.site.sim.station.effects_until_power_cut = after_effects

    def power_lost(self):
        self.oracle.power_lost()

    def check(self):
        self.oracle.check()

    def wind_down(self):
        self._cut = None

    @property
    def is_quiet(self):
        return self.oracle.under_way() is None or self.oracle.is_far_off()

    def check_at_rest(self):
        self.oracle.check_at_rest()


FEATURE = Firmware
