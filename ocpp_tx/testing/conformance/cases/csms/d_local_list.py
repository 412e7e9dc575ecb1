"""Block D: the local authorization list. The station starts with version 1."""

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms.configured import NOTHING
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    ABSENT,
    AN_INTEGER,
    PRESENT,
    Json,
    all_of,
    each,
    satisfies,
)


def _above(version: int) -> object:
    return all_of(AN_INTEGER, satisfies(f"more than {version}", lambda number: number > version))


def _two_tokens(t: CsmsTester) -> list[Json]:
    return [t.configured.entry("valid"), t.configured.entry("blocked")]


def _serve_list(t: CsmsTester, update_type: str, *, above: int, entries: object) -> None:
    """A list may come in several messages, of which only the first can be Full."""
    pattern = {
        "updateType": update_type,
        "versionNumber": _above(above),
        "localAuthorizationList": entries,
    }
    t.serve("SendLocalList", pattern)
    t.finish_step()
    for later in t.peer.inbox:
        if later.action == "SendLocalList":
            t.peer.check(later.payload, pattern | {"updateType": "Differential"}, "a later part")


@case("TC_D_01_CSMS", "Send list: Full", covers="D01.FR.18", needs=NOTHING)
def full_list(t: CsmsTester) -> None:
    t.ask("replace_local_list", tokens=_two_tokens(t))
    # Errata 6.3.10: every entry has its idTokenInfo.
    _serve_list(t, "Full", above=0, entries=each({"idTokenInfo.status": PRESENT}))


@case(
    "TC_D_02_CSMS",
    "Send list: Differential, adding",
    covers="D01.FR.18",
    needs=NOTHING,
)
def differential_update(t: CsmsTester) -> None:
    t.ask("add_to_local_list", tokens=_two_tokens(t))
    if t.comes_first("GetLocalListVersion", "SendLocalList") == "SendLocalList":
        # Part 5 makes this case mandatory, and GetLocalListVersion optional (LA-2).
        t.warnings.append("the backend left out step 1, the optional GetLocalListVersionRequest")
    else:
        t.serve("GetLocalListVersion")
    _serve_list(t, "Differential", above=1, entries=each({"idToken": PRESENT}))


@case(
    "TC_D_03_CSMS",
    "Send list: Differential, removing",
    covers="D01.FR.18",
    needs=NOTHING,
)
def differential_removal(t: CsmsTester) -> None:
    token = t.configured.valid_token
    t.ask("remove_from_local_list", tokens=[{"id_token": token.id_token, "type": token.type}])
    _serve_list(
        t, "Differential", above=1, entries=each({"idToken": PRESENT, "idTokenInfo": ABSENT})
    )


@case(
    "TC_D_04_CSMS",
    "Send list: Full and empty",
    covers="D01.FR.18",
    needs=NOTHING,
)
def empty_list(t: CsmsTester) -> None:
    t.ask("replace_local_list", tokens=[])
    # The schema allows no empty array, so an empty list is an absent one.
    _serve_list(t, "Full", above=0, entries=ABSENT)


@case("TC_D_08_CSMS", "Get list version: a list is present", covers="", needs=NOTHING)
def list_version(t: CsmsTester) -> None:
    t.ask("get_local_list_version")
    t.serve("GetLocalListVersion", reply={"versionNumber": t.configured.local_list_version})


@case("TC_D_09_CSMS", "Get list version: there is no list", covers="", needs=NOTHING)
def no_list(t: CsmsTester) -> None:
    t.ask("get_local_list_version")
    t.serve("GetLocalListVersion", reply={"versionNumber": 0})
