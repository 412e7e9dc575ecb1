"""K01 and K05: setting a charging profile, by itself or with a remote start.

Errata 6.3.14 to 6.3.16 drop validFrom, validTo and the kind Relative from TC_K_03_CSMS,
TC_K_10_CSMS and TC_K_15_CSMS, but still show them. They are not required, and the kind is Absolute.
"""

from datetime import datetime, timedelta
from uuid import uuid4

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.cases.csms.k_smart_charging.steps import (
    SMART,
    SMART_WITH_TOKEN,
    charging,
    in_configured_unit,
    serve_profile,
)
from ocpp_tx.testing.conformance.csms.held_profiles import DEFAULT, MAXIMUM, TX
from ocpp_tx.testing.conformance.csms.patterns import A_TIME
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    ABSENT,
    AN_INTEGER,
    Json,
    none_of,
    one_of,
    optional,
    satisfies,
)
from ocpp_tx.testing.conformance.peer import Error

PROFILE_ID = 100
PURPOSE, KIND = "chargingProfilePurpose", "chargingProfileKind"
_CLOCK_SKEW = timedelta(seconds=5)


def _served(t: CsmsTester, profile: Json, evse_id: object = AN_INTEGER) -> Json:
    request = serve_profile(
        t, "SetChargingProfile", {"evseId": evse_id, "chargingProfile": profile}
    )
    return dict(request["chargingProfile"])


def _set_as_told(
    t: CsmsTester, evse_id: int, purpose: str, kind: str, amperes: int, **more: object
) -> Json:
    """The operator gives every value of a profile with one period. Returns the profile."""
    c, limit = t.configured, in_configured_unit(t, amperes)
    duration = None if kind == "Relative" else c.charging_duration
    t.ask(
        "set_charging_profile",
        evse_id=evse_id,
        profile_id=PROFILE_ID,
        purpose=purpose,
        kind=kind,
        stack_level=c.stack_level,
        unit=c.charging_rate_unit,
        limit=limit,
        phases=c.number_phases,
        duration=duration,
        **more,
    )
    phases = optional(3) if c.number_phases == 3 else c.number_phases
    schedule = {
        "startSchedule": ABSENT if kind == "Relative" else A_TIME,
        "chargingRateUnit": c.charging_rate_unit,
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": limit, "numberPhases": phases}],
    } | ({"duration": duration} if duration else {})
    expected = {PURPOSE: purpose, KIND: kind, "stackLevel": c.stack_level}
    profile = _served(t, expected | {"chargingSchedule": [schedule]}, evse_id)
    if profile["id"] != PROFILE_ID:  # The steps name an id, but no validation does.
        t.warnings.append(f"the profile has the id {profile['id']}, and not {PROFILE_ID}")
    return profile


def _ask_for_limit(t: CsmsTester, amperes: int, **target: object) -> None:
    """The backend chooses the id and the kind."""
    limit, c = in_configured_unit(t, amperes), t.configured
    t.ask("set_limit", limit=limit, unit=c.charging_rate_unit, stack_level=c.stack_level, **target)


@case("TC_K_01_CSMS", "Set a default profile for one EVSE", covers="K01.FR.31", needs=SMART)
def default_for_one_evse(t: CsmsTester) -> None:
    seconds, asked = t.configured.charging_duration, t.bench.wall()
    profile = _set_as_told(t, t.configured.evse_id, DEFAULT, "Absolute", 6, valid_for=seconds)
    sent = t.bench.wall()

    def now_plus(offset: int) -> object:
        """For an operator, now is some moment of the step."""
        earliest, latest = (moment + timedelta(seconds=offset) for moment in (asked, sent))
        return satisfies(
            f"now + {offset} s" if offset else "now",
            lambda text: (
                earliest - _CLOCK_SKEW <= datetime.fromisoformat(text) <= latest + _CLOCK_SKEW
            ),
        )

    times = {
        "validFrom": now_plus(0),
        "validTo": now_plus(seconds),
        "chargingSchedule[0].startSchedule": now_plus(0),
    }
    t.peer.check(profile, times, "SetChargingProfileRequest")


@case(
    "TC_K_02_CSMS",
    "A TxProfile without a transaction is rejected",
    covers="K01.FR.41",
    needs=SMART,
)
def no_transaction(t: CsmsTester) -> None:
    t.model.profiles.refusal = {"status": "Rejected"}
    _set_as_told(t, t.configured.evse_id, TX, "Relative", 7, transaction_id=str(uuid4()))


@case("TC_K_03_CSMS", "Set a station maximum", covers="K01.FR.31 K01.FR.38", needs=SMART)
def station_maximum(t: CsmsTester) -> None:
    _set_as_told(t, 0, MAXIMUM, "Absolute", 8)


@case("TC_K_04_CSMS", "Replace a profile", covers="K01.FR.06 K01.FR.40", needs=SMART)
def replacement(t: CsmsTester) -> None:
    def limited_to(amperes: int, like: Json) -> Json:
        _ask_for_limit(t, amperes, evse_id=t.configured.evse_id)
        period = {"startPeriod": 0, "limit": in_configured_unit(t, amperes)}
        schedule = {"startSchedule": A_TIME, "chargingSchedulePeriod": [period]}
        both = {"stackLevel": t.configured.stack_level, "chargingSchedule": [schedule]}
        return _served(t, like | both)

    first = limited_to(8, {PURPOSE: one_of(DEFAULT, MAXIMUM)})  # 1, 2
    kinds = one_of("Absolute", "Recurring") if first[PURPOSE] == DEFAULT else "Absolute"
    t.peer.check(first, {KIND: kinds}, "SetChargingProfileRequest")
    limited_to(6, {name: first[name] for name in ("id", PURPOSE, KIND)})  # 3, 4


@case("TC_K_10_CSMS", "Set a default profile for all EVSEs", covers="K01.FR.31", needs=SMART)
def default_for_all_evses(t: CsmsTester) -> None:
    _set_as_told(t, 0, DEFAULT, "Absolute", 6)


@case("TC_K_15_CSMS", "A profile gets CALLERROR NotSupported", covers="", needs=SMART)
def not_supported(t: CsmsTester) -> None:
    t.model.profiles.refusal = Error("NotSupported")
    _set_as_told(t, t.configured.evse_id, DEFAULT, "Absolute", 6)
    t.heartbeat()  # The error must not cost the connection.


@case("TC_K_19_CSMS", "Set a recurring profile", covers="K01.FR.40", needs=SMART)
def recurring(t: CsmsTester) -> None:
    """Part 6 validates few values. This checks all that the operator was given."""
    every = t.configured.recurrency_kind
    profile = _set_as_told(t, t.configured.evse_id, DEFAULT, "Recurring", 6, recurrency=every)
    t.peer.check(profile, {"recurrencyKind": every}, "SetChargingProfileRequest")


@case(
    "TC_K_60_CSMS",
    "Set a TxProfile for the running transaction",
    covers="K01.FR.03 K01.FR.31",
    needs=SMART_WITH_TOKEN,
)
def tx_profile(t: CsmsTester) -> None:
    charging(t)
    evse_id, transaction_id = t.charge.evse_id, t.charge.transaction_id
    _ask_for_limit(t, 6, evse_id=evse_id, transaction_id=transaction_id)
    expected = {PURPOSE: TX, KIND: one_of("Relative", "Absolute"), "transactionId": transaction_id}
    _served(t, expected, evse_id)


@case(
    "TC_K_37_CSMS",
    "A remote start with a profile",
    covers="K05.FR.02 F01.FR.08 F01.FR.09 F01.FR.11",
    needs=SMART_WITH_TOKEN,
)
def remote_start(t: CsmsTester) -> None:
    token, evse_id = t.configured.valid_token, t.configured.evse_id
    t.model.profiles.starts_remotely = True
    t.ask(
        "remote_start_with_limit",
        id_token=token.id_token,
        type=token.type,
        evse_id=evse_id,
        limit=in_configured_unit(t, 6),
        unit=t.configured.charging_rate_unit,
    )
    profile = {PURPOSE: TX, KIND: one_of("Relative", "Absolute"), "transactionId": ABSENT}
    expected = {
        "idToken": token.json,
        "evseId": evse_id,
        "remoteStartId": AN_INTEGER,
        "chargingProfile": profile,
    }
    request = serve_profile(t, "RequestStartTransaction", expected)  # 1, 2
    info = {"remoteStartId": request["remoteStartId"]}
    t.event("Started", "RemoteStart", token=token, info=info)  # 3, 4


@case("TC_K_70_CSMS", "Set profiles of two purposes", covers="K01.FR.40", needs=SMART_WITH_TOKEN)
def two_purposes(t: CsmsTester) -> None:
    """It uses two purposes, and not two stack levels (erratum 6.3.19)."""
    charging(t)  # Erratum 6.3.19
    _ask_for_limit(t, 6, evse_id=t.configured.evse_id)
    default = _served(t, {PURPOSE: DEFAULT, KIND: one_of("Absolute", "Recurring")})  # 1, 2
    _ask_for_limit(t, 8)
    _served(t, {"id": none_of(default["id"]), PURPOSE: MAXIMUM, KIND: "Absolute"})  # 3, 4
