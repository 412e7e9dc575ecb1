"""A scenario from a seed: made, played, and cut down to the moves that make it fail."""

import random
import traceback
from typing import NamedTuple

from ocpp_tx import csms, station
from ocpp_tx.testing.fuzzing.station_configs import choose_config
from property_tests.system.moves import MOVES, PAUSES
from property_tests.system.world import World

MOVES_PER_SCENARIO = 20


class Scenario(NamedTuple):
    config: object
    concurrent_tx: bool
    moves: list


def make(seed, length=MOVES_PER_SCENARIO):
    """Each scenario leaves out about a third of the moves, so that the others meet more often."""
    source = random.Random(seed)
    config = choose_config(source.choice)
    names = [name for name in MOVES if name == "arrive" or source.random() < 0.7]
    chosen = source.choices(names, [MOVES[name].weight for name in names], k=length - 1)
    moves = [
        (
            name,
            {key: source.choice(values) for key, values in MOVES[name].arguments.items()},
            source.choice(PAUSES),
        )
        for name in ("arrive", *chosen)
    ]
    return Scenario(config, source.random() < 0.3, moves)


def play(scenario, watch=None):
    """The world at its end, and the exception that ended it early, if any."""
    world = World(scenario.config, concurrent_tx=scenario.concurrent_tx, watch=watch)
    try:
        for move in scenario.moves:
            world.play(*move)
        world.come_to_rest()
    except Exception as error:
        return world, error
    return world, None


def kind_of(error):
    """Failures of one kind come from one line of code, and one rule of the audit."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    rule = str(error).partition("\n")[0].rpartition(" [")[2] if place.name == "_check" else ""
    return f"{type(error).__name__} in {place.name}:{place.lineno} {rule}"


def shrink(scenario, kind):
    while True:
        before = len(scenario.moves)
        for index in reversed(range(before)):
            shorter = scenario._replace(moves=scenario.moves[:index] + scenario.moves[index + 1 :])
            _, error = play(shorter)
            if error is not None and kind_of(error) == kind:
                scenario = shorter
        if len(scenario.moves) == before:
            return scenario


def explain(seed, length=MOVES_PER_SCENARIO):
    """The exchange of a scenario; if it fails, of its shortest form that fails alike."""
    scenario = make(seed, length)
    world, error = play(scenario)
    if error is not None:
        scenario = shrink(scenario, kind_of(error))
        world, error = play(scenario)
    config = scenario.config
    cables = [["fixed" if c.fixed_cable else "socket" for c in e.connectors] for e in config.evses]
    lines = [
        f"{cables}, queue of {config.max_queued_messages}, concurrent_tx={scenario.concurrent_tx}",
        " ".join(f"{name}={value}" for name, value in config.variables.items()),
        *map(repr, scenario.moves),
        str(world.sim.exchange),
        "clean" if error is None else "".join(traceback.format_exception(error, limit=-2)),
    ]
    return "\n".join(lines)


def print_effects():
    """Every effect of both reducers in a few scenarios, to compare between processes."""

    def show(effect):
        if isinstance(effect, station.Persist):
            print(list(effect.changes.items()))
        else:
            print(effect.text if isinstance(effect, station.Send | csms.Send) else effect)

    for seed in range(4):
        play(make(seed, 40), show)
