"""The generated chargers are what they claim to be, judged from their payloads alone."""

import json
from collections import Counter
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import pairwise
from pathlib import Path
from random import Random

import pytest

from ocpp_tx.audit import Conversation
from ocpp_tx.testing.fuzzing.chargers.building import build, longest
from ocpp_tx.testing.fuzzing.chargers.course import course_of
from ocpp_tx.testing.fuzzing.chargers.evidence import Evidence
from ocpp_tx.testing.fuzzing.chargers.plans import FAULTS, ChargePlan, choose_plan, each_trait_alone
from ocpp_tx.testing.fuzzing.chargers.reporting import draft_of
from ocpp_tx.testing.fuzzing.chargers.traits import CLOCK_STEPS, OTHER_STATIONS, T, compatible
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from tests.messages.schemas import validator

REGISTER = "Energy.Active.Import.Register"
BY_NAME = {fault.name: fault for fault in FAULTS}


@cache
def lawful_plans():
    choose = Random(0).choice
    return [*each_trait_alone(), *(choose_plan(choose, faulty=False) for _ in range(100))]


@cache
def lawful_charges():
    return [charge for plan in lawful_plans() for charge, _ in build(plan, start=EPOCH)]


def charge_with(*traits, faults=(), seed=0):
    plan = ChargePlan(frozenset(traits), tuple(BY_NAME[name] for name in faults), seed)
    return build((plan,), start=EPOCH)[0][0]


def samples(payload, measurand):
    """By time and context: the outlet's total, or else the sum of its phases, without prefixes."""
    found = {}
    for value in payload.get("meterValue", ()):
        for each in value["sampledValue"]:
            if (each.get("measurand", REGISTER), each.get("location", "Outlet")) == (
                measurand,
                "Outlet",
            ):
                unit = each.get("unitOfMeasure", {})
                exponent = unit.get("multiplier", 0) + 3 * unit.get("unit", "").startswith("k")
                key = datetime.fromisoformat(value["timestamp"]), each.get("context")
                phases = found.setdefault(key, {})
                phases[each.get("phase")] = Decimal(str(each["value"])).scaleb(exponent)
    return {key: phases.get(None, sum(phases.values())) for key, phases in found.items()}


def series(charge, measurand):
    return {key: n for each in charge.payloads for key, n in samples(each, measurand).items()}


def test_lawful_charges_pass_the_audit_and_the_official_schema():
    for index, charge in enumerate(lawful_charges()):
        audit = Conversation(lossless=True)
        for number, payload in enumerate(charge.payloads):
            assert not audit.frame(json.dumps([2, str(number), "TransactionEvent", payload]))
        for payload in (charge.payloads[0], charge.payloads[-1]) if index % 15 == 0 else ():
            validator("TransactionEventRequest").validate(payload)


def test_a_billable_charge_has_its_energy_between_begin_and_end():
    billable = [charge for charge in lawful_charges() if charge.billable]
    assert len(billable) > 0.85 * len(lawful_charges())
    for charge in billable:
        by_context = {context: wh for (_, context), wh in series(charge, REGISTER).items()}
        assert by_context["Transaction.End"] - by_context["Transaction.Begin"] == charge.energy_wh


def test_power_samples_agree_with_the_register():
    compared = 0
    for charge in lawful_charges():
        if not charge.billable or CLOCK_STEPS & {*charge.traits} or T.COARSE in charge.traits:
            continue
        if {T.THROTTLED, T.EV_PAUSES, T.EVSE_PAUSES, T.STARTS_LATE} & {*charge.traits}:
            continue  # the power may have changed and changed back between two samples
        register, power = series(charge, REGISTER), series(charge, "Power.Active.Import")
        for a, b in pairwise(sorted((key for key in power if power[key]), key=lambda key: key[0])):
            hours = Decimal((b[0] - a[0]).total_seconds())
            least, most = (hours + 1) / 3600 * power[a], (hours - 1) / 3600 * power[b]
            assert (
                most * Decimal("0.97") - 1
                <= register[b] - register[a]
                <= least * Decimal("1.03") + 1
            )
            compared += 1
    assert compared > 50


def test_no_lawful_charge_contradicts_itself():
    rng = Random(1)
    for _ in range(1500):
        (plan,) = choose_plan(rng.choice, faulty=False, most_charges=1)
        course, card = course_of(plan.traits, rng), {"idToken": "CARD1"}
        draft = draft_of(plan.traits, course, rng, card=card, register=10**7, time_of_day=0)
        assert not Evidence(draft).contradicts_itself(), plan


def test_every_trait_is_drawn_and_changes_the_charge():
    choose = Random(2).choice
    drawn = Counter(
        t for _ in range(1000) for p in choose_plan(choose, faulty=False) for t in p.traits
    )
    assert set(drawn) == set(T) - OTHER_STATIONS
    written, company = {}, (T.SOC, T.REACTIVE, T.EV_PAUSES)
    for plan in each_trait_alone(without=set()):
        busy = tuple(each._replace(traits=compatible([*each.traits, *company])) for each in plan)
        for variant in (plan, busy):
            sent = repr([calls for _, calls in build(variant, start=EPOCH)])
            written.setdefault(plan, []).append(sent)
    assert len({tuple(each) for each in written.values()}) == len(written)


def test_the_same_card_again_is_the_same_token():
    choose = Random(3).choice
    plans = [choose_plan(choose, faulty=False, most_charges=2) for _ in range(300)]
    again = [plan for plan in plans if T.SAME_CARD in plan[-1].traits]
    payers = [[charge.payer for charge, _ in build(plan, start=EPOCH)] for plan in again]
    assert all(first in (second, None) for first, second in payers)
    assert len({second for _, second in payers}) > 2


def test_no_call_is_made_later_than_promised():
    for plan in lawful_plans()[::5]:
        made = [call.made_at for _, calls in build(plan, start=EPOCH) for call in calls]
        assert min(made) >= EPOCH and max(made) <= EPOCH + longest(plan)


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_every_fault_changes_what_is_sent(fault):
    traits = frozenset({T.FREQUENT, T.FOLLOWS, *fault.needs})
    sound, faulty = (
        build((ChargePlan(), ChargePlan(traits, faults)), start=EPOCH)[1][0]
        for faults in ((), (fault,))
    )
    assert faulty.faults == (fault.name,) and faulty.payloads != sound.payloads
    assert faulty.energy_wh == sound.energy_wh == 7200


@pytest.mark.parametrize(
    ("faults", "traits", "shows", "outvoted", "touched_wh"),
    [
        (["a spike"], [T.FREQUENT], True, True, 1600),
        (["a spike"], [], True, False, 4800),
        (["the meter restarts"], [T.DENSE], True, True, 288),
        (["Ended repeats the first reading"], [T.FREQUENT], True, True, 800),
        (["Ended repeats the first reading"], [T.NO_SAMPLES, T.SHORT], False, False, 100),
        (["a placeholder 0 at the start"], [], False, False, 2400),
        (["a placeholder 0 at the start"], [T.HUGE_REGISTER, T.FREQUENT], True, True, 800),
        (["the register never moves"], [T.TRUCK, T.FREQUENT], False, False, 900_000),
        (["the register never moves"], [T.TRUCK, T.FREQUENT, T.POWER], True, False, 900_000),
        (["the register never moves"], [], True, False, 7200),
        (["the meter reads 3% high"], [T.POWER, T.FREQUENT], False, False, 7200),
        (["the meter reads 3% high", "Ended has no triggerReason"], [], False, False, 7200),
        (["Ended has no triggerReason"], [], True, True, 0),
        (["Ended is lost"], [], True, True, 2400),
    ],
)
def test_what_shows_and_what_it_may_cost(faults, traits, shows, outvoted, touched_wh):
    charge = charge_with(*traits, faults=faults)
    assert (charge.fault_shows, charge.outvoted) == (shows, outvoted)
    assert sum(after - before for before, after in charge.touched) == touched_wh


def test_typed_events_hold_what_the_charger_meant_where_payloads_break_the_schema():
    charge = charge_with(faults=["Ended has no triggerReason"])
    assert "triggerReason" not in charge.payloads[-1]
    assert charge.events[-1].trigger_reason == "EVCommunicationLost"


def test_the_manual_names_every_trait_and_fault():
    page = (Path(__file__).parents[3] / "docs/how-to/fuzzing.md").read_text(encoding="utf-8")
    assert [name for name in (*T, *BY_NAME) if name not in page] == []
