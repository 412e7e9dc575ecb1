"""The whole-system machine with network profiles: what it reaches, and faults that it catches."""

from collections import Counter

import pytest

from ocpp_tx.station.link import moving, routes
from property_tests.system.scenario import make, play

SAMPLE = range(40)


def played():
    return (play(make(seed, features=["network"])) for seed in SAMPLE)


def test_the_sample_is_clean_and_reaches_what_a_move_can_meet():
    reached = Counter()
    for world, error in played():
        assert error is None
        reached += world.reached
    assert reached.keys() >= {
        "change of backend",
        "charge split between backends",
        "slot that stays dead",
        "upgrade of the security profile",
    }


@pytest.mark.parametrize(
    ("owner", "name", "fault", "words"),
    [
        (routes, "owes", lambda state: False, "their backend is untried"),
        (moving, "_announce", lambda turn, old, new: False, "is split without a word"),
        (routes, "_round_from", lambda turn, first: routes.listed(turn), "does not come to rest"),
    ],
    ids=["it moves before it delivers", "the host is not told", "it never falls back"],
)
def test_a_planted_fault_is_caught(monkeypatch, owner, name, fault, words):
    monkeypatch.setattr(owner, name, fault)
    assert any(words in str(error) for _, error in played())
