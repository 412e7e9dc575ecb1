"""B09 and B10: setting a network profile, and moving to it.

The copy of Part 6 that was used has a reset of type Idle, which is read as OnIdle.
"""

from posixpath import dirname
from urllib.parse import urlsplit

from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.matching import Json, lookup, one_of
from ocpp_tx.testing.conformance.station import boot_states, features, states
from ocpp_tx.testing.conformance.station.bench import Attempt
from ocpp_tx.testing.conformance.station.build import StationBuild
from ocpp_tx.testing.conformance.station.survey import Inventory
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variables import members, variable_json
from ocpp_tx.testing.conformance.station.variants import station_case

PRIORITY = "OCPPCommCtrlr.NetworkConfigurationPriority"
SECURITY_PROFILE = "SecurityCtrlr.SecurityProfile"
TWO_SLOTS = StationBuild(network_slots=2)

_NO_SUCH_SLOT = 999


def read(t: StationTester, name: str) -> str:
    """A variable as it is now, or nothing. The station changes these by itself."""
    reply = t.call("GetVariables", {"getVariableData": [variable_json(name)]})
    return str(lookup(reply, "getVariableResult[0].attributeValue", ""))


def url_of(attempt: Attempt) -> str:
    """The tester's own address as the station dialled it, without the station's identity."""
    return f"ws://{attempt.host}{dirname(urlsplit(attempt.path).path).rstrip('/')}"


def set_profile(t: StationTester, slot: int, url: str, security: int, expect: Json) -> None:
    connection = {
        "messageTimeout": t.configured.message_timeout,
        "ocppCsmsUrl": url,
        "ocppInterface": t.configured.ocpp_interface,
        "ocppTransport": "JSON",
        "ocppVersion": "OCPP20",
        "securityProfile": security,
    }
    request = {"configurationSlot": slot, "connectionData": connection}
    features.call(t, "network_profiles", "SetNetworkProfile", request, expect)


def slots(t: StationTester) -> tuple[int, int]:
    """The slot in use, and one that may be overwritten (errata 6.2.17)."""
    features.need(t, "network_profiles")
    priority = members(read(t, PRIORITY))
    active = read(t, "OCPPCommCtrlr.ActiveNetworkProfile") or "".join(priority[:1])
    if not active.isdecimal():
        raise Inapplicable("the station does not say which network profile it uses")
    if (chosen := t.configured.configuration_slot) is not None:
        if chosen == int(active):
            raise Inapplicable(f"configuration_slot is {chosen}, which is the slot in use")
        return int(active), chosen
    choices = lookup(Inventory(t).find(PRIORITY), "variableCharacteristics.valuesList", "")
    others = [slot for slot in members(str(choices)) if slot.isdecimal() and slot != active]
    if not others:
        raise Inapplicable("the case needs a station with two slots for network profiles")
    # OCPP cannot read a slot, so one that the station relies on could not be put back.
    if not (spare := [slot for slot in others if slot not in priority]):
        raise Inapplicable("every slot is in use: name one to overwrite with configuration_slot")
    return int(active), int(spare[0])


def move(t: StationTester, url: str, security: int) -> int:
    """Steps 1 to 6 of each case that moves the station. Returns the slot that it is to leave."""
    old, new = slots(t)
    set_profile(t, new, url, security, states.ACCEPTED)  # 1, 2
    data = variable_json(PRIORITY) | {"attributeValue": f"{new},{old}"}
    taken = {"setVariableResult[0].attributeStatus": one_of("Accepted", "RebootRequired")}
    t.call("SetVariables", {"setVariableData": [data]}, taken)  # 3, 4
    t.call("Reset", {"type": "OnIdle"}, states.ACCEPTED)  # 5, 6 (errata 6.2.18)
    return old


def check_dialled(t: StationTester, since: int, urls: list[str], identity: str) -> None:
    """Each attempt from `t.bench.attempts[since]` on, by its path."""
    dialled = [urlsplit(attempt.path).path for attempt in t.bench.attempts[since:]]
    wanted = [f"{urlsplit(url).path}/{identity}" for url in urls]
    t.check(dialled, wanted, "the paths that the station dialled")


def identity_of(attempt: Attempt) -> str:
    return urlsplit(attempt.path).path.rpartition("/")[2]


def _security_in_use(t: StationTester) -> int:
    """Nothing but ws:// reaches this bench, so a stronger profile would strand the station."""
    profile = read(t, SECURITY_PROFILE) or str(t.build.security_profile)
    if profile not in ("0", "1"):
        raise Inapplicable(f"the station has security profile {profile}, and --listen has no TLS")
    return int(profile)


def _second_endpoint(t: StationTester) -> tuple[Attempt, str]:
    """How the station came, and another path at the same port. It is moved back afterwards."""
    home, priority = t.latest_connection, read(t, PRIORITY)

    def move_back() -> None:
        if read(t, PRIORITY) != priority:
            t.configure({PRIORITY: priority})
        if t.latest_connection.path != home.path:
            t.reboot()
        t.check(t.latest_connection.path, home.path, "the path of the station after moving back")

    t.clean_ups.append(move_back)
    return home, f"{url_of(home)}/second"


@station_case(
    "TC_B_43_CS",
    "A network profile for an unknown slot",
    covers="B09.FR.02 B09.FR.05",
    transaction=False,
    build=TWO_SLOTS,
    change="network_move",
)
def unknown_slot(t: StationTester) -> None:
    url = url_of(t.latest_connection)
    set_profile(t, _NO_SUCH_SLOT, url, _security_in_use(t), {"status": "Rejected"})  # 1, 2


@station_case(
    "TC_B_45_CS",
    "A move to another network profile",
    covers="B09.FR.01 B10.FR.01 B10.FR.04 B10.FR.06",
    transaction=False,
    build=TWO_SLOTS,
    change="network_move",
)
def moved(t: StationTester) -> None:
    (home, url), known = _second_endpoint(t), len(t.bench.attempts)
    move(t, url, _security_in_use(t))  # 1 to 6
    boot_states.booted(t, by=None)  # 7
    check_dialled(t, known, [url], identity_of(home))


@station_case(
    "TC_B_46_CS",
    "A move that falls back",
    covers="B10.FR.03 B10.FR.04",
    transaction=False,
    build=TWO_SLOTS,
    change="network_move",
)
def fell_back(t: StationTester) -> None:
    """Part 6 does not respond to two attempts.

    This is silent for `silence` seconds, and then hangs up. There must be exactly two attempts.
    """
    t.configure({"OCPPCommCtrlr.NetworkProfileConnectionAttempts": 2})
    (home, url), known = _second_endpoint(t), len(t.bench.attempts)
    t.bench.leave_unanswered(f"{urlsplit(url).path}/", t.configured.silence)  # 7
    try:
        move(t, url, _security_in_use(t))  # 1 to 6
        boot_states.booted(t, by=None)  # 8, 9
    finally:
        t.bench.leave_unanswered(None)
    check_dialled(t, known, [url, url, url_of(home)], identity_of(home))
