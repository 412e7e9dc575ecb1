"""A scenario from a seed: made, played, and cut down to the moves that make it fail."""

import random
import traceback
from typing import NamedTuple

from ocpp_tx import csms, station
from property_tests.system.features import FEATURES
from property_tests.system.moves import MOVES, PAUSES
from property_tests.system.setups import Setup, choose_setup
from property_tests.system.world import World

MOVES_PER_SCENARIO = 20
SHARE_WITH_A_FEATURE = 1 / 8


class Scenario(NamedTuple):
    setup: Setup
    moves: list


def make(seed, length=MOVES_PER_SCENARIO, features=(), *, by_chance=True):
    """Each scenario leaves out about a third of the moves, so that the others meet more often.

    Each station begins with an arrival, and has `length` moves on average. The `features` are
    on, and each other one may be `by_chance`.
    """
    source = random.Random(seed)
    setup = choose_setup(source.choice)
    names = [name for name in MOVES if name == "arrive" or source.random() < 0.7]
    weights, stations = [MOVES[name].weight for name in names], range(len(setup.stations))
    chosen = [("arrive", number) for number in stations]
    for name in source.choices(names, weights, k=(length - 1) * len(stations)):
        chosen.append((name, source.choice(stations)))
    scenario = Scenario(setup, [_drawn(source, name, MOVES[name], at) for name, at in chosen])
    for name in FEATURES:
        own = random.Random(f"{name} {seed}")  # so that it shifts no other draw
        if (own.random() < SHARE_WITH_A_FEATURE and by_chance) or name in features:
            scenario = _with_feature(scenario, name, own)
    return scenario


def _drawn(source, name, move, station_number):
    arguments = {key: source.choice(values) for key, values in move.arguments.items()}
    return name, arguments, source.choice(PAUSES), station_number


def _with_feature(scenario, name, source):
    feature, moves, stations = FEATURES[name], list(scenario.moves), len(scenario.setup.stations)
    setup = scenario.setup.with_feature(name, feature, source.choice)
    weights = [move.weight for move in feature.moves.values()]
    for own in source.choices(list(feature.moves), weights, k=feature.moves_per_station * stations):
        move = _drawn(source, f"{name}.{own}", feature.moves[own], source.randrange(stations))
        moves.insert(source.randint(0, len(moves)), move)
    return Scenario(setup, moves)


def play(scenario, watch=None):
    """The world at its end, and the exception that ended it early, if any."""
    world = World(scenario.setup, watch)
    try:
        world.build()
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
    return f"{type(error).__name__} in {place.name}:{place.lineno} {rule[:30]}"


def shrink(scenario, kind):
    while True:
        for simpler in _simpler(scenario):
            _, error = play(simpler)
            if error is not None and kind_of(error) == kind:
                scenario = simpler
                break
        else:
            return scenario


def _simpler(scenario):
    setup, moves = scenario
    stations = setup.stations
    for index in range(len(stations) if len(stations) > 1 else 0):
        own = [move for move in moves if move[-1] == index]
        yield Scenario(setup._replace(stations=stations[index : index + 1]), own)
    if setup.foreign is not None:
        yield Scenario(setup._replace(foreign=None), moves)
    for name, _ in stations[0].features:
        others = [move for move in moves if not move[0].startswith(f"{name}.")]
        yield Scenario(setup.without_feature(name), others)
    for size in (8, 3, 1):
        for index in reversed(range(0, len(moves), size)):
            yield Scenario(setup, moves[:index] + moves[index + size :])
    for index, build in enumerate(stations):
        for defect in build.defects:
            sound = build._replace(defects=tuple(d for d in build.defects if d != defect))
            mended = (*stations[:index], sound, *stations[index + 1 :])
            yield Scenario(setup._replace(stations=mended), moves)


def explain(scenario):
    """The exchange of a scenario; if it fails, of its shortest form that fails alike."""
    world, error = play(scenario)
    if error is not None:
        scenario = shrink(scenario, kind_of(error))
        world, error = play(scenario)
    backend = scenario.setup.backend
    lines = [
        f"{backend.concurrent_tx=} {backend.give_up_after=} {backend.abandon_after=}",
        *map(repr, scenario.moves),
    ]
    for site in world.sites:
        config = site.config
        cables = [
            ["fixed" if c.fixed_cable else "socket" for c in e.connectors] for e in config.evses
        ]
        lines += [
            f"{site.station_id}: {cables}, queue of {config.max_queued_messages}, "
            f"meter_lag={config.delays.meter_lag}",
            " ".join(f"{name}={value}" for name, value in config.variables.items()),
            *(f"{name}: {feature.plan}" for name, feature in site.features.items()),
            str(site.sim.exchange),
        ]
    if world.foreign is not None:
        lines += [repr(world.foreign.delivery), str(world.foreign.charger.exchange)]
    lines.append("clean" if error is None else "".join(traceback.format_exception(error, limit=-2)))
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
