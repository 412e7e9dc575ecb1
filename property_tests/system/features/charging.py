"""Smart charging: profiles and external limits that are set, replaced and cleared."""

from attrs import evolve

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from property_tests.system.features.feature import Feature, move
from property_tests.system.moves import CARDS, EVSES, FLAG
from property_tests.system.oracle.limits import LimitOracle
from property_tests.system.tokens import card
from tests.charging.profiles import DAY, DEFAULT, HOUR, MAXIMUM, TX, profile, schedule

_LONG_AGO = -1000 * DAY
_PLACES = ("maximum", "maximum", "maximum above", "every default", "default", "charge", "charge")
_SHAPES = {
    "constant": lambda now: {"periods": 13, "start": _LONG_AGO},
    "low": lambda now: {"periods": 5000, "unit": "W", "start": _LONG_AGO},
    "high": lambda now: {"periods": 25, "start": _LONG_AGO},
    "steps": lambda now: {"periods": {0: 14, 20: 6, 50: 0, 70: 20}, "start": now, "duration": 200},
    "pause": lambda now: {"periods": 0, "start": now + 10, "duration": 40},
    "daily": lambda now: {
        "periods": {0: 15, 100: 7, 400: 12, HOUR: 8, 23 * HOUR: 6},
        "start": -100 * DAY,
        "every": "Daily",
    },
    "window": lambda now: {"periods": 8, "start": _LONG_AGO, "valid": (now + 20, now + 90)},
    "relative": lambda now: {"periods": {0: 15, 30: 9, 100: 6}, "start": None},
}


class Charging(Feature):
    moves_per_station = 7

    @staticmethod
    def choose_plan(choose):
        return {
            "max_amperes": choose((None, None, 20)),
            "min_amperes": choose((6, 0)),
            "time_to_follow": choose((0, 0, 3)),
        }

    def configure(self, config):
        return evolve(config, smart_charging=station.SmartCharging(**self.plan))

    def booted(self):
        site = self.site
        oracle = LimitOracle(site.sim.station, site.oracle, self.plan["max_amperes"])
        self.hear, self.watch, self.check = oracle.hear, oracle.watch, oracle.check

    def _shape(self, name):
        return _SHAPES[name](int((self.site.sim.backend.clock.now().wall - EPOCH).total_seconds()))

    def _place(self, name, evse):
        """The EVSE and the fields of a profile. Each place has its own id, so none conflict."""
        evse, _ = self.site.place(evse)
        charge = {"purpose": TX, "id": 20 + evse, "tx": self.site.latest_transaction(evse)}
        return {
            "maximum": (0, {"purpose": MAXIMUM, "id": 1}),
            "maximum above": (0, {"purpose": MAXIMUM, "id": 2, "level": 1}),
            "every default": (0, {"purpose": DEFAULT, "id": 3}),
            "default": (evse, {"purpose": DEFAULT, "id": 10 + evse, "level": 1}),
            "charge": (evse, charge),
        }[name]

    @move(8, place=_PLACES, evse=EVSES, shape=tuple(_SHAPES))
    def set_profile(self, place, evse, shape):
        evse_id, fields = self._place(place, evse)
        if fields["purpose"] == MAXIMUM and shape == "relative":
            shape = "constant"
        sent = profile(**fields, **self._shape(shape))
        self.site.sim.send(m.SetChargingProfileRequest(evse_id=evse_id, charging_profile=sent))

    @move(2, place=_PLACES, evse=EVSES, by_id=FLAG)
    def clear_profile(self, place, evse, by_id):
        _, fields = self._place(place, evse)
        if by_id or fields["purpose"] == TX:
            request = m.ClearChargingProfileRequest(charging_profile_id=fields["id"])
        else:
            purpose = m.ChargingProfilePurpose(fields["purpose"])
            criteria = m.ClearChargingProfile(charging_profile_purpose=purpose)
            request = m.ClearChargingProfileRequest(charging_profile_criteria=criteria)
        self.site.sim.send(request)

    @move(
        4, evse=(0, 0, 1, 2), source=("EMS", "EMS", "SO"), limit=(0, 7, 14, 22, "steps", None, None)
    )
    def limit_from_outside(self, evse, source, limit):
        evse = evse and self.site.place(evse)[0]
        if limit is None:
            event = station.ExternalLimitCleared(evse, source=source)
        elif limit in _SHAPES:
            event = station.ExternalLimitSet(
                evse, source=source, schedule=schedule(**self._shape(limit))
            )
        else:
            event = station.ExternalLimitSet(evse, source=source, amperes=limit)
        self.site.sim.do(event)

    @move(3, evse=EVSES, named=FLAG, token=CARDS, shape=("constant", "low", "high", "relative"))
    def start_with_profile(self, evse, named, token, shape):
        site = self.site
        evse, _, plug = site.plug_in(token, evse, 1)
        request = m.RequestStartTransactionRequest(
            id_token=card(token),
            remote_start_id=site.world.number(),
            evse_id=evse if named else None,
            charging_profile=profile(purpose=TX, id=50, level=9, **self._shape(shape)),
        )
        site.sim.send(request)
        site.sim.wait(0.1 if token == "ALICE" else 0)
        plug()

    @move(3)
    def rush_hour(self):
        for evse, token in zip(self.site.bays, ("ALICE", "BOB", "CAROL"), strict=False):
            if not self.site.bays[evse].at_ev:
                self.site.plug_in(token, evse, 1)[-1]()
                self.site.sim.swipe(token, evse)

    @move(1, evse=(0, 1), composite=FLAG)
    def ask(self, evse, composite):
        everything = m.ChargingProfileCriterion(charging_limit_source=tuple(m.ChargingLimitSource))
        self.site.sim.send(
            m.GetCompositeScheduleRequest(evse_id=evse, duration=DAY)
            if composite
            else m.GetChargingProfilesRequest(
                request_id=self.site.world.number(), charging_profile=everything
            )
        )


FEATURE = Charging
