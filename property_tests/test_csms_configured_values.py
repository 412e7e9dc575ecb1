"""TC_E_02_CSMS and TC_F_24_CSMS hold whatever their configured values are."""

import string

import pytest
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st

from ocpp_tx.csms import Config
from ocpp_tx.testing.conformance.csms.benches.virtual import VIRTUAL_TIMES
from ocpp_tx.testing.conformance.csms.configured import Token
from tests.testing.conformance.csms_runs import messages, run

IDENTIFIER = string.ascii_letters + string.digits + "*-_=:+|@."
TOKEN_TYPES = ["Central", "eMAID", "ISO14443", "ISO15693", "KeyCode", "Local", "MacAddress"]

tokens = st.builds(
    Token, st.text(IDENTIFIER, min_size=1, max_size=36), st.sampled_from(TOKEN_TYPES)
)
configs = st.builds(
    Config, strict=st.booleans(), reconcile=st.booleans(), concurrent_tx=st.booleans()
)


@st.composite
def configured_values(draw):
    evse_id = draw(st.integers(1, 200))
    forms = draw(st.sampled_from([(True, True), (True, False), (False, True)]))
    return evolve(
        VIRTUAL_TIMES,
        station_id=draw(st.text(IDENTIFIER.replace(":", ""), min_size=1, max_size=48)),
        valid_token=draw(tokens),
        evse_count=evse_id,
        evse_id=evse_id,
        connector_id=draw(st.integers(1, 8)),
        status_notification=forms[0],
        notify_event=forms[1],
        terse_notify_event=draw(st.booleans()),
    )


def sent_by_backend(transcript):
    return [(n, p) for sender, n, p in messages(transcript, script_only=True) if sender == "csms"]


@pytest.mark.covers("E01.FR.11")
@settings(max_examples=50)
@given(configured_values(), configs)
def test_e_02(configured, config):
    replies = sent_by_backend(run("E_02", configured=configured, config=config))
    accepted = {"idTokenInfo": {"status": "Accepted"}}
    assert replies[0] == ("AuthorizeResponse", accepted)
    assert replies[-1] == ("TransactionEventResponse", accepted)


@pytest.mark.covers("F06.FR.13")
@settings(max_examples=50)
@given(configured_values(), configs)
def test_f_24_triggers_the_very_connector_that_was_reported(configured, config):
    sent = sent_by_backend(run("F_24", configured=configured, config=config))
    evse = {"id": configured.evse_id, "connectorId": configured.connector_id}
    assert [payload for name, payload in sent if name.endswith("Request")] == [
        {"requestedMessage": "StatusNotification", "evse": evse}
    ]
