"""The prerequisites of Part 6 that are about a station's optional features (Part 5, 3.1).

A feature is known from the station's build, the user's word or the device model. Where it is not
known, an answer that only a station without it would give skips the case. Where it is known, the
same answer fails it.
"""

from typing import Literal

from ocpp_tx.testing.conformance.case import Inapplicable
from ocpp_tx.testing.conformance.matching import Json, matches
from ocpp_tx.testing.conformance.peer import Call, Error
from ocpp_tx.testing.conformance.station.build import FirmwareBuild, StationBuild
from ocpp_tx.testing.conformance.station.tester import StationTester

Controller = Literal["AuthCacheCtrlr", "LocalAuthListCtrlr", "ReservationCtrlr"]

_TRIGGERS = (
    "BootNotification",
    "FirmwareStatusNotification",
    "Heartbeat",
    "LogStatusNotification",
    "MeterValues",
    "SignCombinedCertificate",
    "StatusNotification",
    "TransactionEvent",
)
FEATURES = {
    "parking_sensor": "a parking bay sensor",
    "connector_lock": "a connector lock",
    "lock_component": "a ConnectorPlugRetentionLock in its device model",
    "locked_until_authorized": "a lock that keeps the cable out until authorization",
    "shared_reader": "one token reader for several EVSEs",
    "master_pass_ui": "a master pass screen",
    "energy_meter": "an energy meter",
    "basic_signalling": "charging by IEC 61851-1",
    "high_level_communication": "high-level communication with the EV",
    "evse_reset": "a reset for one EVSE",
    "summary_inventory": "the SummaryInventory report",
    "custom_reports": "custom reports",
    "every_report_criterion": "every criterion for custom reports",
    "persistent_cache": "a cache in non-volatile memory",
    "persistent_local_list": "a local list in non-volatile memory",
    "connector_type_reservation": "reservations of a connector type",
    "tariffs": "tariff and cost information",
    "smart_charging": "smart charging",
    "default_profile_for_all_evses": "a default charging profile for all its EVSEs",
    "profile_reports": "reports of its charging profiles",
    "composite_schedule": "composite schedules",
    "log_upload": "log uploads",
    "firmware_update": "firmware updates",
    "firmware_cancel": "the means to cancel a firmware update",
    "firmware_fallback": "a way back to its old firmware",
    "download_while_charging": "firmware downloads during a transaction",
    "update_while_charging": "whole firmware updates during a transaction",
    "network_profiles": "network profiles",
} | {f"trigger_{message}": f"a trigger for {message}" for message in _TRIGGERS}
"""Each feature's name, and what follows "a station with"."""


def of_own_station(build: StationBuild) -> dict[str, bool]:
    firmware = build.firmware or FirmwareBuild()
    return dict.fromkeys(FEATURES, True) | {
        "parking_sensor": build.parking_sensor,
        "locked_until_authorized": build.locked_until_authorized,
        "shared_reader": False,
        "master_pass_ui": build.master_pass_ui,
        "evse_reset": build.evse_reset,
        "summary_inventory": "SummaryInventory" not in build.unsupported,
        "every_report_criterion": set(build.unsupported) <= {"SummaryInventory"},
        "trigger_SignCombinedCertificate": False,
        "smart_charging": bool(build.rate_units) or "SetChargingProfile" in build.host_actions,
        "firmware_cancel": firmware.cancellable,
        "download_while_charging": firmware.download_while_charging,
        "update_while_charging": firmware.install_while_charging and not firmware.reboots,
    }


def need(t: StationTester, feature: str, present: bool = True) -> None:
    """Skip the case if the station is known to be otherwise."""
    if t.features.get(feature, present) != present:
        raise Inapplicable(_wanted(feature, present))


def refuted(t: StationTester, feature: str, present: bool = True, *, by: str) -> None:
    """The station has shown that it is otherwise. Skip the case, unless it was known not to be."""
    if feature not in t.features:
        raise Inapplicable(f"{_wanted(feature, present)}, and this one {by}")


def call(
    t: StationTester,
    feature: str,
    action: str,
    payload: Json,
    expect: object,
    *,
    unless: Json | None = None,
    present: bool = True,
) -> Call:
    """A CALL whose result must match `expect`. Matching `unless` refutes the prerequisite."""
    need(t, feature, present)
    request = t.send(action, payload)
    reply = t.outcome(request)
    if isinstance(reply, Error):
        if present and reply.code in ("NotImplemented", "NotSupported"):
            refuted(t, feature, by=f"answers {action} with CALLERROR {reply.code}")
    elif unless is not None and matches(unless, reply):
        refuted(t, feature, present, by=f"answers {action} with {reply['status']}")
    t.result(request, expect)
    return request


def enable(t: StationTester, controller: Controller) -> None:
    """Switch a feature on. The case is skipped for a station that lacks it."""
    require(t, f"{controller}.Available", True)
    t.configure({f"{controller}.Enabled": True}, if_possible=True)
    if t.is_false(f"{controller}.Enabled"):
        require(t, f"{controller}.Enabled", True)


def require(t: StationTester, name: str, value: bool) -> None:
    """Skip the case unless a variable has this value. One that is absent counts as false."""
    if t.is_true(name) != value:
        found = "the station does not have it" if t.value(name) is None else "it is not"
        raise Inapplicable(f"{name} must be {str(value).lower()}, and {found}")


def checks_tokens(t: StationTester) -> bool:
    """False for a start button, and for a station that has authorization switched off."""
    return not t.configured.valid_token.is_button and not t.is_false("AuthCtrlr.Enabled")


def need_tokens(t: StationTester) -> None:
    if not checks_tokens(t):
        t.configure({"AuthCtrlr.Enabled": True}, if_possible=True)
    if not checks_tokens(t):
        raise Inapplicable("the case needs a station that authorizes tokens")


def _wanted(feature: str, present: bool) -> str:
    return f"the case needs a station {'with' if present else 'without'} {FEATURES[feature]}"
