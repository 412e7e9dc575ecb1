"""What a scenario is played on: how its stations are built, and what is wrong with them."""

from typing import NamedTuple

from attrs import evolve

from ocpp_tx import csms, station
from ocpp_tx.testing.fuzzing.station_configs import choose_config
from ocpp_tx.testing.simulation import defects as d

_POWER = "Power.Active.Import"
_FLAG = (False, True)

DEFECTS = {
    "meter": (
        *(d.LateMeter(seconds, dated=dated) for seconds in (1, 8) for dated in _FLAG),
        *(d.SilentMeter(noticed=noticed) for noticed in (True, True, False)),
        *[d.FrozenMeter()] * 2,
        *(d.NonsenseMeter(value) for value in ("NaN", -1, 0, 2**32)),
        *(d.NonsenseMeter(value, _POWER) for value in ("NaN", "Infinity")),
    ),
    "contactor": (
        *(d.SlowContactor(s, noticed=noticed) for s in (0.5, 5, 40) for noticed in _FLAG),
        *[d.WeldedContactor()] * 3,
        *(d.Precharge(s, announced=announced) for s in (3, 20) for announced in _FLAG),
    ),
    "sensor": (d.JammedLock(), *(d.SlowAnswers(seconds) for seconds in (0.5, 4, 15))),
    "disk": tuple(d.FullDisk(free) for free in (0, 1000, 3000)),
    "backend": tuple(d.SloppyReplies),
}
_FROM_THE_START = [defect for part in ("meter", "contactor", "backend") for defect in DEFECTS[part]]


class Build(NamedTuple):
    config: object
    first_wh: int
    defects: tuple
    features: tuple = ()
    """The name and the plan of each optional feature that is on."""


class Setup(NamedTuple):
    stations: tuple
    backend: csms.Config
    foreign: int | None
    """The seed of another maker's charger, if there is one."""

    def with_feature(self, name, feature, choose):
        stations = (
            each._replace(features=(*each.features, (name, feature.choose_plan(choose))))
            for each in self.stations
        )
        return self._replace(stations=tuple(stations))

    def without_feature(self, name):
        stations = (
            each._replace(features=tuple(pair for pair in each.features if pair[0] != name))
            for each in self.stations
        )
        return self._replace(stations=tuple(stations))


def choose_setup(choose):
    stations = tuple(_choose_build(choose) for _ in range(choose((1, 1, 1, 2))))
    backend = csms.Config(
        concurrent_tx=choose((False, False, True)),
        give_up_after=choose((600, 120)),
        abandon_after=choose((900, 300)),
    )
    return Setup(stations, backend, choose(range(10**6)) if choose((0, 0, 0, 1)) else None)


def _choose_build(choose):
    defects = ((choose(_FROM_THE_START), choose((1, 1, 2))) for _ in range(choose((0, 1, 1, 2))))
    config = evolve(
        choose_config(choose),
        delays=station.Delays(meter_lag=choose((0, 0, 0, 8))),
        resume_after_power_loss=choose((False, False, True)),
    )
    return Build(config, choose((0, 5_432_100)), tuple(defects))
