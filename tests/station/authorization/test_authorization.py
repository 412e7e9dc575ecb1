"""What a token does: start, stop, or nothing."""

import pytest

from ocpp_tx import station
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenKind
from ocpp_tx.station import AllowEnergy, Lock, MasterPassChosen, SuspendEnergy, Unlock
from tests.station.rig import SILENCE, SOCKET, STARTED, STOPPED, Rig, info, token

UNKNOWN = "the token is not known to be valid, and the CSMS cannot be asked"
MASTER_STOP = "Ended StopAuthorized EVConnected MasterPass"


@pytest.mark.covers("C01.FR.01", "C01.FR.02", "C01.FR.04", "C06.FR.01", "C06.FR.02", "C06.FR.03")
@pytest.mark.parametrize("kind", ["ISO14443", "ISO15693", "Local", "KeyCode", "MacAddress"])
def test_energy_waits_for_the_verdict(kind):
    rig = Rig()
    rig.answers["Authorize"] = SILENCE
    assert rig.plug() + rig.wait(1000) == ["1/1 Occupied"]
    assert rig.swipe(kind=kind) == ["Authorize"]
    assert rig.commands() == []
    rig.answer({"idTokenInfo": info()})
    assert rig.said() == STARTED
    assert rig.commands() == [Lock(1, 1), AllowEnergy(1, 1)]
    (notice,) = rig.took(station.TokenDecided)
    assert (notice.evse_id, notice.id_token.type, notice.refusal) == (1, kind, None)
    assert notice.info.status == "Accepted"
    rig.swipe(kind=kind)
    assert rig.sent("Authorize") == [{"idToken": token("A", kind)}]


@pytest.mark.covers("C01.FR.01", "E02.FR.20")
@pytest.mark.parametrize("status", [s for s in AuthorizationStatus if s != "Accepted"])
def test_a_refused_token_changes_nothing(status):
    rig = Rig(TxStartPoint="EVConnected")
    rig.verdicts["A"] = info(status)
    rig.plug()
    assert rig.swipe() == ["Authorize"]
    assert (rig.refusals(), rig.commands()) == ([f"the CSMS says {status}"], [])


@pytest.mark.covers("C01.FR.03", "C09.FR.07", "E07.FR.01", "E07.FR.07")
def test_the_starting_token_stops_with_no_question_even_if_it_is_not_known():
    rig = Rig(AuthCacheCtrlr_Enabled=False)
    rig.charge()
    assert rig.swipe() == [STOPPED]
    assert (rig.commands(), rig.refusals()) == ([SuspendEnergy(1), Unlock(1, 1)], [None])


@pytest.mark.covers("C01.FR.03", "C09.FR.03", "C09.FR.07", "E07.FR.01", "E07.FR.02")
@pytest.mark.parametrize("store", ["list", "cache"])
def test_a_known_token_of_the_group_stops_with_no_question(store):
    rig = Rig()
    rig.verdicts = {"A": info(group="G"), "B": info(group="g")}
    if store == "list":
        rig.send_list(B=info(group="g"))
    else:
        rig.swipe("B")
        rig.swipe("B")
    rig.charge("A")
    assert rig.swipe("B") == [STOPPED]
    assert rig.events[-1]["idToken"] == token("B")


@pytest.mark.covers("C09.FR.03", "C09.FR.05", "C09.FR.11")
@pytest.mark.parametrize(
    ("verdict", "refusal"),
    [
        (info(group="G"), None),
        (info("Blocked", group="G"), "the CSMS says Blocked"),
        (info(group="H"), "the EVSE is in use"),
        (info(), "the EVSE is in use"),
    ],
)
def test_an_unknown_token_stops_only_if_the_csms_vouches_for_it_and_its_group(verdict, refusal):
    rig = Rig()
    rig.verdicts = {"A": info(group="G"), "B": verdict}
    rig.charge("A")
    assert rig.swipe("B") == ["Authorize"] + ([] if refusal else [STOPPED])
    assert (rig.refusals(), rig.charging()) == ([refusal], bool(refusal))


@pytest.mark.covers("C09.FR.11")
def test_a_listed_token_of_the_group_that_is_not_valid_does_not_stop():
    rig = Rig()
    rig.send_list(A=info(group="G"), B=info("Blocked", group="G"))
    rig.go_offline()
    rig.charge("A")
    rig.swipe("B")
    assert (rig.refusals(), rig.charging()) == ([UNKNOWN], True)


@pytest.mark.parametrize("told_by", ["request", "response"])
def test_the_group_of_a_remote_start_may_stop_it(told_by):
    rig = Rig()
    rig.verdicts["B"] = info(group="G")
    rig.plug()
    if told_by == "request":
        rig.start("A", groupIdToken=token("G", "Central"))
    else:
        rig.verdicts["A"] = info(group="G")
        rig.start("A")
    assert rig.swipe("B")[-1] == STOPPED


@pytest.mark.covers("C01.FR.25")
def test_tokens_match_in_any_case_and_are_sent_as_presented():
    rig = Rig(SOCKET, SOCKET, LocalPreAuthorize=True)
    rig.swipe("0a1b2c3d")
    rig.swipe("0A1B2C3D")
    rig.send_list(abcd=info())
    rig.reserve("abcd", 2)
    rig.charge("0A1B2C3D", 1)
    rig.charge("ABCD", 2)
    assert len(rig.sent("Authorize")) == 1
    assert (rig.events[-2]["idToken"], rig.events[-2]["reservationId"]) == (token("ABCD"), 5)
    assert rig.swipe("0a1b2c3d", kind="ISO15693") == ["Authorize"]
    extra = {"additionalInfo": [{"additionalIdToken": "x", "type": "y"}]}
    assert rig.swipe("0a1B2c3D") == [STOPPED]
    rig.call("RequestStartTransaction", idToken=token("Z") | extra, remoteStartId=1, evseId=1)
    assert rig.swipe("z")[-1] == STOPPED


@pytest.mark.covers("C01.FR.21")
def test_a_token_may_be_good_for_some_evses_only():
    rig = Rig(SOCKET, SOCKET)
    rig.verdicts["A"] = info(evseId=[2])
    rig.plug(1)
    assert rig.swipe("A", 1) == ["Authorize"]
    assert rig.refusals() == ["the token is not allowed at this EVSE"]
    rig.charge("A", 2)


@pytest.mark.covers("C01.FR.23")
@pytest.mark.parametrize("start", ["EVConnected", "Authorized"])
def test_a_transaction_has_one_token(start):
    rig = Rig(TxStartPoint=start, TxStopPoint="EVConnected")
    transaction_id = rig.charge("A")
    rig.swipe("A")
    assert rig.swipe("B") == ["Authorize"]
    assert rig.refusals() == [None, "the transaction belongs to another token"]
    assert rig.charge("A") == transaction_id


@pytest.mark.covers("C02.FR.01", "C02.FR.03")
def test_the_start_button():
    rig = Rig()
    rig.plug()
    assert rig.do(station.StartButtonPressed(1)) == STARTED
    assert rig.events[0]["idToken"] == token("", "NoAuthorization")
    assert not any(key.startswith("cache/") for key in rig.station.stored)


def test_without_authorization_the_cable_or_any_token_starts():
    rig = Rig(AuthCtrlr_Enabled=False)
    assert rig.plug() == ["1/1 Occupied", "Started CablePluggedIn EVConnected", STARTED[1]]
    assert rig.events[0]["idToken"] == token("", "NoAuthorization")
    rig.do(station.LocalStop(1))
    assert rig.swipe() == STARTED


def test_without_authorization_a_reservation_still_holds():
    rig = Rig(AuthCtrlr_Enabled=False)
    rig.reserve()
    assert rig.plug() == ["1/1 Reserved"]
    assert rig.commands() == []


def test_a_token_that_no_message_could_carry_is_refused():
    rig = Rig(SOCKET, SOCKET)
    assert rig.swipe("x" * 37, 2) + rig.swipe("x" * 37, None) == []
    notices = rig.took(station.TokenDecided)
    assert [(notice.evse_id, "36" in notice.refusal) for notice in notices] == [
        (2, True),
        (1, True),
    ]


def test_a_reader_that_bounces_asks_once():
    rig = Rig()
    rig.plug()
    rig.answers["Authorize"] = SILENCE
    assert rig.swipe() + rig.wait(1) + rig.swipe() == ["Authorize"]
    rig.answer({"idTokenInfo": info()})
    assert rig.said() == STARTED


def test_a_second_token_takes_the_place_of_one_that_waits_at_its_evse():
    rig = Rig(SOCKET, SOCKET, TxStartPoint="Authorized")
    rig.answers["Authorize"] = SILENCE
    assert rig.swipe("A", 1) + rig.swipe("C", 2) + rig.swipe("B", 1) == ["Authorize"]
    rig.answers.clear()
    rig.answer({"idTokenInfo": info()})
    assert [event["idToken"] for event in rig.events] == [token("C"), token("B")]


@pytest.mark.parametrize("how", ["timeout", "error", "drop"])
@pytest.mark.parametrize("listed", [True, False])
def test_without_a_verdict_the_offline_rules_apply(how, listed):
    rig = Rig()
    rig.send_list(**{"A" if listed else "B": info()})
    rig.answers["Authorize"] = SILENCE
    rig.plug()
    rig.swipe()
    rig.wait(29.5)
    assert rig.refusals() == []
    if how == "error":
        rig.answer("InternalError")
    else:
        rig.wait(0.5) if how == "timeout" else rig.go_offline()
    assert (rig.refusals(), rig.charging()) == ([None if listed else UNKNOWN], listed)


def test_a_token_stuck_behind_another_call_waits_no_longer_than_a_call_would():
    rig = Rig(SOCKET, SOCKET)
    rig.answers = {"StatusNotification": SILENCE, "Heartbeat": SILENCE}
    rig.plug()
    rig.wait(10)
    assert rig.swipe() + rig.wait(29.5) == ["Heartbeat"]
    assert rig.refusals() == []
    rig.wait(0.5)
    assert rig.refusals() == [UNKNOWN]


@pytest.mark.parametrize(("status", "refusal"), [("Accepted", None), ("Pending", UNKNOWN)])
def test_a_driver_who_is_quicker_than_the_boot_waits_for_it(status, refusal):
    rig = Rig(boot=False)
    rig.answers["BootNotification"] = SILENCE
    rig.power_cut()
    assert (rig.swipe(), rig.refusals()) == ([], [])
    rig.answer({"status": status, "interval": 60, "currentTime": "2025-01-01T00:00:00Z"})
    assert rig.refusals() == [refusal]


def test_nobody_waits_for_a_boot_that_cannot_reach_the_csms():
    rig = Rig(boot=False)
    rig.reachable = False
    rig.power_cut()
    rig.swipe()
    assert rig.refusals() == [UNKNOWN]


def picked(rig, value):
    rig.forget()
    rig.swipe(value, None)
    (notice,) = rig.took(station.TokenDecided)
    return notice.evse_id, notice.refusal


def test_a_shared_reader_picks_the_evse_that_the_token_means():
    rig = Rig(*[SOCKET] * 5)
    rig.verdicts = {"A": info(group="G"), "B": info(group="G")}
    rig.send_list(**rig.verdicts)
    rig.make("Inoperative", 1)
    rig.reserve("R", 4)
    rig.reserve("S", 2, id=6)
    rig.plug(5)
    assert picked(rig, "A") == (5, None)  # the one with a cable
    assert picked(rig, "R") == (4, None)  # the reserved one
    assert picked(rig, "C") == (3, None)  # the free one
    assert picked(rig, "R") == (4, None)  # its own, to stop
    rig.swipe("D", 4)
    assert picked(rig, "B") == (5, None)  # its group's, when none is free
    assert not rig.charging(5)


def test_an_evse_out_of_service_refuses_without_asking():
    rig = Rig()
    rig.make("Inoperative")
    assert rig.swipe() == ["1/1 Unavailable"]
    assert rig.refusals() == ["the EVSE is out of service"]


def with_master_pass(**options):
    rig = Rig(SOCKET, SOCKET, SOCKET, MasterPassGroupId="Police", **options)
    rig.verdicts["M"] = info(group="POLICE")
    rig.charge("A", 1)
    rig.charge("B", 2)
    return rig


@pytest.mark.covers("C16.FR.02", "C16.FR.07")
def test_a_master_pass_stops_everything_from_any_reader():
    rig = with_master_pass()
    rig.make("Inoperative", 3)
    assert rig.swipe("M", 3) == ["3/1 Unavailable", "Authorize", MASTER_STOP, MASTER_STOP]
    assert rig.events[-1]["idToken"] == token("M")
    assert rig.commands() == [SuspendEnergy(1), SuspendEnergy(2), Unlock(1, 1), Unlock(2, 1)]
    assert rig.refusals() == [None]


@pytest.mark.covers("C16.FR.01", "C16.FR.07")
@pytest.mark.parametrize(("delay", "said"), [(59.5, [MASTER_STOP]), (60, [])])
def test_the_holder_of_a_master_pass_chooses_once_and_within_a_minute(delay, said):
    rig = with_master_pass(master_pass_ui=True)
    assert rig.swipe("M") + rig.wait(delay) == ["Authorize"]
    assert rig.took(station.MasterPassPresented) == [station.MasterPassPresented((1, 2))]
    assert rig.do(MasterPassChosen([2, 2]), MasterPassChosen([1])) == said
    assert (rig.charging(1), rig.charging(2)) == (True, not said)


@pytest.mark.covers("C16.FR.04", "C16.FR.05")
@pytest.mark.parametrize("store", ["list", "cache"])
def test_a_known_master_pass_needs_no_question(store):
    rig = with_master_pass()
    if store == "list":
        rig.send_list(M=info(group="Police"))
    else:
        rig.swipe("M")
        rig.charge("A", 1)
    assert set(rig.swipe("M")) == {MASTER_STOP}


@pytest.mark.covers("C12.FR.09", "C16.FR.03")
def test_a_master_pass_starts_nothing():
    rig = Rig(MasterPassGroupId="P", LocalPreAuthorize=True, AuthorizeRemoteStart=True)
    rig.verdicts["M"] = info(group="P")
    rig.plug()
    assert rig.swipe("M") + rig.swipe("M") == ["Authorize"]
    assert rig.start("M")["statusInfo"]["additionalInfo"] == "a master pass starts no transaction"
    rig.verdicts["N"] = info(group="P")
    rig.start("N")
    assert (rig.said(), rig.commands()) == (["Authorize"], [])
    assert rig.refusals() == [None, None, "a master pass starts no transaction"]


@pytest.mark.parametrize(("master", "group"), [("", ""), ("Police", "Family")])
def test_any_other_group_is_no_master_pass(master, group):
    rig = Rig(MasterPassGroupId=master)
    rig.verdicts["A"] = info(group=group)
    rig.charge()


@pytest.mark.covers("C04.FR.03", "C04.FR.04", "C10.FR.12")
def test_a_key_code_is_in_no_repr_and_is_cached_as_a_hash():
    rig = Rig(LocalPreAuthorize=True)
    presented = station.TokenPresented(IdToken(id_token="S3CR3T", type=IdTokenKind.KEY_CODE), 1)
    rig.plug()
    assert rig.do(presented, presented, presented).count("Authorize") == 1
    shown = repr([presented, rig.took(object), rig.state, rig.step(presented), rig.station.stored])
    assert "KeyCode" in shown
    assert "S3CR3T" not in shown
