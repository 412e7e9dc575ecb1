"""K12 and K13: a station tells of an external limit."""

from ocpp_tx.testing.conformance.case import Inapplicable, case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import NOTHING, VALID_TOKEN
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Error

FROM_AN_EMS = {"chargingLimitSource": "EMS"}


def _tell(t: CsmsTester, action: str, payload: Json) -> None:
    """An error skips the case, unless the backend is known to have smart charging."""
    call = t.peer.send(action, payload)
    reply = t.peer.outcome(call)
    has_it = not t.bench.keeps_state or "smart_charging" in t.configured.allow
    if isinstance(reply, Error) and not has_it:
        raise Inapplicable(
            "the case needs a backend with smart charging, "
            f"and this one answers {action} with CALLERROR {reply.code}"
        )
    t.peer.result(call)


@case("TC_K_48_CSMS", "An external limit is set", covers="", needs=NOTHING)
def limit_set(t: CsmsTester) -> None:
    _tell(t, "NotifyChargingLimit", {"chargingLimit": FROM_AN_EMS})


@case("TC_K_50_CSMS", "An external limit is released", covers="", needs=NOTHING)
def limit_released(t: CsmsTester) -> None:
    _tell(t, "ClearedChargingLimit", FROM_AN_EMS)


@case(
    "TC_K_51_CSMS",
    "An external limit is released during a transaction",
    covers="",
    needs=VALID_TOKEN,
)
def limit_released_while_charging(t: CsmsTester) -> None:
    states.energy_transfer_started(t)
    _tell(t, "ClearedChargingLimit", FROM_AN_EMS)  # 1, 2
    t.event("Updated", "ChargingRateChanged")  # 3, 4
