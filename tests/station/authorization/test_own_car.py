"""A driver pays only for their own car; and tokens that come with more than their id."""

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.station import AllowEnergy, TokenPresented
from tests.station.rig import SILENCE, SOCKET, TWO_SOCKETS, Rig, info, token

each_start = pytest.mark.parametrize("start", ["PowerPathClosed", "Authorized", "EVConnected"])
CARD = m.IdToken(id_token="B", type=m.IdTokenKind.ISO14443)
OCSP = m.OCSPRequestData(
    hash_algorithm=m.HashAlgorithm.SHA256,
    issuer_name_hash="a",
    issuer_key_hash="b",
    serial_number="1",
    responder_url="http://ocsp.test",
)


def payers(rig):
    """The token of each place that a transaction with a token has named."""
    found = {}
    for event in rig.events:
        found.setdefault(event["transactionInfo"]["transactionId"], {}).update(event)
    return {
        tuple(each["evse"].values()): each["idToken"]["idToken"]
        for each in found.values()
        if "idToken" in each and "connectorId" in each.get("evse", ())
    }


@each_start
@pytest.mark.parametrize("order", ["plug swipe", "swipe plug", "start plug", "cut swipe plug"])
@pytest.mark.parametrize("layout", ["connectors", "evses"])
def test_a_car_that_has_finished_does_not_charge_on_the_next_card(layout, order, start):
    evses, named, other = ([TWO_SOCKETS], 1, (1, 2))
    if layout == "evses":
        evses, named, other = ([SOCKET, SOCKET], None, (2, 1))
    rig = Rig(*evses, TxStartPoint=start)
    rig.charge("A")
    rig.swipe("A")
    steps = {
        "plug": lambda: rig.plug(*other),
        "swipe": lambda: rig.swipe("B", named),
        "start": lambda: rig.start("B", named),
        "cut": rig.power_cut,
    }
    for step in order.split():
        steps[step]()
    assert (rig.took(AllowEnergy), payers(rig)) == (
        [AllowEnergy(*other)],
        {(1, 1): "A", other: "B"},
    )


def test_a_driver_who_comes_back_gets_their_own_car_and_not_a_waiting_one():
    rig = Rig(TWO_SOCKETS)
    rig.charge("A")
    rig.swipe("A")
    rig.plug(1, 2)
    rig.swipe("A")
    assert rig.took(AllowEnergy) == [AllowEnergy(1, 1)]


@each_start
@pytest.mark.parametrize("connector", [1, 2])
def test_a_token_may_name_its_connector(connector, start):
    rig = Rig(TWO_SOCKETS, TxStartPoint=start)
    rig.plug(1, 1)
    rig.plug(1, 2)
    rig.do(TokenPresented(CARD, 1, connector))
    assert (rig.took(AllowEnergy), payers(rig)) == (
        [AllowEnergy(1, connector)],
        {(1, connector): "B"},
    )


@each_start
@pytest.mark.parametrize("slow", [False, True])
def test_at_a_shared_reader_the_token_goes_to_the_next_cable(slow, start):
    rig = Rig(SOCKET, SOCKET, TxStartPoint=start)
    rig.answers = {"Authorize": SILENCE} if slow else {}
    rig.swipe("A", None)
    rig.plug(2)
    rig.plug(1)
    if slow:
        rig.answer({"idTokenInfo": info()})
    assert (rig.took(AllowEnergy), payers(rig)) == ([AllowEnergy(2, 1)], {(2, 1): "A"})
    assert not any(event["eventType"] == "Ended" for event in rig.events)


@each_start
def test_two_tokens_that_wait_get_the_cables_in_their_order(start):
    rig = Rig(SOCKET, SOCKET, TxStartPoint=start)
    for name in "AB":
        rig.swipe(name, None)
        rig.wait(1)
    rig.plug(2)
    rig.plug(1)
    assert payers(rig) == {(2, 1): "A", (1, 1): "B"}


def test_a_transaction_that_has_named_its_evse_ends_when_the_cable_comes_elsewhere():
    rig = Rig(SOCKET, SOCKET, TxStartPoint="Authorized")
    rig.swipe("A", None)
    rig.trigger("TransactionEvent")
    rig.plug(2)
    assert (rig.state.transaction_id(1), payers(rig)) == (None, {(2, 1): "A"})
    assert [e["eventType"] for e in rig.events[:4]] == ["Started", "Updated", "Ended", "Started"]


@pytest.mark.parametrize("first", ["plug", "swipe"])
def test_a_token_whose_cable_cannot_charge_never_falls_to_a_stranger(first):
    rig = Rig(TWO_SOCKETS)
    rig.do(station.FaultRaised("x", 1, 2))
    steps = [lambda: rig.plug(1, 2), rig.swipe]
    for step in steps if first == "plug" else reversed(steps):
        step()
    rig.plug(1, 1)
    assert rig.took(AllowEnergy) == []


@pytest.mark.parametrize("evse", [SOCKET, TWO_SOCKETS])
@pytest.mark.parametrize("steps", [(Rig.plug, Rig.swipe), (Rig.swipe, Rig.plug)])
def test_a_token_whose_car_leaves_before_the_verdict_is_refused(steps, evse):
    rig = Rig(evse)
    rig.answers["Authorize"] = SILENCE
    for step in (*steps, Rig.unplug, Rig.plug):
        step(rig)
    rig.answer({"idTokenInfo": info()})
    assert (rig.refusals(), rig.charging()) == (["the EV has been unplugged"], False)


def test_a_verdict_that_comes_after_an_emergency_stop_starts_nothing():
    rig = Rig()
    rig.answers["Authorize"] = SILENCE
    rig.plug()
    rig.swipe()
    rig.do(station.LocalStop(1, "EmergencyStop"))
    rig.answer({"idTokenInfo": info()})
    assert (rig.refusals(), rig.charging()) == (["the EVSE was stopped"], False)


def test_an_authorization_that_lapses_has_a_notice():
    rig = Rig()
    rig.swipe("B")
    rig.wait(119)
    assert rig.took(station.AuthorizationLapsed) == []
    rig.wait(1)
    assert rig.took(station.AuthorizationLapsed) == [station.AuthorizationLapsed(1, CARD)]


@pytest.mark.covers("C16.FR.03")
def test_a_remote_start_for_the_master_pass_group_gives_no_charge():
    rig = Rig(MasterPassGroupId="P", StopTxOnInvalidId=False, MaxEnergyOnInvalidId=500)
    rig.plug()
    assert rig.start(groupIdToken=token("p", "Central"))["status"] == "Rejected"
    rig.verdicts["A"] = info(group="P")  # only the reply to Started tells
    rig.start()
    assert (rig.charging(), rig.state.transaction_id(1)) == (False, None)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("action", ["Authorize", "TransactionEvent"])
def test_a_refusal_counts_in_a_reply_that_deviates(action, strict):
    rig = Rig(strict=strict, LocalPreAuthorize=action != "Authorize")
    rig.charge()
    rig.swipe()
    rig.answers[action] = {"idTokenInfo": info("Blocked"), "unknown": 1}
    rig.swipe()
    assert (rig.charging(), rig.state.queued_events) == (False, 0)


@pytest.mark.covers("C07.FR.01", "C07.FR.02", "C07.FR.06")
@pytest.mark.parametrize("status", ["Accepted", "CertificateRevoked"])
def test_a_contract_goes_to_the_csms_however_well_its_token_is_known(status):
    rig = Rig(LocalPreAuthorize=True)
    rig.send_list(B=info())
    rig.answers["Authorize"] = {"idTokenInfo": info(), "certificateStatus": status}
    rig.plug()
    rig.do(TokenPresented(CARD, 1, certificate="PEM", certificate_hash_data=[OCSP]))
    (sent,), (decided,) = rig.sent("Authorize"), rig.took(station.TokenDecided)
    assert (sent["certificate"], len(sent["iso15118CertificateHashData"])) == ("PEM", 1)
    assert (decided.certificate_status, rig.charging()) == (status, status == "Accepted")


@pytest.mark.covers("C07.FR.07", "C07.FR.09", "C07.FR.10", "C07.FR.12")
@pytest.mark.parametrize(
    ("valid", "listed", "unknown_ids", "charges"),
    [
        (False, True, True, False),
        (True, True, False, True),
        (True, False, False, False),
        (True, False, True, True),
    ],
)
def test_offline_a_contract_needs_the_hosts_own_check(valid, listed, unknown_ids, charges):
    rig = Rig(OfflineTxForUnknownIdEnabled=unknown_ids)
    rig.send_list(**{"B" if listed else "C": info()})
    rig.go_offline()
    rig.plug()
    rig.do(TokenPresented(CARD, 1, certificate_hash_data=[OCSP], certificate_valid=valid))
    assert rig.charging() == charges


@pytest.mark.parametrize("status", ["Accepted", "NoCredit"])
def test_an_outside_verdict_takes_the_place_of_authorize(status):
    rig = Rig()
    rig.plug()
    rig.do(TokenPresented(CARD, 1, verdict=m.IdTokenInfo(status=status)))
    assert (rig.sent("Authorize"), rig.charging()) == ([], status == "Accepted")


@pytest.mark.covers("C07.FR.11")
def test_offline_a_checked_contract_is_looked_up_in_the_cache():
    rig = Rig()
    rig.charge("B")
    rig.swipe("B")
    rig.go_offline()
    rig.do(TokenPresented(CARD, 1, certificate="PEM", certificate_valid=True))
    assert rig.charging()
