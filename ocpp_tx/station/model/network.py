"""The network profiles of a station that keeps them itself, and how far it is in trying them."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from attrs import field, frozen

from ocpp_tx.messages import NetworkConnectionProfile, OCPPInterface, OCPPTransport, OCPPVersion
from ocpp_tx.station.config import Config, factory_settings
from ocpp_tx.station.variables import standard as v
from ocpp_tx.wire import decode, dumps, encode
from ocpp_tx.wire.json_text import reread

_HOME_KEY, _CERTIFICATES_KEY = "network/home", "network/certificates"


class Route(NamedTuple):
    """A slot, with the profile that it held when the station chose it."""

    slot: int
    profile: NetworkConnectionProfile

    @property
    def backend(self) -> tuple[str, ...]:
        """Only the URL can tell that two routes lead to one backend."""
        parts = urlsplit(self.profile.ocpp_csms_url)
        return parts.scheme, parts.netloc.lower(), parts.path.rstrip("/"), parts.query


class Certificates(NamedTuple):
    csms_root: bool = False
    station: bool = False


@frozen(kw_only=True, repr=False)
class Network:
    # These three are stored.
    slots: Mapping[int, NetworkConnectionProfile]
    home: Route | None = None  # where it was last accepted, and so whom it owes its events
    certificates: Certificates = field(factory=Certificates)

    round: tuple[Route, ...] = ()  # what is left to try, the present one first
    failures: int = 0  # of the present one
    detour: bool = False  # it tries `home` out of turn
    home_just_failed: bool = False
    silent_until: Mapping[tuple[str, ...], float] = field(factory=dict)  # after Rejected
    since: float = 0.0  # when this dial, or this link, began
    heard: bool = False  # a frame has come on this link
    registered: Route | None = None  # where the registration holds
    bound: bool = False  # `home` goes before all others, while it is owed anything
    parting: bool = False  # it is at `home` only to deliver what it owes
    stuck_at: float | None = None  # when it leaves a link on which it gets nowhere
    offered_below: int = 0  # an event from this number on has never been sent
    announced: bool = False  # the host has heard that `home` is about to change

    @property
    def route(self) -> Route:
        """The one that it dials, or is connected by."""
        return self.home if self.detour and self.home else self.round[0]


def factory_profile(config: Config) -> NetworkConnectionProfile:
    settings = factory_settings(config)
    return NetworkConnectionProfile(
        ocpp_version=OCPPVersion.OCPP20,
        ocpp_transport=OCPPTransport.JSON,
        ocpp_csms_url=config.csms_url,
        message_timeout=settings[v.MESSAGE_TIMEOUT],
        security_profile=settings[v.SECURITY_PROFILE],
        ocpp_interface=OCPPInterface.WIRED0,
    )


def network_changes(config: Config, old: Network, new: Network) -> dict[str, str | None]:
    changes: dict[str, str | None] = {}
    if old.home is not new.home:
        changes[_HOME_KEY] = new.home and dumps([new.home.slot, encode(new.home.profile)])
    if old.certificates is not new.certificates:
        changes[_CERTIFICATES_KEY] = dumps(list(new.certificates))
    for slot in () if old.slots is new.slots else range(config.network_slots):
        if (profile := new.slots.get(slot)) != old.slots.get(slot):
            changes[f"network/slot/{slot}"] = dumps([profile and encode(profile), config.csms_url])
    return changes


def restore_network(config: Config, stored: Mapping[str, str]) -> Network:
    slots = {0: factory_profile(config)}
    for slot in range(config.network_slots):
        if (text := stored.get(f"network/slot/{slot}")) is None:
            continue
        payload, factory_url = reread(text)
        if slot == 0 and factory_url != config.csms_url:  # a new URL is the later decision
            continue
        if payload is None:
            slots.pop(slot, None)
        else:
            slots[slot] = _profile(payload)
    held = Certificates(*map(bool, reread(stored.get(_CERTIFICATES_KEY, "[]"))))
    return Network(slots=slots, home=stored_home(stored), certificates=held)


def stored_home(stored: Mapping[str, str]) -> Route | None:
    if _HOME_KEY not in stored:
        return None
    slot, payload = reread(stored[_HOME_KEY])
    return Route(int(slot), _profile(payload))


def _profile(payload: object) -> NetworkConnectionProfile:
    profile = decode(NetworkConnectionProfile, payload, strict=True)[0]
    urlsplit(profile.ocpp_csms_url)  # damage must show now, not at its turn
    return profile
