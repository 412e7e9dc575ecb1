"""All that a host has said about who may connect, checked and put together."""

import ssl
from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import Any, cast

from ocpp_tx.transport.csms.logins.proxies import Proxies
from ocpp_tx.transport.csms.logins.security import (
    BasicAuth,
    Endpoint,
    Security,
    check_profile,
    check_security,
    profile_of,
    stations_listed,
)


class Access:
    def __init__(
        self,
        port: int | None,
        security: Security | None,
        tls: ssl.SSLContext | None,
        endpoints: Iterable[Endpoint],
        security_profiles: Mapping[str, int] | None,
        trusted_proxies: Iterable[str],
    ) -> None:
        check_security(security, tls, listens=port is not None)
        further: tuple[Any, ...] = tuple(endpoints) if isinstance(endpoints, Iterable) else (None,)
        if not all(isinstance(each, Endpoint) for each in further):
            raise TypeError("endpoints must be a list of Endpoint(port=..., security=...)")
        if not isinstance(security_profiles, Mapping | None):
            raise TypeError("security_profiles must map station ids to 1, 2 or 3")
        for station_id, profile in (security_profiles or {}).items():
            check_profile(station_id, profile)
        first = () if port is None else (Endpoint(port=port, security=security, tls=tls),)
        self.endpoints: tuple[Endpoint, ...] = (*first, *further)
        self.proxies = Proxies(trusted_proxies)
        self.keeps_profiles = bool(further) or security_profiles is not None
        """Asked for, since a fleet whose TLS moves to a proxy would seem to step down."""
        self._security = security
        self._only_endpoints = port is None and security is None and bool(further)
        self._profiles = {} if security_profiles is None else security_profiles
        self._ways = [(each.security, each.tls is not None) for each in self.endpoints]
        if port is None:
            self._ways.append((security, False))
        lists = [way.passwords for way, _ in self._ways if isinstance(way, BasicAuth)]
        self.takes_passwords = bool(lists)
        self.lists_every_password = None not in lists
        self.passwords = _merged([each for each in lists if each is not None])

    def security_without_a_port(self) -> Security | None:
        """That of `Csms.asgi` and `Csms.admit`, which must not be open to all by oversight."""
        if self._only_endpoints:
            raise ValueError("beside endpoints, `asgi` and `admit` need serve_csms(security=...)")
        return self._security

    def least_profile(self, station_id: str) -> int:
        """The one that the host named, or else the weakest whose list has the station."""
        listed = (
            profile_of(security, encrypted=encrypted)
            for security, encrypted in self._ways
            if station_id in (stations_listed(security) or ())
        )
        return self._profiles.get(station_id) or min(listed, default=0)


def _merged(lists: list[Mapping[str, str]]) -> Mapping[str, str]:
    """A view, so that a host can still add to its mappings."""
    merged = ChainMap[str, str](*cast(Any, lists))
    for passwords in lists[1:]:
        for station_id, password in passwords.items():
            if merged[station_id] != password:
                raise ValueError(f"station {station_id!r} is listed with two passwords")
    return merged
