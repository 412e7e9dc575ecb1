"""The commands of several steps, with the reducer alone: no transport and no event loop."""

from itertools import count

import pytest

from ocpp_tx import csms
from ocpp_tx import messages as m
from ocpp_tx.csms import procedures
from ocpp_tx.wire import CallError, ErrorCode
from tests.csms.bench import Bench

CARD = m.IdToken(id_token="ANN", type=m.IdTokenKind.ISO14443)
ACCEPTED = m.IdTokenInfo(status=m.AuthorizationStatus.ACCEPTED)


def run(procedure, *answers):
    """Its result, and all that it asked for."""
    needs = []
    try:
        for answer in (None, *answers):
            needs.append(procedure.send(answer))
    except StopIteration as done:
        return done.value, needs
    raise AssertionError(f"it still needs {needs[-1]}")


def reply(outcome):
    return csms.CallFinished(0, outcome)


def test_a_remote_start_through_the_reducer():
    bench = Bench()
    bench.connect()
    bench.boot()
    procedure = procedures.remote_start(CARD, ids=count(77))
    need = next(procedure)
    bench.command(need.request, follow=need.follow)
    bench.answer({"status": "Accepted"})
    bench.event("S0", info={"remoteStartId": 77})
    (finished,) = bench.seen(csms.CallFinished)
    with pytest.raises(StopIteration) as done:
        procedure.send(finished)
    assert (done.value.value.outcome, done.value.value.transaction_id) == ("started", "T1")


def test_a_start_that_was_told_to_another_node_is_found_in_the_store():
    accepted = m.RequestStartTransactionResponse(status=m.RequestStartStopStatus.ACCEPTED)
    stored = csms.StationRecord(), [csms.TransactionSummary(transaction_id="T", remote_start_id=5)]
    result, needs = run(procedures.remote_start(CARD, ids=count(5)), reply(accepted), stored)
    assert (result.transaction_id, needs[-1]) == ("T", procedures.ReadStation())


def test_a_list_is_cut_to_the_limit_that_the_station_names():
    entries = [
        m.AuthorizationData(
            id_token=m.IdToken(id_token=name, type=CARD.type), id_token_info=ACCEPTED
        )
        for name in "ABC"
    ]
    two = m.GetVariableResult(
        attribute_status=m.GetVariableStatus.ACCEPTED,
        attribute_value="2",
        component=m.Component(name="LocalAuthListCtrlr"),
        variable=m.Variable(name="ItemsPerMessage"),
    )
    taken = reply(m.SendLocalListResponse(status=m.SendLocalListStatus.ACCEPTED))
    result, needs = run(
        procedures.replace_local_list(entries, version=4),
        reply(m.GetVariablesResponse(get_variable_result=(two,))),
        reply(CallError(ErrorCode.NOT_SUPPORTED, "")),
        taken,
        taken,
    )
    sent = [need.request for need in needs[2:]]
    assert [(r.update_type, r.version_number, len(r.local_authorization_list)) for r in sent] == [
        ("Full", 4, 2),
        ("Differential", 5, 1),
    ]
    assert result.version == 5


def test_a_failed_call_is_raised():
    with pytest.raises(CallError):
        run(procedures.remote_stop("T"), reply(CallError(ErrorCode.INTERNAL_ERROR, "")))
