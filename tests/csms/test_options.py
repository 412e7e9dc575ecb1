"""The values that each option takes."""

import json

import pytest
from attrs import asdict

from ocpp_tx.csms import Config, Limits, MessageLimits
from tests.csms.bench import Bench
from tests.csms.frames import event

LOWEST = {"heartbeat_interval": 0, "boot_retry_interval": 0, "reconcile_delay": 0}
LOWEST |= dict.fromkeys(["call_timeout", "host_timeout", "reconcile_interval", "give_up_after"], 1)


@pytest.mark.parametrize(("name", "lowest"), LOWEST.items())
def test_a_time_below_its_lowest_is_refused(name, lowest):
    assert getattr(Config(**{name: lowest}), name) == lowest
    with pytest.raises(ValueError, match=name):
        Config(**{name: lowest - 1})


@pytest.mark.parametrize(
    ("name", "highest"), [("heartbeat_interval", 2**31 - 1), ("give_up_after", 10**9)]
)
def test_a_time_above_its_highest_is_refused(name, highest):
    assert getattr(Config(**{name: highest}), name) == highest
    with pytest.raises(ValueError, match=name):
        Config(**{name: highest + 1})


@pytest.mark.parametrize("name", asdict(Limits()))
def test_no_limit_may_be_zero(name):
    with pytest.raises(ValueError, match=name.split("_")[-1]):
        Config(limits=Limits(**{name: 0}))


@pytest.mark.parametrize("name", ["items", "bytes"])
def test_a_stations_limits_are_positive_or_absent(name):
    assert getattr(MessageLimits(), name) is None
    with pytest.raises(ValueError, match=name):
        MessageLimits(**{name: 0})


@pytest.mark.parametrize("options", [Config, Limits, MessageLimits])
def test_options_must_be_named(options):
    with pytest.raises(TypeError, match="positional"):
        options(1)


@pytest.mark.parametrize(
    ("limit", "value"),
    [("max_json_depth", json.loads("[" * 100 + "]" * 100)), ("max_number_digits", 10**500)],
    ids=["depth", "digits"],
)
def test_what_a_raised_limit_lets_in_can_be_read_again_under_any_limit(limit, value):
    custom = {"vendorId": "v", "value": value}
    assert Bench().call("TransactionEvent", event("S0", customData=custom)) == "FormatViolation"
    wide = Bench(limits=Limits(**{limit: 150 if limit == "max_json_depth" else 600}))
    assert wide.event("S0", customData=custom) == {}
    narrow = Bench(store=wide.store)
    assert (narrow.event("S0"), len(narrow.stored().record.all_events)) == ({}, 2)


def test_a_handler_for_an_unknown_action_is_refused():
    with pytest.raises(ValueError, match="'StartTransaction' is not an action"):
        Bench(host_actions=["StartTransaction"])


def test_an_unconfigured_backend_gives_the_usual_intervals():
    bench = Bench()
    assert bench.boot()["interval"] == 300
    bench.registration = "Pending"
    assert bench.boot()["interval"] == 60
