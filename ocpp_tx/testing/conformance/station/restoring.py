"""Bringing a station back to Part 6's general preconditions, wherever a case has left it."""

import json
from collections.abc import Callable, Sequence
from functools import partial

from ocpp_tx.testing.conformance.case import Failed, Skipped, clean_up_warning
from ocpp_tx.testing.conformance.matching import Json, matches
from ocpp_tx.testing.conformance.station import states
from ocpp_tx.testing.conformance.station.tester import StationTester

# In the order of undoing: each action, and the one that undoes it.
_UNDOING = (
    ("fault", "clear_fault"),
    ("jam_lock", "free_lock"),
    ("plug", "unplug"),
    ("ev_suspend", "ev_resume"),
    ("park", "leave"),
)


def restore_preconditions(t: StationTester, taken: Sequence[tuple[str, Json]]) -> list[str]:
    """`taken` holds the manual actions of the case. Returns a warning for each part that failed."""
    t.answers.clear()
    warnings = []
    parts: list[Callable[[], None]] = [
        partial(_reconnect, t, taken),
        partial(_finish_update, t),
        partial(_end_sessions, t, taken),
        partial(_undo_requests, t),
        *t.clean_ups,
        partial(_put_variables_back, t),
    ]
    for part in parts:
        try:
            part()
        except (Failed, Skipped) as trouble:
            warnings.append(clean_up_warning(trouble))
            if not t.connected:
                break
    return warnings


def _reconnect(t: StationTester, taken: Sequence[tuple[str, Json]]) -> None:
    if _in_force(taken, "power_off", "power_on"):
        t.act("power_on")
    t.wait(t.configured.pause)
    # A new connection frees a station that is waiting for an answer that the case withheld.
    if t.calls and t.calls[-1].reply is None:
        t.close()
    if not t.connected:
        t.connect()
    _await_registration(t)
    t.settle()


def _finish_update(t: StationTester) -> None:
    try:
        if t.finish_update is not None:
            t.finish_update()
    finally:
        t.finish_update = None


def _put_variables_back(t: StationTester) -> None:
    changed, t.original_values = t.original_values or {}, None
    t.configure(
        {name: value for name, value in reversed(changed.items()) if value is not None},
        if_possible=True,
    )
    t.forget()


def _await_registration(t: StationTester) -> None:
    def registered() -> bool:
        boots = [call.reply for call in t.calls if call.action == "BootNotification"]
        return not boots or matches(states.ACCEPTED, boots[-1])

    t.wait(t.configured.pause)
    while not t.wait_until(registered, timeout=t.configured.connect_timeout):
        if t.connected:
            t.fail("expected another BootNotificationRequest, got none")
        t.connect()


def _end_sessions(t: StationTester, taken: Sequence[tuple[str, Json]]) -> None:
    for id in _running(t):
        t.outcome(t.send("RequestStopTransaction", {"transactionId": id}))
    for action, undoing in _UNDOING:
        for evse_id, connector_id in _in_force(taken, action, undoing):
            if action == "plug" and not t.build.fixed_cable:
                t.wait(t.configured.pause)
                t.outcome(
                    t.send("UnlockConnector", {"evseId": evse_id, "connectorId": connector_id})
                )
            t.act(undoing, t.evses[evse_id - 1], connector=connector_id)
    t.wait_until(lambda: not _running(t), timeout=t.configured.silence)
    waiting_for_cable = any(
        evse.authorized and evse.charging_state in (None, "Idle") for evse in t.evses
    )
    may_have_latched = any(action in ("fault", "jam_lock") for action, _ in taken)
    if _running(t) or waiting_for_cable or may_have_latched:
        mark = len(t.calls)
        t.reboot()
        if not t.wait_until(
            lambda: any(call.action == "SecurityEventNotification" for call in t.calls[mark:])
        ):
            t.fail("expected a SecurityEventNotificationRequest after the reset, got none")


def _undo_requests(t: StationTester) -> None:
    frames = (json.loads(entry.text) for entry in t.transcript.entries if entry.kind == "sent")
    for _, _, action, payload in [frame for frame in frames if frame[0] == 2]:
        if action == "ChangeAvailability" and payload.get("operationalStatus") == "Inoperative":
            t.outcome(t.send(action, payload | {"operationalStatus": "Operative"}))
        elif action == "ReserveNow":
            t.outcome(t.send("CancelReservation", {"reservationId": payload["id"]}))
        elif action == "SendLocalList":
            t.configure({"LocalAuthListCtrlr.Enabled": True}, if_possible=True)
            t.outcome(t.send(action, {"versionNumber": 1, "updateType": "Full"}))
        elif action == "SetChargingProfile":
            profile_id = payload["chargingProfile"]["id"]
            t.outcome(t.send("ClearChargingProfile", {"chargingProfileId": profile_id}))


def _running(t: StationTester) -> list[str]:
    return [
        id
        for id, events in t.events.items()
        if all(event["eventType"] != "Ended" for event in events.values())
    ]


def _in_force(
    taken: Sequence[tuple[str, Json]], action: str, undoing: str
) -> list[tuple[int, int]]:
    """The connectors where `action` was not followed by `undoing`."""
    last = {
        (details["evse"], details["connector"]): name
        for name, details in taken
        if name in (action, undoing)
    }
    return [connector for connector, name in last.items() if name == action]
