"""How a host says who may connect, and where: the three security profiles (A00)."""

import ssl
from collections.abc import Mapping

from attrs import field, frozen


@frozen(repr=False)
class BasicAuth:
    """Stations log in with a password: security profile 1, or 2 with `tls`.

    `passwords` lists the stations that may connect, each with its first password. Without it,
    those may that have one in the store (`Csms.set_password`).
    """

    passwords: Mapping[str, str] | None = None

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.passwords, Mapping | None):
            raise TypeError("BasicAuth takes a mapping from station ids to passwords")
        for station_id, password in (self.passwords or {}).items():
            if not isinstance(password, str) or not password:
                raise ValueError(f"the password of {station_id!r} must be text, and not empty")

    def __repr__(self) -> str:
        if self.passwords is None:
            return "BasicAuth()"
        return f"<BasicAuth of {len(self.passwords)}>"


@frozen(kw_only=True)
class ClientCertificates:
    """Stations show a certificate: security profile 3.

    Its O must be `organization`, and its CN the station's serial number: the one in
    `serial_numbers`, or without those, the station's id.
    """

    organization: str
    serial_numbers: Mapping[str, str] | None = None


Security = BasicAuth | ClientCertificates


@frozen(kw_only=True)
class Endpoint:
    """One more port of a backend, with a security profile of its own (A00.FR.006)."""

    port: int
    """0 takes a free one. `Csms.ports` tells which."""
    security: Security | None
    """With None, any station may connect that has no profile, password or place on a list."""
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    """As `server_tls` makes it."""
    host: str | None = None
    """The address to listen on, if it is not the backend's `host`."""

    def __attrs_post_init__(self) -> None:
        if not (isinstance(self.port, int) and 0 <= self.port <= 65535):
            raise ValueError(f"port must be a number from 0 to 65535, not {self.port!r}")
        check_security(self.security, self.tls, listens=True)


def profile_of(security: Security | None, *, encrypted: bool) -> int:
    """0 stands for no security."""
    if isinstance(security, BasicAuth):
        return 2 if encrypted else 1
    return 0 if security is None else 3


def stations_listed(security: Security | None) -> Mapping[str, str] | None:
    if isinstance(security, BasicAuth):
        return security.passwords
    return None if security is None else security.serial_numbers


def check_profile(station_id: str, profile: object) -> None:
    if type(profile) is not int or not 1 <= profile <= 3:
        raise ValueError(f"the security profile of {station_id!r} is 1, 2 or 3, not {profile!r}")


def check_security(security: object, tls: ssl.SSLContext | None, *, listens: bool) -> None:
    if not isinstance(tls, ssl.SSLContext | None):
        raise TypeError("tls must be an ssl.SSLContext, such as server_tls((certificate, key))")
    if security is not None and not isinstance(security, Security):
        raise TypeError("security must be a BasicAuth, a ClientCertificates or None")
    if tls is not None and not listens:
        raise ValueError("tls needs a port")
    verifies = tls is not None and tls.verify_mode is ssl.CERT_REQUIRED
    if isinstance(security, ClientCertificates) and listens and not verifies:
        raise ValueError("ClientCertificates needs tls=server_tls(..., client_ca=...)")
