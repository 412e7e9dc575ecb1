"""Configured values as a user types them: a URL, and NAME=VALUE pairs."""

import ssl
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

from attrs import evolve, fields_dict, frozen

from ocpp_tx.testing.conformance import consent
from ocpp_tx.testing.conformance.csms.bench import Access, Entrance
from ocpp_tx.testing.conformance.csms.configured import Configured, Token

_FILES = ("ca_file", "certificate_file", "invalid_certificate_file")
_ACCESS_SETTINGS = ("password", *_FILES, "upgraded_url")

SETTINGS = (*(name for name in fields_dict(Configured) if name != "station_id"), *_ACCESS_SETTINGS)
"""The names that `Target.parse` knows."""


@frozen(kw_only=True)
class Target:
    """Somebody else's backend, and how to get in."""

    url: str
    configured: Configured
    access: Access

    @classmethod
    def parse(cls, url: str, settings: Mapping[str, str]) -> "Target":
        """The URL ends in the station's id, and may hold its password. Raises `ValueError`."""
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
            usable = usable and not parts.fragment and not _password_is_cut_short(parts)
        except ValueError:
            usable = False
        if not usable and "@" in url and url.lower().startswith(("ws://", "wss://")):
            raise ValueError(
                "the backend's URL must look like ws://ID:PASSWORD@HOST:PORT/PATH/ID, with "
                "percent-encoding in the password (/ is %2F, # is %23, ? is %3F); "
                "or give it as --set password=PASSWORD"
            )
        if not usable:
            raise ValueError("the backend's URL must look like ws://HOST:PORT/PATH/STATION_ID")
        station_id = unquote(parts.path.rpartition("/")[2])
        if not station_id:
            raise ValueError("the backend's URL must end in the id of the station to play")
        if parts.username and unquote(parts.username) != station_id:
            raise ValueError("the user name in the URL must be the station's id (A00.FR.204)")
        password = settings.get("password", parts.password and unquote(parts.password))
        url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        access = _access(password, settings, secure=parts.scheme == "wss")
        return cls(
            url=url,
            configured=with_settings(Configured(station_id=station_id), settings),
            access=evolve(access, stronger=_stronger(url, access.profile, settings)),
        )


def _password_is_cut_short(parts: SplitResult) -> bool:
    """In ws://CS1:12/34@HOST/CS1 the id and half of the password read as a host and a port."""
    rest = f"{parts.path}?{parts.query}"
    address = rest.rpartition("@")[2].partition("?")[0]
    if "@" not in rest or "/" not in address:
        return False
    return parts.username is not None or parts.hostname == address.rpartition("/")[2].lower()


def with_settings(configured: Configured, settings: Mapping[str, str]) -> Configured:
    """A token is written ID or TYPE:ID. Raises `ValueError`."""
    changes = {}
    for name, text in settings.items():
        if name not in SETTINGS:
            raise ValueError(f"{name} is not a setting; there are: {', '.join(SETTINGS)}")
        if name not in _ACCESS_SETTINGS:
            read, wanted = _READERS[fields_dict(Configured)[name].type]
            try:
                changes[name] = read(text)
            except (KeyError, ValueError):
                raise ValueError(f"{name} must be {wanted}") from None
    return evolve(configured, **changes)


_TOKEN_TYPES = ("Central", "eMAID", "ISO14443", "ISO15693", "Local", "MacAddress")


def _token(text: str) -> Token:
    kind, _, id_token = text.partition(":")
    if kind == "KeyCode":  # Prompts and failures show tokens, and a key code is a secret.
        raise ValueError(kind)
    return Token(id_token, kind) if kind in _TOKEN_TYPES else Token(text)


_READERS: dict[object, tuple[Callable[[str], Any], str]] = {
    str: (str, "text"),
    int: (int, "a whole number"),
    float: (float, "a number of seconds"),
    bool: (lambda text: {"true": True, "false": False}[text.lower()], "true or false"),
    frozenset[str]: (consent.read, f"some of {', '.join(consent.CHANGES)}"),
    Token: (_token, "ID or TYPE:ID, with an id of 1 to 36 characters, and no KeyCode"),
}


def _access(password: str | None, settings: Mapping[str, str], *, secure: bool) -> Access:
    ca, valid, invalid = (settings.get(name) for name in _FILES)
    if not secure:
        if valid or invalid or (ca and "upgraded_url" not in settings):
            raise ValueError("certificates need a URL that starts with wss://")
        return Access(password=password)
    for certificate in (valid, invalid):
        _client_context(ca, certificate)  # A bad file is reported now, and not in some case.
    return Access(
        password=password,
        tls=partial(_client_context, ca, valid),
        has_certificate=valid is not None,
        invalid_certificates={"invalid": partial(_client_context, ca, invalid)} if invalid else {},
    )


def _stronger(url: str, profile: int, settings: Mapping[str, str]) -> dict[int, Entrance]:
    """One port may serve profiles 2 and 3, but none serves 1 and 2."""
    upgraded, ca = (
        settings.get("upgraded_url", url if profile == 2 else None),
        settings.get("ca_file"),
    )
    if upgraded is None or profile not in (1, 2):
        return {}
    try:
        parts = urlsplit(upgraded)
        usable = parts.scheme == "wss" and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    station_id = urlsplit(url).path.rpartition("/")[2]
    if not usable or "@" in parts.netloc or not parts.path.endswith(f"/{station_id}"):
        raise ValueError(f"upgraded_url must look like wss://HOST:PORT/PATH/{station_id}")
    loaded = _client_context(ca, None).get_ca_certs(binary_form=True) if ca else []
    roots = "".join(map(ssl.DER_cert_to_PEM_cert, loaded))
    tls = partial(_client_context, ca, None)
    return {profile + 1: Entrance(url=upgraded, tls=tls, roots=roots)}


def _client_context(ca_file: str | None, certificate_file: str | None) -> ssl.SSLContext:
    file = ca_file
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if (file := certificate_file) is not None:
            context.load_cert_chain(file)
    except ssl.SSLError:
        raise ValueError(f"{file} must be PEM: certificates, and for a station its key") from None
    except OSError as error:
        raise ValueError(f"cannot read {file}: {error.strerror}") from None
    return context
