"""What the cases of block K share: their needs, and the requests that carry a profile."""

from attrs import evolve

from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import VALID_TOKEN, Needs
from ocpp_tx.testing.conformance.csms.held_profiles import Held
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import Json
from ocpp_tx.testing.conformance.peer import Call

SMART = Needs(change="smart_charging")
SMART_WITH_TOKEN = evolve(VALID_TOKEN, change="smart_charging")

_LOOKING = ("GetChargingProfiles", "GetBaseReport", "GetReport")
"""A backend may wait for one of these reports before it sends a profile."""


def charging(t: CsmsTester) -> None:
    """EnergyTransferStarted. A backend may answer that with a profile of its own accord."""
    states.energy_transfer_started(t)
    t.settle()


def in_configured_unit(t: CsmsTester, amperes: int) -> int:
    """The backend's cases kept the factor that erratum 6.2.69 replaced in the station's."""
    return amperes * (1000 if t.configured.charging_rate_unit == "W" else 1)


def serve_profile(t: CsmsTester, action: str, pattern: Json) -> Call:
    """The request that the step under way leads to, whose profile must comply with Part 2."""
    while t.comes_first(action, *_LOOKING) in _LOOKING:
        t.peer.take(lambda call: call.action in _LOOKING)
        t.send_reports()
    call = t.serve(action, pattern)
    try:
        broken = list(t.model.profiles.broken_rules(Held(call["evseId"], call["chargingProfile"])))
    except (LookupError, TypeError, ValueError) as error:
        broken = [f"it is malformed: {error!r}"]
    if broken:
        t.peer.fail(f"{action}Request: {'; '.join(broken)}")
    return call
