"""Station and backend together, whatever happens. `system/long.py` plays it at length."""

import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from attrs import evolve
from hypothesis import note, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from ocpp_tx.csms.serving import placing
from ocpp_tx.station import power_on
from ocpp_tx.station.authorization import deauthorization
from ocpp_tx.station.availability import status
from ocpp_tx.testing.strategies import station_configs
from property_tests.system.moves import MOVES, PAUSES
from property_tests.system.scenario import make, play
from property_tests.system.world import World
from tests.messages.schemas import validator


def arguments_of(name):
    return st.fixed_dictionaries({k: st.sampled_from(v) for k, v in MOVES[name].arguments.items()})


ANY_MOVE = st.sampled_from([name for name in MOVES for _ in range(MOVES[name].weight)]).flatmap(
    lambda name: st.tuples(st.just(name), arguments_of(name))
)


class WholeSystem(RuleBasedStateMachine):
    """`World.play` checks the invariants after each move, and `come_to_rest` at the end."""

    world = None
    failed = False

    @initialize(config=station_configs(), concurrent_tx=st.booleans(), first=arguments_of("arrive"))
    def build(self, config, concurrent_tx, first):
        self.world = World(config, concurrent_tx=concurrent_tx)
        self.play(("arrive", first), 1)

    @rule(move=ANY_MOVE, pause=st.sampled_from(PAUSES))
    def play(self, move, pause):
        self.failed = True
        self.world.play(*move, pause)
        self.failed = False

    def teardown(self):
        if self.world is None:
            return
        try:
            if not self.failed:
                self.world.come_to_rest()
                check_official_schemas(self.world.sim.exchange)
        finally:
            note(str(self.world.sim.exchange))


def check_official_schemas(exchange):
    actions = {}
    for frame in (json.loads(line.text) for line in exchange.lines if line.sender):
        if frame[0] == 2:
            actions[frame[1]] = frame[2]
            validator(f"{frame[2]}Request").validate(frame[3])
        elif frame[0] == 3:
            validator(f"{actions[frame[1]]}Response").validate(frame[2])


def test_the_invariants_hold():
    run_state_machine_as_test(
        WholeSystem, settings=settings(max_examples=25, stateful_step_count=25)
    )


def test_scenarios_reach_the_hard_states():
    reached = Counter()
    for seed in range(70):
        world, error = play(make(seed))
        if error is not None:
            raise error
        reached.update(set(+world.oracle.reached))
    assert reached["charging"] >= 50
    assert min(reached["offline event"], reached["power cut"], reached["power loss"]) >= 8
    rare = ("thinning", "event given up", "store failure", "token refused in a charge")
    assert all(reached[name] for name in rare), reached


def forgets_open_transactions(original):
    def restored(config, event, now):
        stored = {key: text for key, text in event.stored.items() if "transaction/" not in key}
        return original(config, evolve(event, stored=stored), now)

    return restored


def does_nothing(_):
    return lambda *arguments: None


@pytest.mark.parametrize(
    ("module", "name", "break_it", "words"),
    [
        (power_on, "restored", forgets_open_transactions, "never ended|two trans|come to rest"),
        (placing, "is_duplicate", does_nothing, "recorded twice"),
        (deauthorization, "event_answered", does_nothing, "beyond the allowance"),
        (status, "report_again", does_nothing, ", not "),
    ],
)
def test_a_planted_fault_breaks_an_invariant(monkeypatch, module, name, break_it, words):
    monkeypatch.setattr(module, name, break_it(getattr(module, name)))
    with pytest.raises(AssertionError, match=words):
        for seed in range(70):
            if (error := play(make(seed))[1]) is not None:
                raise error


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
