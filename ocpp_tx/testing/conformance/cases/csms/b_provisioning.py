"""Block B: booting, variables, reports, resets and network profiles."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import permutations

from attrs import evolve

from ocpp_tx.testing.conformance.case import Failed, Skipped, case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.bench import SUBPROTOCOL
from ocpp_tx.testing.conformance.csms.configured import NOTHING, VALID_TOKEN, Needs, Start
from ocpp_tx.testing.conformance.csms.patterns import ACCEPTED
from ocpp_tx.testing.conformance.csms.states import EV_CONNECTED, UNPLUGGED
from ocpp_tx.testing.conformance.csms.station_model import (
    AUTHORIZE_REMOTE_START,
    EVSE_AVAILABILITY,
    ITEMS_PER_MESSAGE,
    OFFLINE_THRESHOLD,
    REPORTS,
    Variable,
)
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    ABSENT,
    AN_INTEGER,
    Json,
    all_of,
    contains,
    each,
    matches,
    one_of,
    optional,
    satisfies,
)
from ocpp_tx.testing.conformance.peer import Call, Error

NOT_BOOTED = Needs(start=Start.CONNECTED)
NOT_ACCEPTED = one_of("Pending", "Rejected")


@case("TC_B_01_CSMS", "Cold boot: accepted", covers="B01.FR.02", needs=NOT_BOOTED)
def boot_accepted(t: CsmsTester) -> None:
    states.cold_booted(t)


@case("TC_B_02_CSMS", "Cold boot: pending", covers="", needs=NOT_BOOTED)
def boot_pending(t: CsmsTester) -> None:
    t.arrange("hold_next_boot", status="Pending")
    interval = t.boot(status="Pending")["interval"]
    t.wait(interval if interval > 0 else t.configured.heartbeat_interval)
    states.booted(t)


@case(
    "TC_B_30_CSMS",
    "Cold boot: SecurityError until accepted",
    covers="B02.FR.09",
    needs=NOT_BOOTED,
)
def security_error_until_accepted(t: CsmsTester) -> None:
    t.arrange("hold_next_boot", status=t.configured.first_boot_status)
    t.boot(status=NOT_ACCEPTED)
    for connector in t.configured.connectors():
        for action, payload in t.status_messages("Available", connector):
            reply = t.peer.outcome(t.peer.send(action, payload))
            if not isinstance(reply, Error) or reply.code != "SecurityError":
                t.peer.fail(f"expected CALLERROR SecurityError in answer to {action}Request")


@case("TC_B_31_CSMS", "Cold boot: triggered while pending", covers="", needs=NOT_BOOTED)
def boot_triggered(t: CsmsTester) -> None:
    # Part 6 allows Rejected too, but then B03.FR.03 forbids the trigger.
    t.arrange("hold_next_boot", status="Pending")
    t.boot(status=NOT_ACCEPTED)
    t.ask("trigger", message="BootNotification")
    t.serve("TriggerMessage", {"requestedMessage": "BootNotification"}, reply=ACCEPTED)
    states.booted(t, "Triggered")


def _in_any_order(items: list[Json]) -> object:
    return all_of(
        contains(*items), satisfies(f"{len(items)} items", lambda a: len(a) == len(items))
    )


def _with_values(t: CsmsTester, variables: list[Variable]) -> list[Json]:
    return [variable.plain | {"value": t.model.variables[variable]} for variable in variables]


@contextmanager
def _several_in_a_request(t: CsmsTester, member: str, variables: list[Variable]) -> Iterator[None]:
    """A backend may give each variable a request of its own (Part 5, C-45 and C-46)."""
    first = len(t.peer.calls)
    try:
        yield
    except Failed:
        t.settle()
        requests = [call.payload.get(member) for call in t.peer.calls[first:]]
        if len(variables) > 1 and matches(contains(*([v.json] for v in variables)), requests):
            raise Skipped(
                "the case needs a backend that puts several variables in a request"
            ) from None
        raise


def _get_variables(t: CsmsTester, variables: list[Variable]) -> None:
    t.ask("get_variables", variables=[variable.plain for variable in variables])
    # Other attribute types are allowed besides, so the request may be longer.
    actual = {"attributeType": optional("Actual")}
    expected = contains(*(variable.json | actual for variable in variables))
    with _several_in_a_request(t, "getVariableData", variables):
        t.serve_among_others("GetVariables", {"getVariableData": expected})
    t.expect_shown(_with_values(t, variables), "the values that the backend read")


@case(
    "TC_B_06_CSMS",
    "Get variables: one",
    covers="",
    needs=NOTHING,
)
def get_one_variable(t: CsmsTester) -> None:
    _get_variables(t, [OFFLINE_THRESHOLD])


@case("TC_B_07_CSMS", "Get variables: several", covers="", needs=NOTHING)
def get_several_variables(t: CsmsTester) -> None:
    _get_variables(t, [OFFLINE_THRESHOLD, AUTHORIZE_REMOTE_START])


@case(
    "TC_B_08_CSMS", "Get variables: within the station's limit", covers="B06.FR.05", needs=NOTHING
)
def get_variables_within_limit(t: CsmsTester) -> None:
    limit = Variable("DeviceDataCtrlr", "ItemsPerMessage", "GetVariables")
    t.ask("get_variables", variables=[limit.plain])
    t.serve_among_others("GetVariables", {"getVariableData": contains(limit.json)})
    wanted = [
        Variable("DeviceDataCtrlr", name, instance)
        for name in ("ItemsPerMessage", "BytesPerMessage")
        for instance in ("GetReport", "GetVariables")
    ] + [AUTHORIZE_REMOTE_START]
    t.ask("get_variables", variables=[variable.plain for variable in wanted])
    with _several_in_a_request(t, "getVariableData", wanted):
        _served_as_four_and_one(t, wanted)


def _served_as_four_and_one(t: CsmsTester, wanted: list[Variable]) -> None:
    first = len(t.peer.calls)
    # The backend may read the station's limits again, so the two requests may be among others.
    t.serve_among_others("GetVariables", {"getVariableData": contains(AUTHORIZE_REMOTE_START.json)})
    t.finish_step()
    t.settle()
    requests = [c["getVariableData"] for c in t.peer.calls[first:] if c.action == "GetVariables"]
    at_most = satisfies(f"at most {ITEMS_PER_MESSAGE}", lambda size: size <= ITEMS_PER_MESSAGE)
    t.peer.check([len(items) for items in requests], each(at_most), "variables in each request")
    all_five = _in_any_order([variable.json for variable in wanted])
    if not any(len(a) == 4 and matches(all_five, a + b) for a, b in permutations(requests, 2)):
        t.peer.fail(
            "expected a GetVariablesRequest for four of the variables, and one for the last"
        )


def _set_variables(t: CsmsTester, values: dict[Variable, str]) -> None:
    t.ask("set_variables", variables=[v.plain | {"value": value} for v, value in values.items()])
    items = [
        variable.json | {"attributeValue": value, "attributeType": optional("Actual")}
        for variable, value in values.items()
    ]
    with _several_in_a_request(t, "setVariableData", list(values)):
        t.serve("SetVariables", {"setVariableData": _in_any_order(items)})
    t.expect_shown([v.plain | {"status": "Accepted"} for v in values], "what the backend set")


@case(
    "TC_B_09_CSMS",
    "Set variables: one",
    covers="",
    needs=NOTHING,
)
def set_one_variable(t: CsmsTester) -> None:
    _set_variables(t, {OFFLINE_THRESHOLD: "123"})


@case("TC_B_10_CSMS", "Set variables: several", covers="", needs=NOTHING)
def set_several_variables(t: CsmsTester) -> None:
    _set_variables(t, {OFFLINE_THRESHOLD: "123", AUTHORIZE_REMOTE_START: "false"})


def _base_report(t: CsmsTester, base: str) -> None:
    t.ask("get_base_report", report_base=base)
    request_id = all_of(AN_INTEGER, satisfies("at least 0", lambda number: number >= 0))
    t.serve("GetBaseReport", {"requestId": request_id, "reportBase": base})
    t.send_reports()
    t.expect_shown(_with_values(t, REPORTS[base]), "the report that the backend shows")


@case("TC_B_12_CSMS", "Base report: ConfigurationInventory", covers="", needs=NOTHING)
def configuration_inventory(t: CsmsTester) -> None:
    _base_report(t, "ConfigurationInventory")


@case("TC_B_13_CSMS", "Base report: FullInventory", covers="", needs=NOTHING)
def full_inventory(t: CsmsTester) -> None:
    _base_report(t, "FullInventory")


@case("TC_B_14_CSMS", "Base report: SummaryInventory", covers="", needs=NOTHING)
def summary_inventory(t: CsmsTester) -> None:
    _base_report(t, "SummaryInventory")


@case(
    "TC_B_18_CSMS",
    "Custom report: criteria and variables",
    covers="",
    needs=NOTHING,
)
def custom_report(t: CsmsTester) -> None:
    # The station has no component with a problem, so its first answer is EmptyResultSet.
    for criterion in ("Problem", "Available"):
        t.ask("get_report", criteria=[criterion], variables=[EVSE_AVAILABILITY.plain])
        t.serve(
            "GetReport",
            {"componentCriteria": [criterion], "componentVariable[0]": EVSE_AVAILABILITY.json},
        )
        t.send_reports()


def _reset(t: CsmsTester, type: str, *, evse_id: int | None = None, status: str) -> None:
    t.ask("reset", type=type, evse_id=evse_id)
    # Errata 6.2.13 to 6.2.15: a reset of the whole station names no EVSE.
    t.serve("Reset", {"type": type, "evseId": evse_id or ABSENT}, reply={"status": status})


def _driver_leaves(t: CsmsTester) -> None:
    t.event("Updated", "StopAuthorized", token=t.charge.token, info=EV_CONNECTED)
    t.event("Ended", "EVCommunicationLost", info=UNPLUGGED)


def _ended_by_reset(t: CsmsTester) -> None:
    t.event("Ended", "ResetCommand", info=EV_CONNECTED | {"stoppedReason": "ImmediateReset"})


@case("TC_B_20_CSMS", "Reset station: OnIdle, while idle", covers="", needs=NOTHING)
def reset_idle_station(t: CsmsTester) -> None:
    _reset(t, "OnIdle", status="Accepted")
    states.booted(t, "RemoteReset")


@case(
    "TC_B_21_CSMS",
    "Reset station: OnIdle, while charging",
    covers="",
    needs=VALID_TOKEN,
)
def reset_station_on_idle(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _reset(t, "OnIdle", status="Scheduled")
    _driver_leaves(t)
    states.booted(t, "ScheduledReset")


@case("TC_B_22_CSMS", "Reset station: Immediate, while charging", covers="", needs=VALID_TOKEN)
def reset_station_at_once(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _reset(t, "Immediate", status="Accepted")
    _ended_by_reset(t)
    t.boot("RemoteReset", status="Accepted")
    t.report("Occupied")
    t.report("Available", [other for other in t.configured.connectors() if other != t.connector])


@case("TC_B_25_CSMS", "Reset EVSE: OnIdle, while idle", covers="", needs=NOTHING)
def reset_idle_evse(t: CsmsTester) -> None:
    _reset(t, "OnIdle", evse_id=t.configured.evse_id, status="Accepted")


@case("TC_B_26_CSMS", "Reset EVSE: OnIdle, while charging", covers="", needs=VALID_TOKEN)
def reset_evse_on_idle(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _reset(t, "OnIdle", evse_id=t.configured.evse_id, status="Scheduled")
    _driver_leaves(t)


@case("TC_B_27_CSMS", "Reset EVSE: Immediate, while charging", covers="", needs=VALID_TOKEN)
def reset_evse_at_once(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _reset(t, "Immediate", evse_id=t.configured.evse_id, status="Accepted")
    _ended_by_reset(t)


def _set_network_profile(t: CsmsTester, status: str) -> Call:
    c = t.configured
    t.ask(
        "set_network_profile",
        slot=c.configuration_slot,
        url=c.ocpp_csms_url,
        interface=c.ocpp_interface,
        message_timeout=c.message_timeout,
        security_profile=c.security_profile,
    )
    return t.serve("SetNetworkProfile", reply={"status": status})


@case("TC_B_42_CSMS", "Network profile: accepted", covers="", needs=NOTHING)
def network_profile_accepted(t: CsmsTester) -> None:
    c = t.configured
    connection = {
        "messageTimeout": c.message_timeout,
        "ocppCsmsUrl": c.ocpp_csms_url,
        "ocppInterface": c.ocpp_interface,
        "ocppTransport": "JSON",
        "ocppVersion": "OCPP20",
        "securityProfile": c.security_profile,
    }
    t.peer.check(
        _set_network_profile(t, "Accepted").payload,
        {"configurationSlot": c.configuration_slot, "connectionData": connection},
        "SetNetworkProfileRequest",
    )


@case("TC_B_44_CSMS", "Network profile: failed", covers="", needs=NOTHING)
def network_profile_failed(t: CsmsTester) -> None:
    _set_network_profile(t, "Failed")


@case(
    "TC_B_58_CSMS",
    "WebSocket subprotocol negotiation",
    covers="",
    needs=Needs(start=Start.CONNECTED, profiles=(0, 1, 2, 3)),
)
def subprotocol_negotiation(t: CsmsTester) -> None:
    """Added by errata 6.2.21. Connecting fails unless the response selects `SUBPROTOCOL`.

    The table wants no upgrade. Part 4, 3.2 wants one without a subprotocol, and then a close.
    Either counts as a refusal.
    """
    t.expect_refusal(evolve(t.handshake(), subprotocols=("ocpp0.1",)), "an unknown subprotocol")
    t.connect(evolve(t.handshake(), subprotocols=("ocpp0.1", SUBPROTOCOL)))
