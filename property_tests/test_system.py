"""Station and backend together, whatever happens. `system/long.py` plays it at length."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from functools import reduce
from inspect import getattr_static
from pathlib import Path

import pytest
from hypothesis import note, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from ocpp_tx import csms, station
from ocpp_tx.testing import LateMeter, WeldedContactor
from property_tests.system import long
from property_tests.system.features import FEATURES
from property_tests.system.features.feature import Feature, move
from property_tests.system.moves import MOVES, PAUSES
from property_tests.system.planted import PLANTED
from property_tests.system.scenario import Scenario, make, play
from property_tests.system.setups import Build, Setup, choose_setup
from property_tests.system.world import World
from tests.messages.schemas import validator

SAMPLE = (*range(120), 221, 251)  # the last two give up an event, which few scenarios do


@st.composite
def setups(draw):
    def choose(options):
        return draw(st.sampled_from(options))

    setup = choose_setup(choose)
    for name, feature in FEATURES.items():
        if choose((False, False, True)):
            setup = setup.with_feature(name, feature, choose)
    return setup


def arguments_of(move):
    return st.fixed_dictionaries({k: st.sampled_from(v) for k, v in move.arguments.items()})


def any_of(moves, prefix=""):
    return st.sampled_from([name for name in moves for _ in range(moves[name].weight)]).flatmap(
        lambda name: st.tuples(st.just(prefix + name), arguments_of(moves[name]))
    )


ANY_MOVE = any_of(MOVES)


class WholeSystem(RuleBasedStateMachine):
    """`World.play` checks the invariants after each move, and `come_to_rest` at the end."""

    world = None
    failed = False

    @initialize(setup=setups(), first=arguments_of(MOVES["arrive"]))
    def build(self, setup, first):
        self.world, self.failed = World(setup), True
        self.world.build()
        own = [any_of(FEATURES[name].moves, f"{name}.") for name in self.world.sites[0].features]
        self.moves = st.sampled_from([ANY_MOVE] * 3 + own).flatmap(lambda moves: moves)
        self.play(("arrive", first), 1, 0)

    @rule(
        move=st.runner().flatmap(lambda machine: machine.moves),
        pause=st.sampled_from(PAUSES),
        station=st.sampled_from((0, 1)),
    )
    def play(self, move, pause, station):
        self.failed = True
        self.world.play(*move, pause, station)
        self.failed = False

    def teardown(self):
        if self.world is None:
            return
        try:
            if not self.failed:
                self.world.come_to_rest()
                for site in self.world.sites:
                    check_official_schemas(site)
        finally:
            for site in self.world.sites:
                note(str(site.sim.exchange))


def check_official_schemas(site):
    actions = {}
    for line in filter(lambda line: line.sender, site.sim.exchange.lines):
        frame = json.loads(line.text)
        if frame[0] == 2:
            actions[frame[1]] = frame[2]
            validator(f"{frame[2]}Request").validate(frame[3])
        elif frame[0] == 3 and not (line.sender == "csms" and site.oracle.sloppy_backend):
            validator(f"{actions[frame[1]]}Response").validate(frame[2])


def test_the_invariants_hold():
    run_state_machine_as_test(
        WholeSystem, settings=settings(max_examples=25, stateful_step_count=25)
    )


def test_the_sample_is_clean_and_reaches_the_hard_states():
    reached = Counter()
    for seed in SAMPLE:
        world, error = play(make(seed))
        if error is not None:
            raise error
        reached.update(set(+world.reached))
    assert reached["charging"] >= 85
    common = (
        *("offline event", "power cut", "power loss", "sloppy reply", "another maker's charger"),
        *("energy against the station's will", "bill from a faulty meter"),
    )
    assert min(reached[name] for name in common) >= 14, reached
    rare = (
        *("thinning", "event given up", "store failure", "token refused in a charge"),
        *("full disk", "station that never returns", "charge beside another driver's car"),
    )
    assert all(reached[name] for name in rare), reached


@pytest.mark.parametrize("start", ["EVConnected", "ParkingBayOccupancy"])
@pytest.mark.parametrize("after_effects", [None, 0])
def test_the_oracle_excuses_a_weld_that_a_broken_disk_and_a_power_cut_hide(start, after_effects):
    points = {
        "TxCtrlr.TxStartPoint": start,
        "TxCtrlr.TxStopPoint": "ParkingBayOccupancy,EVConnected",
    }
    build = Build(station.Config(variables=points), 0, ())
    alice = {"evse": 1, "connector": 1, "token": "ALICE", "card_first": False, "reader": "evse"}
    moves = [
        ("arrive", alice, 1, 0),
        ("leave", {"evse": 1}, 1, 0),
        ("bay", {"evse": 1, "occupied": True}, 1, 0),
        ("break_store", {}, 0, 0),
        ("spoil_contactor", {"defect": WeldedContactor(), "evse": 1}, 0, 0),
        ("plug_without_card", {"evse": 1, "connector": 1, "driver": "BOB"}, 1, 0),
        ("power_cut", {"after_effects": after_effects, "clock_set": True}, 35, 0),
    ]
    world, error = play(Scenario(Setup((build,), csms.Config(), None), moves))
    assert error is None and world.sites[0].oracle.energy.forgotten


def test_the_oracle_excuses_a_late_meter_that_catches_up_just_as_a_weld_is_reported():
    points = dict.fromkeys(("TxCtrlr.TxStartPoint", "TxCtrlr.TxStopPoint"), "ParkingBayOccupancy")
    build = Build(station.Config(variables=points), 0, ((LateMeter(1, dated=False), 1),))
    alice = {"evse": 1, "connector": 1, "token": "ALICE", "card_first": False, "reader": "evse"}
    moves = [
        ("arrive", alice, 5, 0),
        ("outage", {"kind": "stall"}, 0, 0),  # or else each reply would bring a reading
        ("plug_without_card", {"evse": 1, "connector": 1, "driver": "BOB"}, 0.5, 0),
        ("mend", {"part": "meter"}, 5, 0),
        ("spoil_contactor", {"defect": WeldedContactor(), "evse": 1}, 5, 0),
    ]
    world, error = play(Scenario(Setup((build,), csms.Config(), None), moves))
    assert error is None and world.reached["meter that no one could doubt"] == 2


# Only the order in which the sample is tried, to save time.
LIKELY_SEED = {
    "every_figure_is_exact": 61,
    "give_up_after_never_expires": 57,
    "a_shared_reader_serves_the_first_evse": 106,
    "the_lock_opens_with_the_cut": 79,
    "a_late_refusal_is_ignored": 22,
    "nobody_keeps_the_deadlines_of_a_station_that_is_gone": 17,
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_fault_breaks_its_invariant_within_the_sample(monkeypatch, name):
    owner, attribute, spoil, words = PLANTED[name]
    monkeypatch.setattr(owner, attribute, spoil(getattr_static(owner, attribute)))
    seeds = sorted(SAMPLE, key=lambda seed: seed != LIKELY_SEED.get(name))
    errors = (play(make(seed))[1] for seed in seeds)
    assert any(isinstance(e, AssertionError) and re.search(words, str(e)) for e in errors)


def test_the_long_profile_names_failing_seeds_and_how_to_resume(monkeypatch, capsys):
    owner, attribute, spoil, _ = PLANTED["every_evse_is_99"]
    monkeypatch.setattr(owner, attribute, spoil(None))
    options = "--first-seed 7 --scenarios 3 --progress 2 --processes 1"
    assert long.main(options.split()) == 1
    printed = capsys.readouterr().out
    assert re.search(r"--explain [789]: .*names EVSE 99", printed)
    assert "resume with --first-seed 9 --scenarios 1" in printed and "3 played" in printed


class Doorbell(Feature):
    rung = 0

    @move(1, times=(1, 2))
    def ring(self, times):
        self.rung += times

    def check_at_rest(self):
        assert not self.rung, "the bell rang"


def test_a_feature_is_on_by_chance_or_by_flag_and_shifts_no_other_draw(monkeypatch, capsys):
    before = [make(seed) for seed in SAMPLE]
    monkeypatch.setitem(FEATURES, "doorbell", Doorbell)
    after = [make(seed) for seed in SAMPLE]
    assert 5 < sum(old != new for old, new in zip(before, after, strict=True)) < 30
    for old, (setup, moves) in zip(before, after, strict=True):
        others = [each for each in moves if each[0] != "doorbell.ring"]
        assert (setup.without_feature("doorbell"), others) == old
    assert long.main(["--scenarios=1", "--moves=2", "--processes=1", "--with=doorbell"]) == 1
    assert re.search("--explain 0 --with doorbell: .*the bell rang", capsys.readouterr().out)


def test_the_core_flag_plays_the_same_scenario_without_its_features(monkeypatch, capsys):
    monkeypatch.setitem(FEATURES, "doorbell", Doorbell)
    seed = next(
        seed for seed in SAMPLE if "doorbell" in dict(make(seed).setup.stations[0].features)
    )
    (setup, moves), core = make(seed), make(seed, by_chance=False)
    assert core.setup == reduce(Setup.without_feature, FEATURES, setup)
    assert core.moves == [each for each in moves if each[0] in MOVES]
    options = [f"--first-seed={seed}", "--scenarios=1", "--moves=2", "--processes=1"]
    assert (long.main(options), long.main([*options, "--core"])) == (1, 0)
    assert long.main([*options, "--core", "--with=doorbell"]) == 1
    assert f"--explain {seed} --with doorbell --core: " in capsys.readouterr().out


def test_the_same_inputs_give_the_same_effects_under_any_hash_seed():
    program = "from property_tests.system.scenario import print_effects; print_effects()"
    one, other = (
        subprocess.check_output(
            [sys.executable, "-c", program],
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            cwd=Path(__file__).parents[1],
        ).splitlines()
        for hash_seed in ("1", "2")
    )
    assert len(one) > 1000
    assert one == other
