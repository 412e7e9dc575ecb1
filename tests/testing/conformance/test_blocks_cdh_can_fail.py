"""Each case of blocks C, D and H notices a station that breaks its rule."""

import pytest

from ocpp_tx.testing.conformance import select
from ocpp_tx.testing.conformance.station.configured import Configured
from tests.testing.conformance.station_breaches import (
    EVENT,
    assert_fails,
    drop,
    put,
    status,
    told,
)

ACCEPTS_ANYONE = put("AuthorizeResponse", "idTokenInfo.status", "Accepted")
LISTS_ANYONE = put(
    "SendLocalListRequest", "localAuthorizationList[0].idTokenInfo.status", "Accepted"
)
ONE_GROUP = put(
    "AuthorizeResponse", "idTokenInfo.groupIdToken", {"idToken": "G", "type": "Central"}
)
RESERVES_FOR_ANOTHER = put("ReserveNowRequest", "idToken.idToken", Configured().valid_token2.value)

BREACHES = [
    (id, bench, complaint)
    for ids, bench, complaint in [
        ("C_02 C_05 C_06 C_07 C_42 C_43 C_56", ACCEPTS_ANYONE, "no TransactionEventRequest"),
        ("C_09 C_10 C_11 C_28 C_29 C_30 C_36", ACCEPTS_ANYONE, "token to be refused"),
        ("C_04", ONE_GROUP, "no TransactionEventRequest"),
        (
            "C_08 C_13 C_27 C_32 C_33 C_40 C_41 C_44",
            told("LocalPreAuthorize", "false"),
            "no AuthorizeRequest",
        ),
        ("C_12 C_31 C_37 C_39", put("AuthorizeRequest", "idToken.idToken", "X"), "idToken"),
        ("C_14", put(EVENT, "transactionInfo.stoppedReason", None), "MasterPass"),
        ("C_15", told("MaxEnergyOnInvalidId", "20000"), "Wh to be delivered"),
        ("C_16 C_18 C_34", told("StopTxOnInvalidId", "false"), "Deauthorized"),
        ("C_17 C_26", told("StopTxOnInvalidId", "true"), "SuspendedEVSE"),
        ("C_21", put(EVENT, "offline", None), "offline"),
        ("C_22 C_23 C_24", LISTS_ANYONE, "no TransactionEventRequest"),
        ("C_25", LISTS_ANYONE, "energy_offered"),
        ("C_38", put("ClearCacheResponse", "status", "Accepted"), "Rejected"),
        ("C_45", told("MasterPassGroupId", "other"), "token to be refused"),
        ("C_46", told("LifeTime", "9999"), "expected AuthorizeRequest"),
        ("C_47 C_48 C_49", told("MasterPassGroupId", "other"), "StopAuthorized"),
        ("C_57 C_58", told("DisablePostAuthorize", "false"), "no AuthorizeRequest"),
        (
            "D_01 D_02 D_03 D_04 D_05 D_06 D_07 D_08 D_10",
            put("GetLocalListVersionResponse", "versionNumber", 77),
            "versionNumber",
        ),
        ("H_01 H_08 H_15 H_19 H_23 H_24", put(EVENT, "reservationId", None), "reservationIds"),
        ("H_02", RESERVES_FOR_ANOTHER, "no TransactionEventRequest"),
        (
            "H_03 H_04 H_06 H_09 H_10 H_12 H_13 H_16 H_22",
            put("ReserveNowResponse", "status", "Accepted"),
            "ReserveNowResponse: status",
        ),
        ("H_07 H_21", drop("ReservationStatusUpdateRequest"), "ReservationStatusUpdate"),
        ("H_14", status("Reserved", "Available"), "expected Reserved"),
        ("H_17", put("CancelReservationResponse", "status", "Rejected"), 'expected "Accepted"'),
        ("H_18", put("CancelReservationResponse", "status", "Accepted"), 'expected "Rejected"'),
    ]
    for id in ids.split()
]


@pytest.mark.parametrize(("id", "bench", "complaint"), BREACHES, ids=[row[0] for row in BREACHES])
def test_a_breach_fails_the_case(id, bench, complaint):
    assert_fails(id, bench, complaint)


def test_every_case_of_these_blocks_has_a_breach():
    breached = {f"TC_{row[0]}_CS" for row in BREACHES}
    assert breached == {case.id for case in select("TC_[CDH]_*_CS")}
