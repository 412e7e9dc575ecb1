"""Setting network profiles and their priority (B09, B10), never to a weaker security (A05)."""

from urllib.parse import urlsplit

from ocpp_tx.messages import (
    NetworkConnectionProfile,
    OCPPTransport,
    SetNetworkProfileRequest,
    SetNetworkProfileResponse,
    SetNetworkProfileStatus,
    StatusInfo,
)
from ocpp_tx.station.inputs import CertificatesChanged
from ocpp_tx.station.link.routes import network, update, weakest_allowed
from ocpp_tx.station.model.network import Certificates
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.variables import standard as v
from ocpp_tx.station.variables.definition import BadValue

_INVALID = "InvalidNetworkConf"


def on_set_profile(turn: Turn, message_id: str, request: SetNetworkProfileRequest) -> None:
    """B09.FR.01. The link stays as it is, even if this is its slot."""
    slot, profile = request.configuration_slot, request.connection_data
    status, info = SetNetworkProfileStatus.ACCEPTED, None
    try:
        _check(turn, slot, profile)
    except BadValue as error:
        status = SetNetworkProfileStatus.REJECTED
        info = StatusInfo(reason_code=error.reason_code, additional_info=f"it {error}")
    else:
        if turn.state.store_failed:  # B09.FR.03
            status, info = SetNetworkProfileStatus.FAILED, StatusInfo(reason_code="OutOfStorage")
        else:
            update(turn, slots={**network(turn).slots, slot: profile})
    turn.reply(message_id, SetNetworkProfileResponse(status=status, status_info=info))


def _check(turn: Turn, slot: int, profile: NetworkConnectionProfile) -> None:
    count = turn.state.config.network_slots
    if not 0 <= slot < count:  # B09.FR.05
        raise BadValue(f"must name a slot from 0 to {count - 1}", "InvalidConfSlot")
    security = profile.security_profile
    if not 0 <= security <= 3:  # B09.FR.02, as are those below
        raise BadValue("must have a security profile from 1 to 3", _INVALID)
    _check_no_downgrade(turn, security)  # B09.FR.04, B09.FR.31
    if profile.ocpp_transport != OCPPTransport.JSON:
        raise BadValue("must have the transport JSON", _INVALID)
    if not 0 < profile.message_timeout < 2**31:
        raise BadValue("must have a message timeout of 1 s or more", _INVALID)
    if _scheme(profile.ocpp_csms_url) != "wss" and security >= 2:
        raise BadValue(f"needs a wss:// URL for security profile {security}", _INVALID)
    if str(slot) in turn[v.NETWORK_PRIORITY]:  # no change of the priority will check them
        _check_certificates(turn, security)


def _scheme(url: str) -> str:
    """That of a URL that can be dialled. No message quotes it: it may hold a password."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url or "#" in url:
        raise BadValue("must have a URL like wss://host:port/path", _INVALID)
    if "@" in parts.netloc:
        raise BadValue("must have no credentials in its URL: set BasicAuthPassword", _INVALID)
    return parts.scheme


def check_priority(turn: Turn, priority: tuple[str, ...]) -> None:
    """Raises `BadValue`. Otherwise it is accepted (B10.FR.01, A05.FR.04, A05.FR.08)."""
    if not priority:
        raise BadValue("must not be empty")
    for slot in priority:
        if (profile := network(turn).slots.get(int(slot))) is None:  # B10.FR.02
            raise BadValue(f"names slot {slot}, which is empty", _INVALID)
        _check_no_downgrade(turn, profile.security_profile)  # A05.FR.09, A05.FR.10
        _check_certificates(turn, profile.security_profile)


def _check_no_downgrade(turn: Turn, security: int) -> None:
    if security < (weakest := weakest_allowed(turn)):
        raise BadValue(f"needs security profile {weakest} or higher", "NoSecurityDowngrade")


def _check_certificates(turn: Turn, security: int) -> None:
    held, present = network(turn).certificates, turn[v.SECURITY_PROFILE]
    if security > max(present, 1) and not held.csms_root:  # A05.FR.02
        raise BadValue("needs a CSMSRootCertificate, and none is installed", _INVALID)
    if security > max(present, 2) and not held.station:  # A05.FR.03
        raise BadValue("needs a ChargingStationCertificate, and none is installed", _INVALID)


def on_certificates_changed(turn: Turn, event: CertificatesChanged) -> None:
    if turn.state.network is None:
        return
    old = turn.state.network.certificates
    new = Certificates(
        csms_root=old.csms_root if event.csms_root is None else event.csms_root,
        station=old.station if event.station is None else event.station,
    )
    if new != old:
        update(turn, certificates=new)
