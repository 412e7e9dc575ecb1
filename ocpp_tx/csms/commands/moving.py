"""Network profiles, and moving a station from one to another (B09, B10, A05)."""

from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from ocpp_tx.csms.commands.calls import check_command
from ocpp_tx.csms.commands.procedure import (
    Observation,
    Observe,
    Procedure,
    call,
    number_in,
    value_of,
)
from ocpp_tx.csms.commands.results import Move
from ocpp_tx.csms.commands.vigil import Vigil, check_seconds
from ocpp_tx.csms.stored.summary import Standing
from ocpp_tx.messages import (
    Component,
    GetTransactionStatusRequest,
    NetworkConnectionProfile,
    OCPPInterface,
    OCPPTransport,
    OCPPVersion,
    ResetKind,
    ResetRequest,
    ResetStatus,
    SetNetworkProfileRequest,
    SetNetworkProfileResponse,
    SetNetworkProfileStatus,
    SetVariableData,
    SetVariableResult,
    SetVariablesRequest,
    SetVariableStatus,
    Variable,
)
from ocpp_tx.wire import BadReply, CallError, CallFailed, CallTimeout, InvalidMessage, Offline

_COMMUNICATION, _PRIORITY = "OCPPCommCtrlr", "NetworkConfigurationPriority"
_SET = (SetVariableStatus.ACCEPTED, SetVariableStatus.REBOOT_REQUIRED)  # B10.FR.01
_MESSAGE_TIMEOUT = 30
_STAY = 60  # seconds after which a station that is back on its old slot has come to stay


def set_network_profile(
    slot: int, profile: NetworkConnectionProfile
) -> Procedure[SetNetworkProfileResponse]:
    """Store a way to a backend in one of the station's slots. It does not use it yet."""
    request = SetNetworkProfileRequest(configuration_slot=slot, connection_data=profile)
    check_command(request)
    if not 0 <= profile.security_profile <= 3:
        raise InvalidMessage(f"there is no security profile {profile.security_profile}")
    if profile.ocpp_transport == OCPPTransport.JSON:
        encrypted = _is_encrypted(profile.ocpp_csms_url)
        if profile.security_profile > 1 and not encrypted:
            raise InvalidMessage("security profiles 2 and 3 need a wss:// URL")
    return call(request)


def set_network_priority(slots: Iterable[int]) -> Procedure[SetVariableResult]:
    """Say in which order the station tries its slots, from its next reboot on."""
    slots = list(slots)
    if not slots or any(type(each) is not int for each in slots) or len(set(slots)) < len(slots):
        raise InvalidMessage(f"a priority is a list of different slot numbers, not {slots!r}")
    item = SetVariableData(
        component=Component(name=_COMMUNICATION),
        variable=Variable(name=_PRIORITY),
        attribute_value=",".join(map(str, slots)),
    )
    response = yield from call(SetVariablesRequest(set_variable_data=(item,)))
    for result in response.set_variable_result:
        return result
    raise BadReply("the reply to SetVariables says nothing of the priority")


def move(
    to: str | NetworkConnectionProfile,
    *,
    slot: int,
    security_profile: int | None = None,
    drain: bool = True,
    timeout: float = 3600,
    settle: float = 300,
) -> Procedure[Move]:
    """Have the station connect through a new network profile, and follow it."""
    check_seconds(timeout=timeout, settle=settle)
    profile = yield from _profile(to, security_profile)
    storing = set_network_profile(slot, profile)
    listed = (yield from value_of(_COMMUNICATION, _PRIORITY)) or ""
    priority = [each for each in map(number_in, listed.split(",")) if each is not None]
    active = yield from _active_slot()
    way_back = priority[:1] if active is None else [active]
    if slot in way_back:
        raise ValueError(f"slot {slot} is in use, and the station needs it as its way back")
    if (stored := (yield from storing)).status is not SetNetworkProfileStatus.ACCEPTED:
        return Move(outcome="rejected", response=stored)
    vigil = Vigil((yield Observe()), timeout)
    while drain and not (yield from _is_drained(vigil.seen)):  # B10.FR.05
        if not (yield from vigil.look_again()):
            return Move(outcome="busy")
    others = [each for each in dict.fromkeys([*way_back, *priority]) if each != slot]
    return (yield from _switch(vigil, slot, others, settle))


def _profile(
    to: str | NetworkConnectionProfile, security_profile: int | None
) -> Procedure[NetworkConnectionProfile]:
    if not isinstance(to, str):
        if security_profile is not None:
            raise ValueError("a NetworkConnectionProfile names its own security profile")
        return to
    if security_profile is None:  # the present one, as far as the URL allows
        usual, other = (2, 3) if _is_encrypted(to) else (1, 0)
        present = number_in((yield from value_of("SecurityCtrlr", "SecurityProfile")))
        security_profile = other if present == other else usual
    return NetworkConnectionProfile(
        ocpp_version=OCPPVersion.OCPP20,
        ocpp_transport=OCPPTransport.JSON,
        ocpp_csms_url=to,
        message_timeout=_MESSAGE_TIMEOUT,
        security_profile=security_profile,
        ocpp_interface=OCPPInterface.WIRED0,
    )


def _is_encrypted(url: str) -> bool:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0:
            return parts.scheme == "wss"
    raise InvalidMessage("a backend's URL is ws:// or wss://, a host, and any port and path")


def _active_slot() -> Procedure[int | None]:
    return number_in((yield from value_of(_COMMUNICATION, "ActiveNetworkProfile")))


def _is_drained(seen: Observation) -> Procedure[bool]:
    """Whether no charge runs, and none has events on their way."""
    if not seen.connected or any(each.standing is Standing.ONGOING for each in seen.transactions):
        return False
    with suppress(Offline, CallTimeout):
        return not (yield from _has_a_queue(seen))
    return False


def _has_a_queue(seen: Observation) -> Procedure[bool]:
    try:
        return (yield from call(GetTransactionStatusRequest())).messages_in_queue
    except (CallError, BadReply):  # it cannot say, so our own books decide
        return any(each.standing is Standing.WAITING for each in seen.transactions)


def _switch(vigil: Vigil, slot: int, others: list[int], settle: float) -> Procedure[Move]:
    """Give the order until the station has it, and see where the station ends up."""
    boots, active = vigil.seen.record.boots, None
    boots_at_reset, reset_taken = None, False
    news, since = None, 0.0
    while True:
        seen = vigil.seen
        if news != (news := (seen.connected, seen.record.boots)):
            since = vigil.elapsed
        steady_for = vigil.elapsed - since
        if boots_at_reset is not None and not seen.connected and steady_for >= settle:
            return Move(outcome="left")
        with suppress(CallFailed):  # each step can be repeated
            if seen.record.boots != boots:  # it boots after each change of slot (B10.FR.10)
                active = yield from _active_slot()
                boots = seen.record.boots
            if active == slot:
                return Move(outcome="connected")
            if boots_at_reset not in (None, boots):
                # It may have come back only to deliver its queue.
                if steady_for >= min(settle, _STAY) and not (yield from _has_a_queue(seen)):
                    if active is None:
                        return Move(outcome="unknown")
                    return (yield from _undo(others, Move(outcome="fell_back")))
            elif seen.connected and not reset_taken:
                try:
                    result = yield from set_network_priority([slot, *others])
                except CallError:
                    return Move(outcome="rejected")
                if result.attribute_status not in _SET:
                    return Move(outcome="rejected", response=result)
                boots_at_reset = boots
                if (refusal := (yield from _reset())) is not None:
                    return (yield from _undo(others, refusal))
                reset_taken = True
        if not (yield from vigil.look_again()):
            return Move(outcome="unknown")


def _reset() -> Procedure[Move | None]:
    """The refusal, if there is one."""
    try:
        response = yield from call(ResetRequest(type=ResetKind.ON_IDLE))
    except BadReply:
        return None
    except CallError:
        return Move(outcome="rejected")
    refused = response.status is ResetStatus.REJECTED
    return Move(outcome="rejected", response=response) if refused else None


def _undo(priority: list[int], failure: Move) -> Procedure[Move]:
    """Or the station would move at some later reboot, with nobody watching."""
    with suppress(CallFailed):
        if priority and (yield from set_network_priority(priority)).attribute_status in _SET:
            return failure
    return Move(outcome="unknown", response=failure.response)
