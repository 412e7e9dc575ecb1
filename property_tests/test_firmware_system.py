"""The whole-system machine with firmware updates: what it reaches, and what it catches."""

import re

import pytest

from ocpp_tx.station.availability import status
from ocpp_tx.station.firmware import timing, update
from property_tests.system.scenario import make, play

SAMPLE = range(100)


def played(first=0):
    """`first` only changes the order, to save time."""
    seeds = sorted(SAMPLE, key=lambda seed: seed != first)
    return (play(make(seed, features=["firmware"])) for seed in seeds)


def test_the_sample_is_clean_until_it_has_reached_the_hard_states():
    hard = {
        *("update ends: Installed", "update ends: InstallationFailed", "update cancelled"),
        *("update that waits for a charge", "reboot for an update", "power cut: update downloads"),
    }
    for world, error in played():
        if error is not None:
            raise error
        hard -= set(+world.reached)
        if not hard:
            break
    assert not hard


def sees_no_charge(_):
    return lambda turn: True


def holds_nothing(_):
    return lambda state, evse: False


def keeps_the_hold(sound):
    def end(turn, *arguments):
        hold = turn.state.firmware.hold
        sound(turn, *arguments)
        update._remember(turn, hold=hold)

    return end


def ignores_the_schedule(_):
    return lambda update: None


@pytest.mark.parametrize(
    ("owner", "name", "spoil", "words"),
    [
        (timing, "nobody_charges", sees_no_charge, "during a transaction|during a charge"),
        (timing, "scheduled_for", ignores_the_schedule, "comes early"),
        (update, "_end", keeps_the_hold, "is still held"),
        (status, "is_held", holds_nothing, "is not held"),
    ],
)
def test_a_planted_fault_breaks_its_invariant(monkeypatch, owner, name, spoil, words):
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    errors = (error for _, error in played(first=12 if spoil is holds_nothing else 0))
    assert any(isinstance(e, AssertionError) and re.search(words, str(e)) for e in errors)
