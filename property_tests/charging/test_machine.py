"""The whole-system machine with smart charging: it reaches the limits, and sees them broken."""

from collections import Counter

import pytest

from ocpp_tx.charging import sharing
from ocpp_tx.station.limits import enforcement, held
from ocpp_tx.station.model import stored_limits
from property_tests.system.scenario import make, play


def test_no_ev_draws_more_than_its_limit():
    reached = Counter()
    for seed in range(8):
        world, error = play(make(seed, features=["charging"]))
        if error is not None:
            raise error
        reached += world.reached
    assert reached["EV at its limit"] and reached["EVs that share a maximum"]
    assert reached["limits that outlast a restart"]


def nothing_is_stored(_):
    return lambda *_: {}


def no_timer_runs_offline(sound):
    return lambda turn: sound(turn) if turn.state.online else ()


def a_change_of_the_clock_goes_unnoticed(_):
    return lambda turn: 0


def each_ev_gets_the_whole_maximum(_):
    return lambda alone, *_: alone


def rises_come_first(sound):
    return lambda *plans: reversed([*sound(*plans)])


def an_ev_whose_current_was_cut_takes_no_share(_):
    return held.wants_energy


FAULTS = [
    (stored_limits, "differences", nothing_is_stored, "more than its limit", 0),
    (enforcement, "deadlines", no_timer_runs_offline, "more than its limit", 1),
    (enforcement, "_offset", a_change_of_the_clock_goes_unnoticed, "more than its limit", 22),
    (sharing, "shares", each_ev_gets_the_whole_maximum, "over the maximum", 0),
    (enforcement, "_commands", rises_come_first, "for an instant", 82),
    (held, "takes_share", an_ev_whose_current_was_cut_takes_no_share, "together", 7),
]


@pytest.mark.parametrize(("owner", "name", "spoil", "words", "first_seed"), FAULTS)
def test_a_planted_fault_is_caught(monkeypatch, owner, name, spoil, words, first_seed):
    """The search starts at a seed that is known to show it, and goes on if that has changed."""
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    seeds = range(first_seed, first_seed + 400)
    assert any(words in str(play(make(seed, features=["charging"]))[1]) for seed in seeds)
