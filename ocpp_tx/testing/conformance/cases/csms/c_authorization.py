"""Block C: verdicts on tokens, groups, the master pass and the cache.

The copy of Part 6 that was used has no validations for TC_C_47_CSMS and TC_C_49_CSMS. They get
those of TC_C_48_CSMS. In TC_C_49_CSMS the Ended events carry the valid token, so no group is
expected.
"""

from ocpp_tx.testing.conformance.case import Skipped, case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import NOTHING, VALID_TOKEN, Needs, Token
from ocpp_tx.testing.conformance.csms.patterns import ACCEPTED, TOKEN_ACCEPTED
from ocpp_tx.testing.conformance.csms.station_model import Charge, Stage
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    Json,
    one_of,
)

GROUP = Needs(grouped_tokens=("valid", "valid2"))
MASTER_PASS = Needs(tokens=("valid", "valid2"), grouped_tokens=("master_pass",))
NOT_KNOWN = {"idTokenInfo.status": one_of("Invalid", "Unknown")}


def _accepted_in(group: str) -> Json:
    return TOKEN_ACCEPTED | {"idTokenInfo.groupIdToken.idToken": group}


@case("TC_C_02_CSMS", "Authorize: invalid or unknown token", covers="C01.FR.07", needs=NOTHING)
def invalid_token(t: CsmsTester) -> None:
    t.authorize(t.configured.invalid_token, NOT_KNOWN)


@case(
    "TC_C_06_CSMS", "Authorize: blocked token", covers="C01.FR.07", needs=Needs(tokens=("blocked",))
)
def blocked_token(t: CsmsTester) -> None:
    t.authorize(t.configured.blocked_token, {"idTokenInfo.status": one_of("Blocked", "Invalid")})


@case(
    "TC_C_07_CSMS", "Authorize: expired token", covers="C01.FR.07", needs=Needs(tokens=("expired",))
)
def expired_token(t: CsmsTester) -> None:
    t.authorize(t.configured.expired_token, {"idTokenInfo.status": one_of("Expired", "Invalid")})


@case("TC_C_08_CSMS", "Cached token: accepted", covers="", needs=VALID_TOKEN)
def cached_valid_token(t: CsmsTester) -> None:
    states.ev_connected_pre_session(t)
    t.event("Updated", "Authorized", token=t.configured.valid_token, expect=TOKEN_ACCEPTED)


@case("TC_C_20_CSMS", "Cached token: invalid", covers="", needs=NOTHING)
def cached_invalid_token(t: CsmsTester) -> None:
    states.ev_connected_pre_session(t)
    t.event("Updated", "Authorized", token=t.configured.invalid_token, expect=NOT_KNOWN)


@case("TC_C_37_CSMS", "Clear cache: accepted", covers="", needs=NOTHING)
def clear_cache_accepted(t: CsmsTester) -> None:
    t.ask("clear_cache")
    t.serve("ClearCache", reply=ACCEPTED)


@case("TC_C_38_CSMS", "Clear cache: rejected", covers="", needs=NOTHING)
def clear_cache_rejected(t: CsmsTester) -> None:
    t.ask("clear_cache")
    t.serve("ClearCache", reply={"status": "Rejected"})


def _stopped_by_group_member(t: CsmsTester, *, ask_at_start: bool, ask_at_stop: bool) -> None:
    in_group, second = _accepted_in(t.configured.group), t.configured.valid_token2
    states.ev_connected_pre_session(t)
    if ask_at_start:
        t.authorize(second, in_group)  # The table asks about the second token, and uses the first.
    states.authorization_reported(t, in_group)
    states.energy_transfer_started(t)
    if ask_at_stop:
        t.authorize(second, in_group)
    t.event("Updated", "StopAuthorized", token=second, expect=in_group)
    t.charge.stage = Stage.STOP_AUTHORIZED
    states.ev_connected_post_session(t)
    states.ev_disconnected(t)


@case(
    "TC_C_39_CSMS",
    "Group: both tokens authorized online",
    covers="C09.FR.02",
    needs=GROUP,
)
def group_online(t: CsmsTester) -> None:
    _stopped_by_group_member(t, ask_at_start=True, ask_at_stop=True)


@case(
    "TC_C_40_CSMS",
    "Group: both tokens in the local list",
    covers="C09.FR.02",
    needs=GROUP,
)
def group_listed(t: CsmsTester) -> None:
    _stopped_by_group_member(t, ask_at_start=False, ask_at_stop=False)


@case(
    "TC_C_43_CSMS",
    "Group: second token invalid in the local list",
    covers="C09.FR.02",
    needs=GROUP,
)
def group_listed_as_invalid(t: CsmsTester) -> None:
    _stopped_by_group_member(t, ask_at_start=False, ask_at_stop=True)


def _master_pass_shown_while_two_charge(t: CsmsTester) -> list[Charge]:
    c = t.configured
    if c.evse_count < 2:
        raise Skipped("the case needs two EVSEs, and evse_count is 1")
    charges = []
    for evse_id, token in [(1, c.valid_token), (2, c.valid_token2)]:
        charges.append(t.new_charge(evse_id=evse_id, token=token))
        states.energy_transfer_started(t)
    t.authorize(c.master_pass_token, _accepted_in(c.master_pass_group))
    return charges


def _end_by_master_pass(t: CsmsTester, charges: list[Charge], token: Token, expect: Json) -> None:
    for charge in charges:
        t.charge = charge
        t.event(
            "Ended",
            "StopAuthorized",
            token=token,
            info={"stoppedReason": "MasterPass"},
            expect=expect,
        )


@case("TC_C_47_CSMS", "Master pass: all transactions chosen", covers="", needs=MASTER_PASS)
def master_pass_stops_all(t: CsmsTester) -> None:
    c, charges = t.configured, _master_pass_shown_while_two_charge(t)
    _end_by_master_pass(t, charges, c.master_pass_token, _accepted_in(c.master_pass_group))


@case("TC_C_48_CSMS", "Master pass: one transaction chosen", covers="", needs=MASTER_PASS)
def master_pass_stops_one(t: CsmsTester) -> None:
    # Step 1 names the valid token, but its validation can only be about the master pass.
    c, charges = t.configured, _master_pass_shown_while_two_charge(t)
    _end_by_master_pass(t, charges[:1], c.master_pass_token, _accepted_in(c.master_pass_group))


@case("TC_C_49_CSMS", "Master pass: no user interface", covers="", needs=MASTER_PASS)
def master_pass_without_interface(t: CsmsTester) -> None:
    charges = _master_pass_shown_while_two_charge(t)
    _end_by_master_pass(t, charges, t.configured.valid_token, TOKEN_ACCEPTED)
