"""Who may connect: the three security profiles (A00)."""

import base64
from collections import OrderedDict
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote

from attrs import frozen

from ocpp_tx.storage.errors import StoreError
from ocpp_tx.transport.csms.passwords import Passwords
from ocpp_tx.transport.csms.services import Services, log

CHALLENGE = 'Basic realm="OCPP", charset="UTF-8"'
NO_SUBPROTOCOL = "the subprotocol ocpp2.0.1 was not offered"

_MAX_ID_LENGTH = 48  # Part 4, 3.1.1
_MAX_FAILURES_KEPT = 10_000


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


class AdmissionRefused(Exception):
    """The station may not connect. `status` is the answer to its upgrade request."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def station_id_in(path: str) -> str:
    """The last segment of a percent-encoded path (Part 4, 3.1.1); empty if it is not UTF-8."""
    try:
        return unquote(path.partition("?")[0].rpartition("/")[2], errors="strict")
    except UnicodeDecodeError:
        return ""


class Admission:
    def __init__(self, services: Services, security: Security | None) -> None:
        self._services = services
        self._security = security
        self.passwords: Passwords | None = None
        if isinstance(security, BasicAuth):
            self.passwords = Passwords(services.store, security.passwords)
        # Since when, and how often. By address too, so that a stranger locks no station out.
        self._failures: OrderedDict[tuple[str, str], tuple[float, int]] = OrderedDict()

    async def admit(
        self,
        station_id: str,
        authorization: str | None,
        certificate: Mapping[str, Any] | None,
        address: str,
    ) -> str | None:
        """Raises `AdmissionRefused`. Returns the serial number that a certificate vouches for."""
        if not 0 < len(station_id) <= _MAX_ID_LENGTH or not station_id.isprintable():
            problem = f"the path must end in a station id of 1 to {_MAX_ID_LENGTH} characters"
            raise AdmissionRefused(HTTPStatus.NOT_FOUND, problem)
        if isinstance(self._security, ClientCertificates):
            return _serial_number(self._security, station_id, certificate)
        if self.passwords is not None:
            await self._log_in(self.passwords, station_id, authorization, address)
        return None

    async def _log_in(
        self, passwords: Passwords, station_id: str, authorization: str | None, address: str
    ) -> None:
        if authorization is None:  # some clients wait for the challenge; that is no failure
            raise AdmissionRefused(HTTPStatus.UNAUTHORIZED, "credentials are required")
        self._count_attempt(key := (station_id, address))
        password = _password_in(authorization, station_id)
        try:
            right = password is not None and await passwords.check(station_id, password)
        except StoreError as error:
            self._failures.pop(key, None)
            log.error("cannot check the password of %r: %s", station_id, error)
            raise AdmissionRefused(HTTPStatus.SERVICE_UNAVAILABLE, "the store failed") from None
        if right is None:
            raise AdmissionRefused(HTTPStatus.NOT_FOUND, "unknown station")  # Part 4, 3.2
        if not right:  # A00.FR.207, A00.FR.324
            raise AdmissionRefused(HTTPStatus.UNAUTHORIZED, "wrong user name or password")
        self._failures.pop(key, None)

    def _count_attempt(self, key: tuple[str, str]) -> None:
        """Counted as failed until it succeeds, or guesses made at once would all be tried."""
        limits, now = self._services.config.limits, self._services.clock().monotonic
        since, failures = self._failures.get(key, (now, 0))
        if now - since >= limits.failed_login_window:
            since, failures = now, 0
        if failures >= limits.max_failed_logins:
            raise AdmissionRefused(HTTPStatus.TOO_MANY_REQUESTS, "too many failed logins")
        self._failures[key] = (since, failures + 1)
        self._failures.move_to_end(key)
        if len(self._failures) > _MAX_FAILURES_KEPT:
            self._failures.popitem(last=False)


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
    if not certificate:
        raise AdmissionRefused(
            HTTPStatus.FORBIDDEN, "a client certificate is required"
        )  # A00.FR.407
    listed = security.serial_numbers
    if (serial_number := station_id if listed is None else listed.get(station_id)) is None:
        raise AdmissionRefused(HTTPStatus.NOT_FOUND, "unknown station")
    subject = [pair for name in certificate.get("subject", ()) for pair in name]
    if ("organizationName", security.organization) not in subject:  # A00.FR.404
        raise AdmissionRefused(HTTPStatus.FORBIDDEN, "the certificate is another organization's")
    if [value for key, value in subject if key == "commonName"] != [serial_number]:  # A00.FR.405
        raise AdmissionRefused(HTTPStatus.FORBIDDEN, "the certificate is another station's")
    return serial_number
