"""Faults that the whole-system machine has found in whose car a card goes to."""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import IdTokenInfo
from ocpp_tx.testing import Simulation
from tests.testing.simulation.stories import (
    STOP,
    TWO_CABLES,
    vouched_for,
)


def station_of(evses, variables=(), **options):
    """A simulation, and the list of what its drivers are told when they do not get to charge."""
    told = []

    def watch(effect):
        if isinstance(effect, station.AuthorizationLapsed):
            told.append((effect.id_token.id_token, "lapsed"))
        elif isinstance(effect, station.TokenDecided) and effect.refusal:
            told.append((effect.id_token.id_token, effect.refusal))

    config = station.Config(evses=evses, variables=dict(variables))
    return Simulation(config, tokens=["ANN", "BEN"], watch=watch, **options), told


def cars(sim):
    return [flow.car for flow in sim.flows]


def test_a_car_that_was_left_plugged_in_gets_nothing_on_the_next_card():
    sim, _ = station_of(TWO_CABLES)
    for connector, driver in enumerate(("ANN", "BEN"), 1):
        sim.plug(1, connector, car=driver)
        for _ in ("start", "stop"):
            sim.swipe(driver, 1)
            sim.wait(10)
    assert cars(sim) == ["ANN", "BEN"]


@pytest.mark.parametrize("card_first", [False, True])
def test_a_car_that_takes_the_place_of_another_does_not_get_its_verdict(card_first):
    sim = Simulation(tokens=["ANN"])
    steps = [lambda: sim.plug(car="Ann's"), lambda: sim.swipe("ANN")]
    for step in reversed(steps) if card_first else steps:
        step()
    sim.unplug()
    sim.plug(car="a stranger's")
    sim.wait(10)
    assert sim.flows == []


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_card_whose_car_takes_over_a_suspended_charge_does_not_pass_to_the_next(seconds):
    evse = station.EvseConfig(connectors=[station.ConnectorConfig(fixed_cable=True)])
    variables = {"TxCtrlr.StopTxOnEVSideDisconnect": False, STOP: "Authorized"}
    sim, _ = station_of([evse] * 2, variables)
    sim.plug(1, car="Ann's")
    sim.swipe("ANN", 1)
    sim.wait(10)
    sim.unplug(1)
    sim.swipe("BEN")
    sim.wait(seconds)
    sim.plug(1, car="Ben's")
    sim.plug(2, car="a stranger's")
    sim.wait(10)
    assert cars(sim) == ["Ann's", "Ben's"]


@pytest.mark.parametrize("other", ["charges", "waits"])
@pytest.mark.parametrize("stranger_first", [False, True])
def test_a_card_whose_own_car_cannot_charge_again_goes_to_no_other(other, stranger_first):
    sim, told = station_of(TWO_CABLES * 2)
    sim.plug(1, 1, car="Ann's")
    for _ in ("start", "stop"):
        sim.swipe("ANN", 1)
        sim.wait(5)
    sim.swipe("BEN", 1, 2)
    if other == "charges":
        sim.plug(1, 2, car="Ben's")
    steps = [lambda: sim.plug(2, car="a stranger's"), lambda: sim.swipe("ANN")]
    for step in steps if stranger_first else reversed(steps):
        sim.wait(1)
        step()
    sim.wait(5)
    assert "a stranger's" not in cars(sim) and told == [("ANN", "the EVSE is in use")]


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_card_whose_car_comes_where_it_is_not_allowed_goes_to_no_other(seconds):
    only_at_2 = IdTokenInfo(status="Accepted", evse_id=(2,))
    sim, told = station_of(TWO_CABLES * 2, authorize=lambda *_: only_at_2)
    sim.swipe("ANN")
    sim.wait(seconds)
    sim.plug(1, car="Ann's")
    sim.plug(2, car="a stranger's")
    sim.wait(5)
    assert cars(sim) == [] and [name for name, _ in told] == ["ANN"]


def test_a_card_keeps_its_place_in_line_while_it_awaits_its_verdict():
    sim, _ = station_of(TWO_CABLES * 3)
    sim.swipe("ANN")
    sim.do(vouched_for("BEN"))
    sim.plug(2, car="ANN")
    sim.plug(3, car="BEN")
    sim.wait(5)
    assert {each.record.evse_id: each.record.id_token.id_token for each in sim.transactions} == {
        2: "ANN",
        3: "BEN",
    }


def test_a_card_that_another_displaces_before_its_verdict_is_told():
    sim, told = station_of(TWO_CABLES)
    sim.swipe("ANN")
    sim.swipe("BEN")
    assert told == [("ANN", "another token was shown")]
