"""TC_E_16_CS and TC_E_29_CS hold whatever values the lab configures."""

import string

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocpp_tx.testing.conformance.station.configured import Configured, Token
from ocpp_tx.testing.conformance.station.variants import (
    CABLES,
    SCENARIOS,
    START_POINTS,
    STOP_POINTS,
    Variant,
)
from tests.testing.conformance.station_runs import case_named, check_frames, play

tokens = st.builds(
    Token,
    st.text(string.ascii_letters + string.digits + "*-_=:+|@.", min_size=1, max_size=36),
    st.sampled_from(["ISO14443", "ISO15693", "KeyCode", "Local", "MacAddress", "eMAID"]),
)


@st.composite
def configurations(draw):
    interval = draw(st.integers(1, 600))
    return Configured(
        valid_token=draw(tokens),
        evse_id=draw(st.integers(1, 4)),
        connector_id=draw(st.integers(1, 3)),
        heartbeat_interval=draw(st.integers(20, 3600)),
        tx_updated_interval=interval,
        retry_back_off_wait_minimum=draw(st.integers(interval + 1, 12 * interval)),
        transaction_duration=draw(st.integers(1, 300)),
        pause=draw(st.sampled_from([0.001, 1.0, 7.0])),
        measurands=draw(
            st.sampled_from(
                [
                    "Energy.Active.Import.Register",
                    "Power.Active.Import,Energy.Active.Import.Register",
                ]
            )
        ),
    )


def lists_of(points, *, containing=None):
    lists = st.lists(st.sampled_from(points), min_size=1, unique=True)
    return lists.filter(lambda chosen: not containing or set(chosen) & set(containing)).map(
        ",".join
    )


def variants(*, stop, scenarios):
    return st.builds(
        Variant, lists_of(START_POINTS), stop, st.sampled_from(CABLES), st.sampled_from(scenarios)
    )


# The prerequisite rules out EnergyTransfer and asks for one of the other two.
deauthorizing_stops = lists_of(
    [point for point in STOP_POINTS if point != "EnergyTransfer"],
    containing=["Authorized", "PowerPathClosed"],
)


@pytest.mark.covers("E06.FR.04", "E06.FR.15", "C15.FR.04")
@settings(max_examples=80)
@given(variants(stop=deauthorizing_stops, scenarios=["local"]), configurations())
def test_a_token_refused_after_an_offline_start_ends_the_transaction(variant, configured):
    check_frames(play(case_named("TC_E_16_CS"), variant, configured=configured))


@pytest.mark.covers("E14.FR.02", "E14.FR.04")
@settings(max_examples=80)
@given(variants(stop=lists_of(STOP_POINTS), scenarios=SCENARIOS), configurations())
def test_the_status_after_an_outage_tells_of_the_queue(variant, configured):
    check_frames(play(case_named("TC_E_29_CS"), variant, configured=configured))
