"""B01 to B03: a cold boot that the backend accepts, defers or rejects.

Part 6 has the operator reboot the station (TC_B_02_CS, TC_B_03_CS, TC_B_30_CS). Without an
operator, a Reset does.
"""

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.cases.station.b_provisioning.inventory import base_report
from ocpp_tx.testing.conformance.cases.station.b_provisioning.variables import OFFLINE_THRESHOLD
from ocpp_tx.testing.conformance.matching import PRESENT, Json, one_of
from ocpp_tx.testing.conformance.peer import Call, Error
from ocpp_tx.testing.conformance.stamps import fresh_number
from ocpp_tx.testing.conformance.station import boot_states
from ocpp_tx.testing.conformance.station.build import SEVERAL_CONNECTORS
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case


def boot_answered_with(t: StationTester, status: str) -> Call:
    """Reboot, and give the first BootNotification this status. The next one is accepted."""

    def answer(call: Call) -> Json:
        del t.answers["BootNotification"]
        return t.usual_answer(call) | {"status": status}

    t.forget()
    try:
        boot_states.power_cycle(t)
    except Skipped:
        if not t.connected:
            raise
        boot_states.booting(t)  # The tables ask only for a reboot.
    t.reports.clear()
    t.answers["BootNotification"] = answer
    t.connect()
    return t.expect("BootNotification")


def boot_repeated_after_interval(t: StationTester, first: Call) -> Call:
    interval = t.configured.heartbeat_interval
    if not t.wait_until(lambda: t.calls[-1] is not first and t.inbox, timeout=interval):
        t.wait(max(0.0, first.at + interval - t.now()))
    if not t.connected:  # B03.FR.04
        t.connect()
    second = t.expect("BootNotification")
    if (waited := round(second.at - first.at, 3)) < interval:
        t.fail(f"expected {interval} s before the next BootNotification, got {waited} s")
    return second


def calls_between(t: StationTester, first: Call, second: Call) -> list[str]:
    return [call.action for call in t.calls if first.position < call.position < second.position]


@station_case(
    "TC_B_01_CS",
    "Cold boot: accepted",
    covers="B01.FR.01 B01.FR.05 B01.FR.09",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def boot_accepted(t: StationTester) -> None:
    boot_states.booted(t, by="power_cycle", boot={"reason": "PowerUp", "chargingStation": PRESENT})


@station_case(
    "TC_B_02_CS",
    "Cold boot: pending",
    covers="B02.FR.01 B02.FR.02 B02.FR.04 B02.FR.05 B02.FR.06",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def boot_pending(t: StationTester) -> None:
    pending = boot_answered_with(t, "Pending")  # 1, 2
    t.call(  # 3, 4
        "SetVariables",
        {"setVariableData": [OFFLINE_THRESHOLD | {"attributeValue": "300"}]},
        {"setVariableResult[0].attributeStatus": "Accepted"},
    )
    t.call(  # 5, 6
        "GetVariables",
        {"getVariableData": [OFFLINE_THRESHOLD]},
        {"getVariableResult[0].attributeStatus": "Accepted"},
    )
    base_report(t, "FullInventory")  # 7 to 10
    start = {"idToken": t.configured.valid_token.json, "remoteStartId": fresh_number()}
    t.call("RequestStartTransaction", start, {"status": "Rejected"})  # 11, 12
    t.expect_none("BootNotification", seconds=t.configured.pause)  # B02.FR.04
    trigger = t.call(  # 13, 14
        "TriggerMessage",
        {"requestedMessage": "BootNotification"},
        {"status": one_of("Accepted", "NotImplemented")},
    )
    if trigger["status"] == "Accepted":
        accepted = t.expect("BootNotification", {"reason": "Triggered"})  # 15, 16
    else:
        accepted = boot_repeated_after_interval(t, pending)
    t.check(set(calls_between(t, pending, accepted)), {"NotifyReport"}, "calls while Pending")
    t.statuses.clear()
    t.expect_statuses("Available")  # 17, 18


@station_case(
    "TC_B_03_CS",
    "Cold boot: rejected",
    covers="B03.FR.02 B03.FR.06",
    transaction=False,
    build=SEVERAL_CONNECTORS,
)
def boot_rejected(t: StationTester) -> None:
    rejected = boot_answered_with(t, "Rejected")  # 1, 2
    accepted = boot_repeated_after_interval(t, rejected)  # 3, 4
    t.check(calls_between(t, rejected, accepted), [], "calls while Rejected")
    t.statuses.clear()
    t.expect_statuses("Available")  # 5, 6


@station_case(
    "TC_B_30_CS",
    "Cold boot: a request while rejected gets SecurityError",
    covers="B03.FR.08",
    transaction=False,
)
def request_while_rejected(t: StationTester) -> None:
    boot_answered_with(t, "Rejected")  # 1, 2
    t.wait(t.configured.pause)
    if t.connected:
        request = t.send("GetBaseReport", {"requestId": 1, "reportBase": "FullInventory"})  # 3
        reply = t.outcome(request)  # 4
        code = reply.code if isinstance(reply, Error) else reply
        t.check(code, "SecurityError", "the CALLERROR for GetBaseReportRequest")
