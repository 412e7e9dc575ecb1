"""Block D: managing the local authorization list.

The tables check only the version. These cases also count the entries, to see that the list changed.
"""

from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.station import boot_states, features, memory_states, states
from ocpp_tx.testing.conformance.station.configured import Token
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import variable_json
from ocpp_tx.testing.conformance.station.variants import station_case

_VERSION = 5


def _with_one_entry(t: StationTester) -> None:
    features.enable(t, "LocalAuthListCtrlr")
    memory_states.id_token_local_auth_list(t, version=_VERSION)


def _entry(token: Token) -> Json:
    """The tables leave out the idTokenInfo, without which an entry means removal (D01.FR.17)."""
    return {"idToken": token.json, "idTokenInfo": states.ACCEPTED}


def _update(
    t: StationTester, kind: str, version: int, *entries: Json, status: str = "Accepted"
) -> None:
    request: Json = {"updateType": kind, "versionNumber": version}
    if entries:  # The schema allows no empty array.
        request["localAuthorizationList"] = list(entries)
    t.call("SendLocalList", request, {"status": status})


def _check_list(t: StationTester, *, version: int, entries: int) -> None:
    t.call("GetLocalListVersion", {}, {"versionNumber": version})
    request = {"getVariableData": [variable_json("LocalAuthListCtrlr.Entries")]}
    t.call("GetVariables", request, {"getVariableResult[0].attributeValue": str(entries)})


@station_case(
    "TC_D_01_CS",
    "A full update installs a list",
    covers="D01.FR.02 D01.FR.12 D01.FR.15",
    transaction=False,
)
def full(t: StationTester) -> None:
    features.enable(t, "LocalAuthListCtrlr")
    _update(t, "Full", _VERSION, _entry(t.configured.valid_token))  # 1, 2
    _check_list(t, version=_VERSION, entries=1)  # 3, 4


@station_case(
    "TC_D_02_CS",
    "A differential update adds a token",
    covers="D01.FR.02 D01.FR.16",
    transaction=False,
)
def differential_addition(t: StationTester) -> None:
    _with_one_entry(t)
    _update(t, "Differential", _VERSION + 1, _entry(t.configured.valid_token2))  # 1, 2
    _check_list(t, version=_VERSION + 1, entries=2)  # 3, 4


@station_case(
    "TC_D_03_CS",
    "A differential update removes a token",
    covers="D01.FR.02 D01.FR.17",
    transaction=False,
)
def differential_removal(t: StationTester) -> None:
    _with_one_entry(t)
    _update(t, "Differential", _VERSION + 1, {"idToken": t.configured.valid_token.json})  # 1, 2
    _check_list(t, version=_VERSION + 1, entries=0)  # 3, 4


@station_case(
    "TC_D_04_CS",
    "A full update without entries empties the list",
    covers="D01.FR.02 D01.FR.04",
    transaction=False,
)
def full_and_empty(t: StationTester) -> None:
    _with_one_entry(t)
    _update(t, "Full", _VERSION)  # 1, 2
    _check_list(t, version=_VERSION, entries=0)  # 3, 4


@station_case(
    "TC_D_05_CS",
    "A differential update without entries changes only the version",
    covers="D01.FR.02 D01.FR.05",
    transaction=False,
)
def differential_and_empty(t: StationTester) -> None:
    _with_one_entry(t)
    _update(t, "Differential", _VERSION + 1)  # 1, 2
    _check_list(t, version=_VERSION + 1, entries=1)  # 3, 4


@station_case(
    "TC_D_06_CS",
    "A differential update with an older version is refused",
    covers="D01.FR.19",
    transaction=False,
)
def version_mismatch(t: StationTester) -> None:
    _with_one_entry(t)
    entry = _entry(t.configured.valid_token2)
    _update(t, "Differential", _VERSION - 1, entry, status="VersionMismatch")  # 1, 2
    _check_list(t, version=_VERSION, entries=1)  # 3, 4


@station_case("TC_D_07_CS", "The list survives a reboot", covers="D01.FR.10", transaction=False)
def survives_reboot(t: StationTester) -> None:
    features.need(t, "persistent_local_list")
    _with_one_entry(t)
    boot_states.booted(t)
    if t.call("GetLocalListVersion", {}).get("versionNumber") == 0:  # D02.FR.02
        features.refuted(t, "persistent_local_list", by="has no list after a reboot")
    _check_list(t, version=_VERSION, entries=1)  # 1, 2


@station_case("TC_D_08_CS", "The list's version is reported", covers="D02.FR.01", transaction=False)
def version_reported(t: StationTester) -> None:
    _with_one_entry(t)
    _check_list(t, version=_VERSION, entries=1)  # 1, 2


@station_case(
    "TC_D_10_CS", "A disabled list has version 0", covers="D01.FR.13 D02.FR.03", transaction=False
)
def disabled(t: StationTester) -> None:
    _with_one_entry(t)  # A station that never had a list reports 0 anyway (D02.FR.02).
    t.configure({"LocalAuthListCtrlr.Enabled": False})
    t.call("GetLocalListVersion", {}, {"versionNumber": 0})  # 1, 2
