"""Which cases each of the other products skips, and why. It passes all the others.

The tests run a part of this. Run this module to run it all, which takes about a minute.
"""

import logging

from ocpp_tx.testing.conformance import run, select
from tests.testing.conformance.products import backend, station_models
from tests.testing.conformance.products.benches import other_backend, other_station

_EVERY_STATION = {
    "A_04 A_05 A_06 A_07 A_19 A_22 B_50": "needs TLS",
    "B_43 B_45 B_46": "allow=network_move",
    "L_01 L_02 L_03 L_05 L_06 L_07 L_08 L_10 L_11 L_12 L_13 L_14 L_15 L_16 L_18": "allow=firmware",
    "B_11": "has no ClockCtrlr.NextTimeOffsetTransitionDateTime",
    "B_14": "with the SummaryInventory report, and this one answers",
    "B_16 B_17 B_18 B_19 B_54 B_55 B_56": "with custom reports, and this one answers",
    "C_05": "a lock that keeps the cable out",
    "C_15 C_18": "MaxEnergyOnInvalidId must be",
    "C_47 C_48": "a master pass screen",
    "E_02": "TxStartPoint must be EnergyTransfer",
    "E_08 E_22": "TxStopPoint must be EnergyTransfer",
    "E_11": "TxStartPoint must be DataSigned",
    "E_12": "TxStartPoint must be ParkingBayOccupancy",
    "E_19": "TxStopPoint must be ParkingBayOccupancy",
    "E_46": "ev_end_session",
    "F_15 F_16": "with a trigger for LogStatusNotification",
    "H_22": "has ReservationCtrlr.Available, as false",
    "I_01 I_02 I_07": "with tariff and cost information",
    "J_04 J_11": "SignReadings must be true",
    "J_06": "SendDuringIdle must be true",
    "K_01 K_02 K_03 K_04 K_05 K_06 K_07 K_08 K_09 K_10 K_11 K_12 K_13 K_14 K_16 K_19 K_21 K_22 "
    "K_23 K_24 K_28 K_29 K_30 K_31 K_32 K_33 K_34 K_35 K_36 K_37 K_39 K_40 K_41 K_42 K_47 K_52 "
    "K_60 P_04": "with smart charging",
}
_NOTHING_OPTIONAL = _EVERY_STATION | {
    "B_24 H_01 H_02 H_03 H_04 H_06 H_07 H_08 H_09 H_10 H_12 H_13 H_14 H_15 H_16 H_17 H_18 H_19 "
    "H_21 H_23 H_24": "ReservationCtrlr.Available must be true",
    "B_25 B_26 B_27": "with a reset for one EVSE, and this one answers Reset with Rejected",
    "B_41": "more than one EVSE",
    "C_08 C_09 C_10 C_11 C_12 C_13 C_14 C_16 C_17 C_25 C_32 C_33 C_34 C_36 C_37 C_38 C_41 C_44 "
    "C_46 C_57": "AuthCacheCtrlr.Available must be true",
    "C_21 C_22 C_23 C_24 C_27 C_28 C_29 C_30 C_31 C_40 C_43 C_58 D_01 D_02 D_03 D_04 D_05 D_06 "
    "D_07 D_08 D_10": "LocalAuthListCtrlr.Available must be true",
    "E_07 E_35 E_37": "TxStopPoint must be PowerPathClosed",
    "E_09": "TxStartPoint must be EVConnected",
    "E_27": "a fixed cable",
    "F_11 F_12 F_13 F_14 F_17 F_18 F_19 F_20 F_23 F_24 F_26": "with a trigger for",
    "G_20": "ConnectorPlugRetentionLock",
}
_EVERY_BACKEND = {
    "A_04 A_06 A_07 A_08": "needs security profile",
    "A_19": "allow=security_upgrade",
    "K_01 K_02 K_03 K_04 K_05 K_06 K_08 K_10 K_15 K_19 K_29 K_30 K_31 K_32 K_33 K_34 K_35 K_36 "
    "K_37 K_43 K_44 K_52 K_60 K_70": "allow=smart_charging",
    "K_48 K_50 K_51": "a backend with smart charging, and this one answers",
    "L_01 L_02 L_03 L_04 L_05 L_06 L_07 L_08 L_09 L_10 L_11 L_13": "allow=firmware_update",
}

SKIPPED = {
    "wallbox": _NOTHING_OPTIONAL
    | {
        "C_26": "OfflineTxForUnknownIdEnabled must be true",
        "C_45 C_49": "MasterPassGroupId must be",
        "E_10 E_13": "TxStartPoint must be Authorized, but it is read-only and PowerPathClosed",
        "E_15 E_16 E_17 E_21 E_26 E_39": "TxStopPoint must be Authorized",
        "E_25": "UnlockOnEVSideDisconnect must be false",
        "E_43 E_45": "needs a cache",
        "E_52": "DisableRemoteAuthorization must be true",
        "F_02": "AuthorizeRemoteStart must be true",
        "J_08": "TxStartPoint must be ParkingBayOccupancy or Authorized",
    },
    "button": _NOTHING_OPTIONAL
    | {
        "A_01 A_09 A_10": "sends no password",
        "C_02 C_04 C_06 C_07 C_26 C_39 C_40 C_41 C_42 C_43 C_44 C_45 C_49 C_56 E_16 E_43 E_45 "
        "E_52 F_02": "authorizes tokens",
        "E_01": "TxStartPoint must be PowerPathClosed",
        "E_14 E_20 E_54": "TxStopPoint must be EVConnected",
        "F_05 F_06 F_07 F_10": "with a connector lock",
    },
    "dc_post": _EVERY_STATION
    | {
        "B_28 B_29": "without a reset for one EVSE, and this one answers",
        "C_14 C_45 C_49": "MasterPassGroupId must be",
        "C_25 C_26": "OfflineTxForUnknownIdEnabled must be true",
        "C_32 D_07": "in non-volatile memory, and this one",
        "C_46": "LifeTime must be",
        "C_57 C_58": "DisablePostAuthorize must be true",
        "E_17 E_20 E_25 E_26 E_27 E_37": "IEC 61851-1",
        "E_24 F_05 F_06 F_07 F_10 G_20": "has a socket",
        "E_52": "DisableRemoteAuthorization must be true",
        "F_19": "with firmware updates",
        "H_08 H_09 H_10 H_12 H_14 H_15 H_16 H_24": "NonEvseSpecific must be true",
    },
    "bare": _EVERY_BACKEND
    | {
        "B_02 B_30 B_31": "hold_next_boot",
        "B_07 B_08 B_10": "several variables in a request",
        "B_18": "get_report",
        "D_08 D_09": "get_local_list_version",
        "E_29 E_30 E_31 E_33 E_34": "get_transaction_status",
        "F_06": "unlock",
        "H_01 H_07 H_08 H_14 H_15 H_17 H_19 H_20 H_22": "reserve",
        "I_01": "update_cost",
        "I_02": "set_tariff",
    },
    "nosy": _EVERY_BACKEND,
}
"""By product: the cases, and words from the reason. A later row replaces an earlier one."""

WARNED = {("bare", "D_02")}


def check(product, only=""):
    """Run the product's cases, or `only` some. Returns the results and the lab."""
    if model := getattr(station_models, product.upper(), None):
        suffix, opening = "CS", other_station(model)
    else:
        suffix, opening = "CSMS", other_backend(getattr(backend, product.upper()))
    reasons = {id: words for ids, words in SKIPPED[product].items() for id in ids.split()}
    cases = select(*(f"TC_{id}_{suffix}" for id in only.split() or ["*"]))
    with opening as (outside, lab):
        results = list(run(cases, against=outside))
    for result in results:
        id = result.id[3:7]
        story = f"{result.id} {result.outcome}: {result.reason} {result.warnings}"
        assert result.outcome == ("skipped" if id in reasons else "passed"), story
        assert reasons.get(id, "") in result.reason, story
        assert bool(result.warnings) == ((product, id) in WARNED), story
    # TC_B_30_CSMS calls before it is accepted, on purpose.
    on_purpose = {"refused-before-accepted"} if suffix == "CSMS" else set()
    findings = [found for found in lab.findings_against_the_tester() if found[0] not in on_purpose]
    assert not findings, findings
    return results, lab


if __name__ == "__main__":
    logging.getLogger("ocpp").setLevel(logging.CRITICAL)
    for name in SKIPPED:
        outcomes = [result.outcome for result in check(name)[0]]
        print(name, outcomes.count("passed"), "passed,", outcomes.count("skipped"), "skipped")
