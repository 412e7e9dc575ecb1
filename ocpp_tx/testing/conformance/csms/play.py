"""One case on one bench: the preparations, the script, and leaving the backend as it was found."""

from collections.abc import Callable
from contextlib import suppress

from ocpp_tx.testing.conformance import consent
from ocpp_tx.testing.conformance.case import (
    Case,
    Failed,
    Skipped,
    clean_up_warning,
    preamble,
)
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.bench import Bench
from ocpp_tx.testing.conformance.csms.configured import Needs, Start
from ocpp_tx.testing.conformance.csms.station_model import SMART_CHARGING
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import Json, matches
from ocpp_tx.testing.conformance.transcript import Transcript

CsmsCase = Case[CsmsTester, Needs]

_REDIAL = "if the backend needs time between connections, set reconnect_pause"


def play_case(
    case: CsmsCase, bench: Bench, transcript_sink: Callable[[Transcript], None]
) -> list[str]:
    """Returns the warnings if the case passes. Raises `Failed` or `Skipped`."""
    profiles = case.needs.profiles
    if profiles and bench.access.profile not in profiles:
        raise Skipped(f"the case needs security profile {' or '.join(map(str, profiles))}")
    if bench.keeps_state:
        consent.need(case.needs.change, bench.configured.allow)
    t = CsmsTester(bench)
    if case.needs.change == "smart_charging":
        t.model.variables |= SMART_CHARGING
    try:
        try:
            _prepare(t, case.needs)
            t.note(f"{case.id} begins")
            case.script(t)
            t.finish_step()
            t.note(f"{case.id} is over")
        except (Failed, Skipped):
            with suppress(Failed, Skipped):
                _tidy(t)
            raise
        try:
            _tidy(t)
        except (Failed, Skipped) as trouble:
            t.warnings.append(clean_up_warning(trouble))
        return t.warnings
    finally:
        t.peer.close()
        transcript_sink(t.transcript)


def _prepare(t: CsmsTester, needs: Needs) -> None:
    if needs.start is Start.DISCONNECTED:
        return
    with preamble():
        t.connect(hint=_REDIAL)
    if needs.start is Start.CONNECTED:
        return
    with preamble(_REDIAL):
        states.register(t)
    if needs.start is Start.BOOTED:
        with preamble("the settings status_notification and notify_event choose the reports"):
            t.report("Available", t.configured.connectors())
    t.settle()
    entries = [t.configured.entry(role) for role in needs.tokens]
    entries += [t.configured.entry(role, grouped=True) for role in needs.grouped_tokens]
    if t.bench.keeps_state:
        entries = [entry for entry in entries if not _already_known(t, entry)]
    if entries:
        t.arrange("know_tokens", tokens=entries)
    if needs.start is Start.REGISTERED:
        with preamble():
            t.connect(hint=_REDIAL)
    t.peer.inbox.clear()


def _already_known(t: CsmsTester, entry: Json) -> bool:
    """A token that the backend answers as required needs no operator."""
    token = {"idToken": entry["id_token"], "type": entry["type"]}
    expected = {"idTokenInfo.status": entry["status"]}
    if "group" in entry:
        expected["idTokenInfo.groupIdToken.idToken"] = entry["group"]
    return matches(expected, t.peer.call("Authorize", {"idToken": token}))


def _tidy(t: CsmsTester) -> None:
    """What one case leaves open must not be held against the next, as ConcurrentTx would."""
    if not t.bench.keeps_state:
        return
    if t.peer.connected:
        for profile_id in t.model.profiles.left_by_the_backend:
            t.arrange("clear_charging_profiles", profile_id=profile_id)
        for event in list(t.model.queue):
            t.deliver(event)
        for charge in t.model.charges:
            if charge.ongoing:
                t.charge = charge
                t.event("Ended", "EVCommunicationLost", info=states.UNPLUGGED)
    if t.password != t.bench.access.password:
        t.arrange("restore_password")
    if t.security_profile != t.bench.access.profile:
        t.arrange("restore_security_profile", security_profile=t.bench.access.profile)
