"""The cases of block K against products that are unlike the usual ones."""

import sys
from pathlib import Path

import pytest
from attrs import evolve
from ocpp.v201 import call

from ocpp_tx.testing.conformance import CommandHook, OutsideStation, Skipped, run, select
from ocpp_tx.testing.conformance.cases.station.k_smart_charging.steps import (
    MAXIMUM,
    with_smart_charging,
)
from ocpp_tx.testing.conformance.csms.benches.virtual import VIRTUAL_TIMES
from ocpp_tx.testing.conformance.station import features
from ocpp_tx.testing.conformance.station.configured import Configured
from ocpp_tx.testing.conformance.station.restoring import restore_preconditions
from ocpp_tx.testing.conformance.station.settings import with_settings
from tests.testing.conformance import csms_runs
from tests.testing.conformance.products import backend
from tests.testing.conformance.products.benches import other_backend
from tests.testing.conformance.station_breaches import (
    built,
    put,
    reporting,
)
from tests.testing.conformance.station_runs import (
    case_named,
    check_frames,
    play,
    tampering,
    usual_variant,
)

SMART = "SmartChargingCtrlr."


def play_k(id, bench, **options):
    case = case_named(f"TC_K_{id}_CS")
    return play(case, usual_variant(case), bench=bench, **options)


@pytest.mark.parametrize(
    ("id", "bench", "settings", "sent"),
    [
        ("41", built(rate_units=("W",)), {}, '"limit":6900,"numberPhases":3'),
        ("22", built(), {"charging_rate_unit": "W", "number_phases": "2"}, '"limit":2760'),
        ("40", built(), {"number_phases": "1", "evse_id": "2"}, '"limit":7,"numberPhases":1'),
        ("12", built(rate_units=("W",)), {}, '"chargingRateUnit":"A"'),
        (
            "01",
            put(
                "GetVariablesResponse",
                "getVariableResult[0].attributeValue",
                "0",
                {"getVariableResult[0].variable.name": "SupplyPhases"},
            ),
            {},
            '"limit":6}',
        ),
    ],
)
def test_the_limits_suit_the_station_s_unit_and_phases(id, bench, settings, sent):
    transcript = play_k(id, bench, configured=with_settings(Configured(), settings))
    check_frames(transcript)
    assert any(sent in entry.text for entry in transcript.entries if entry.kind == "sent")


@pytest.mark.parametrize(
    ("id", "bench", "reason"),
    [
        ("01", built(rate_units=()), f"with smart charging, and this one has no {SMART}RateUnit"),
        ("10", put("SetChargingProfileResponse", "status", "Rejected"), "for all its EVSEs"),
        ("12", built(rate_units=("A", "W")), "only A or only W"),
        ("15", built(host_actions=("SetChargingProfile",)), "without smart charging"),
        ("38", built(rate_units=("A",)), "without smart charging, and this one has"),
        ("40", built(variables={SMART + "ProfileStackLevel": "0"}), "at least 1, and it is 0"),
        ("41", built(variables={SMART + "PeriodsPerSchedule": "4"}), "at least 5, and it is 4"),
        ("41", reporting("Entries", "variableCharacteristics.maxLimit", 2), "room for 3"),
    ],
)
def test_a_station_that_lacks_a_prerequisite_is_skipped(monkeypatch, id, bench, reason):
    monkeypatch.setattr(features, "of_own_station", lambda build: {})
    with pytest.raises(Skipped, match=reason):
        play_k(id, bench)


def test_a_reported_profile_may_be_written_otherwise():
    def change(name, payload):
        for profile in payload["chargingProfile"] if name.startswith("Report") and payload else ():
            (schedule,) = profile["chargingSchedule"]
            schedule["startSchedule"] = schedule["startSchedule"][:19] + "+00:00"
            del schedule["chargingSchedulePeriod"][0]["numberPhases"]

    play_k("01", tampering(change))


def test_the_owner_s_profiles_are_cleared_only_if_allowed_and_are_put_back():
    case = case_named("TC_K_40_CS")

    def script(t):
        profiles = with_smart_charging(t)
        fuse = profiles.install(profiles.make(MAXIMUM, 7))
        t.transcript.entries.clear()  # The case begins here.
        t.inbox.clear()
        case.script(t)
        assert restore_preconditions(t, []) == []
        profiles.expect_reported(fuse, criteria={"chargingLimitSource": ["CSO"]})

    owned = evolve(case, script=script)
    with pytest.raises(Skipped, match="may guard a fuse: give --set allow=clearing_profiles"):
        play(owned, usual_variant(case))
    play(owned, usual_variant(case), configured=Configured(allow=frozenset({"clearing_profiles"})))


def test_over_real_sockets_with_the_example_hook():
    example = Path(__file__).parents[3] / "examples" / "station_hook.py"
    with (
        CommandHook([sys.executable, str(example)]) as hook,
        OutsideStation(
            port=0, hook=hook, quick=True, settings={"allow": "external_limit"}
        ) as station,
    ):
        (result,) = run(select("TC_K_52_CS"), against=station)
    assert (result.outcome, result.warnings) == ("passed", ()), result.reason


@pytest.mark.parametrize("id", ["01", "04", "19", "37", "43"])
def test_our_backend_passes_with_other_settings(id):
    other = {"charging_rate_unit": "W", "number_phases": 1, "stack_level": 0}
    csms_runs.run(f"K_{id}", configured=evolve(VIRTUAL_TIMES, recurrency_kind="Weekly", **other))


class SmartBackend(backend.Backend):
    """It reads the inventory first, picks its own ids, and refuses a second profile."""

    held = None

    async def set_charging_profile(self, evse_id, purpose, kind, stack_level, unit, limit, **more):
        inventory = await self.get_base_report("FullInventory")
        if self.held or not any(item["variable"] == "RateUnit" for item in inventory):
            raise NotImplementedError("it would not be accepted")
        schedule = {
            "id": 1,
            "start_schedule": self.timestamp(),
            "duration": more["duration"],
            "charging_rate_unit": unit,
            "charging_schedule_period": [{"start_period": 0, "limit": limit}],
        }
        profile = {
            "id": next(self._ids),
            "stack_level": stack_level,
            "charging_profile_purpose": purpose,
            "charging_profile_kind": kind,
            "charging_schedule": [schedule],
        }
        if await self.ask(call.SetChargingProfile(evse_id, profile)):
            self.held = profile["id"]

    async def clear_charging_profiles(self, profile_id):
        assert profile_id == self.held
        await self.ask(call.ClearChargingProfile(profile_id))
        self.held = None


def test_a_backend_with_ways_of_its_own_passes_and_is_left_without_profiles():
    cases = select("TC_K_03_CSMS", "TC_K_10_CSMS", "TC_K_15_CSMS", "TC_K_43_CSMS", "TC_K_48_CSMS")
    settings = {"allow": "smart_charging"}
    with other_backend(backend.NOSY, backend_type=SmartBackend, settings=settings) as (it, lab):
        results = list(run(cases, against=it))
    assert [result.outcome for result in results] == ["passed"] * 3 + ["skipped", "failed"]
    assert "and not 100" in results[0].warnings[0]
    assert "get_composite_schedule" in results[3].reason
    assert "NotifyChargingLimitResponse, got CALLERROR" in results[4].reason
    assert lab.backend.held is None
