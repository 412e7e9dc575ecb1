"""Whether a station may connect: its id, its credentials, and its security profile (A00)."""

import base64
from collections.abc import Callable, Mapping, Sequence
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from attrs import evolve, field, frozen

from ocpp_tx.transport.csms.logins.access import Access
from ocpp_tx.transport.csms.logins.credentials import Credentials, CredentialStore
from ocpp_tx.transport.csms.logins.failed_logins import FailedLogins, Origin
from ocpp_tx.transport.csms.logins.passwords import Passwords
from ocpp_tx.transport.csms.logins.security import (
    BasicAuth,
    ClientCertificates,
    Security,
    check_profile,
    profile_of,
)
from ocpp_tx.transport.csms.logins.turns import Turns
from ocpp_tx.transport.csms.shared.endings import Ending
from ocpp_tx.transport.csms.shared.services import Services

CHALLENGE = 'Basic realm="OCPP", charset="UTF-8"'

_MAX_ID_LENGTH = 48  # Part 4, 3.1.1


class AdmissionRefused(Exception):
    """The station may not connect. `status` is the answer to its upgrade request."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Unavailable(AdmissionRefused):
    """The fault is ours, and the station should try again later."""

    def __init__(self, ending: Ending, reason: str | None = None) -> None:
        super().__init__(HTTPStatus.SERVICE_UNAVAILABLE, reason or ending.words)
        self.ending = ending


@frozen(kw_only=True)
class Applicant:
    station_id: str
    security: Security | None
    """That of the endpoint that it came to."""
    encrypted: bool
    address: str
    authorization: str | None = field(repr=False)
    certificate: Mapping[str, Any] | None = None
    speaks_ocpp: bool = True


def applicant_of(
    access: Access,
    security: Security | None,
    *,
    path: str,
    headers: Callable[[str], Sequence[str]],
    peer: str,
    encrypted: bool,
    speaks_ocpp: bool,
    certificate: Mapping[str, Any] | None = None,
) -> Applicant:
    """Whoever sent an upgrade request. `headers` gives the values of a lower-case name."""
    address, encrypted = access.proxies.origin(
        peer, encrypted, headers("x-forwarded-for"), headers("x-forwarded-proto")
    )
    authorization = headers("authorization")
    return Applicant(
        station_id=_station_id_in(path),
        security=security,
        encrypted=encrypted,
        address=address,
        authorization=authorization[0] if len(authorization) == 1 else None,
        certificate=certificate,
        speaks_ocpp=speaks_ocpp,
    )


def _station_id_in(path: str) -> str:
    """The last segment of a percent-encoded path (Part 4, 3.1.1); empty if it is not UTF-8."""
    try:
        return unquote(path.partition("?")[0].rpartition("/")[2], errors="strict")
    except UnicodeDecodeError:
        return ""


class Admission:
    def __init__(self, services: Services, access: Access) -> None:
        self.access = access
        self._credentials = CredentialStore(services.store)
        self.passwords = Passwords(self._credentials, access) if access.takes_passwords else None
        self._failures = FailedLogins(services.config.limits, services.clock)
        self._turns = Turns[Origin]()

    async def admit(self, applicant: Applicant) -> str | None:
        """Raises `AdmissionRefused`. Returns the serial number that a certificate vouches for."""
        station_id, security = applicant.station_id, applicant.security
        if not applicant.speaks_ocpp:
            problem = "the subprotocol ocpp2.0.1 was not offered"
            raise AdmissionRefused(HTTPStatus.BAD_REQUEST, problem)
        if not 0 < len(station_id) <= _MAX_ID_LENGTH or not station_id.isprintable():
            problem = f"the path must end in a station id of 1 to {_MAX_ID_LENGTH} characters"
            raise AdmissionRefused(HTTPStatus.NOT_FOUND, problem)
        serial_number = stored = None
        if isinstance(security, ClientCertificates):
            serial_number = _serial_number(security, station_id, applicant.certificate)
        elif security is not None:
            stored = await self._log_in(security, applicant)
        stored = stored or await self._credentials.load(station_id)
        if self.access.keeps_profiles or stored.keeps_profile:
            await self._hold_to_profile(applicant, stored)
        return serial_number

    async def set_profile(self, station_id: str, profile: int | None) -> None:
        stored = await self._credentials.load(station_id)
        if not (self.access.keeps_profiles or stored.keeps_profile):
            raise ValueError("this backend has no endpoints or security_profiles, and keeps none")
        if profile is not None:
            check_profile(station_id, profile)
        await self._credentials.update(station_id, lambda now: evolve(now, profile=profile))

    async def keep_profile_of(self, station_id: str) -> None:
        await self._credentials.update(station_id, lambda now: evolve(now, keeps_profile=True))

    async def _log_in(self, security: BasicAuth, applicant: Applicant) -> Credentials:
        """Only a verdict counts as a failure: not a timeout, nor a store that is away."""
        assert self.passwords is not None
        station_id = applicant.station_id
        if applicant.authorization is None:  # some clients wait for the challenge
            raise AdmissionRefused(HTTPStatus.UNAUTHORIZED, "credentials are required")
        password = _password_in(applicant.authorization, station_id)
        # One after the other, or guesses made at once would all be tried.
        async with self._turns.of(origin := (station_id, applicant.address)):
            if self._failures.locked_out(origin):
                raise AdmissionRefused(HTTPStatus.TOO_MANY_REQUESTS, "too many failed logins")
            right: bool | None
            if password is None:
                right = False
            elif security.passwords is not None and station_id not in security.passwords:
                right = None
            else:
                stored = await self._credentials.load(station_id)
                if right := await self.passwords.check(station_id, password, stored):
                    self._failures.forget(origin)
                    return stored
            self._failures.add(origin)
        if right is None:
            raise AdmissionRefused(HTTPStatus.NOT_FOUND, "unknown station")  # Part 4, 3.2
        # A00.FR.207, A00.FR.324
        raise AdmissionRefused(HTTPStatus.UNAUTHORIZED, "wrong user name or password")

    async def _hold_to_profile(self, applicant: Applicant, stored: Credentials) -> None:
        station_id, reached = applicant.station_id, stored.profile or 0
        used = profile_of(applicant.security, encrypted=applicant.encrypted)
        own = max(self.access.least_profile(station_id), reached, 1 if stored.current else 0)
        if used < own:  # A00.FR.002, A05.FR.07
            problem = f"the station's security profile is {own}"
            raise AdmissionRefused(HTTPStatus.FORBIDDEN, problem)
        if used > reached:
            await self._credentials.update(
                station_id, lambda now: evolve(now, profile=max(used, now.profile or 0))
            )


def _password_in(authorization: str, station_id: str) -> bytes | None:
    scheme, _, encoded = authorization.strip().partition(" ")
    try:
        credentials = base64.b64decode(encoded.strip(), validate=True)
    except ValueError:
        return None
    user = f"{station_id}:".encode()  # A00.FR.204
    if scheme.lower() != "basic" or not credentials.startswith(user):
        return None
    return credentials[len(user) :]


def _serial_number(
    security: ClientCertificates, station_id: str, certificate: Mapping[str, Any] | None
) -> str:
    if not certificate:  # A00.FR.407
        raise AdmissionRefused(HTTPStatus.FORBIDDEN, "a client certificate is required")
    listed = security.serial_numbers
    if (serial_number := station_id if listed is None else listed.get(station_id)) is None:
        raise AdmissionRefused(HTTPStatus.NOT_FOUND, "unknown station")
    subject = [pair for name in certificate.get("subject", ()) for pair in name]
    if ("organizationName", security.organization) not in subject:  # A00.FR.404
        raise AdmissionRefused(HTTPStatus.FORBIDDEN, "the certificate is another organization's")
    if [value for key, value in subject if key == "commonName"] != [serial_number]:  # A00.FR.405
        raise AdmissionRefused(HTTPStatus.FORBIDDEN, "the certificate is another station's")
    return serial_number
