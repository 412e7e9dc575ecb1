"""Throwaway certificates and TLS contexts for the cases of block A.

OCPP names a certificate's owner in the commonName and advises against DNS names in
subjectAltName (A00.FR.510, A00.FR.511), so these certificates carry none.
"""

import ssl
import warnings
from datetime import UTC, datetime, timedelta
from enum import Enum
from importlib.util import find_spec
from typing import TYPE_CHECKING, Literal

from ocpp_tx.testing.conformance.case import Inapplicable

if TYPE_CHECKING:
    from trustme import LeafCert

OPERATOR = "Example Operator"

# The suites of A00.FR.318, by their OpenSSL names.
ECDSA_SUITES = ("ECDHE-ECDSA-AES128-GCM-SHA256", "ECDHE-ECDSA-AES256-GCM-SHA384")
RSA_SUITES = ("AES128-GCM-SHA256", "AES256-GCM-SHA384")

KeyKind = Literal["ECDSA", "RSA"]


class Flaw(Enum):
    """What makes a certificate invalid."""

    EXPIRED = "expired"
    NOT_YET_VALID = "not yet valid"
    UNKNOWN_ROOT = "signed by an unknown root"
    WRONG_NAME = "issued to another name"
    WILDCARD = "issued to a wildcard"


def need_extra() -> None:
    """Skip the case if certificates cannot be made."""
    if find_spec("trustme") is None:
        raise Inapplicable(
            "the cases with certificates need trustme: install ocpp-tx with its `testing` extra"
        )


class Authority:
    """A root certificate that lasts for one case, and the contexts that trust it."""

    def __init__(self) -> None:
        import trustme

        self._root = trustme.CA(organization_name=OPERATOR)

    @property
    def root_pem(self) -> str:
        return self._root.cert_pem.bytes().decode("ascii")

    @property
    def key_pem(self) -> bytes:
        return self._root.private_key_pem.bytes()

    def issue(
        self, common_name: str, *, flaw: Flaw | None = None, key: KeyKind = "ECDSA"
    ) -> "LeafCert":
        """A certificate for a CSMS's host name or a station's serial number."""
        import trustme

        valid_from = datetime.now(UTC) - timedelta(days=1)
        root = self._root
        match flaw:
            case Flaw.EXPIRED:
                valid_from -= timedelta(days=60)
            case Flaw.NOT_YET_VALID:
                valid_from += timedelta(days=60)
            case Flaw.UNKNOWN_ROOT:
                root = trustme.CA(organization_name=OPERATOR)
            case Flaw.WRONG_NAME:
                common_name = f"other-{common_name}"
            case Flaw.WILDCARD:
                common_name = ".".join(["*", *common_name.split(".")[1:]])
        return root.issue_cert(
            # trustme always writes a subjectAltName, and an empty one is malformed.
            "operator@example.org",
            common_name=common_name,
            organization_name=OPERATOR,
            not_before=valid_from,
            not_after=valid_from + timedelta(days=30),
            key_type=trustme.KeyType[key],
        )

    def server_context(
        self, *certificates: "LeafCert", require_client_certificate: bool = False
    ) -> ssl.SSLContext:
        """A server that shows `certificates` (at most one for each kind of key)."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        for certificate in certificates:
            certificate.configure_cert(context)
        if require_client_certificate:
            context.verify_mode = ssl.CERT_REQUIRED
            self._root.configure_trust(context)
        return context

    def client_context(self, certificate: "LeafCert | None" = None) -> ssl.SSLContext:
        """A client that trusts this root alone, and shows `certificate` when asked."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._root.configure_trust(context)
        if certificate is not None:
            certificate.configure_cert(context)
        return context


def only_old_tls(context: ssl.SSLContext) -> ssl.SSLContext:
    """Make `context` speak TLS 1.0 and 1.1 and nothing newer."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        context.minimum_version = ssl.TLSVersion.TLSv1
        context.maximum_version = ssl.TLSVersion.TLSv1_1
    context.set_ciphers("DEFAULT:@SECLEVEL=0")
    return context


def only_suite(context: ssl.SSLContext, suite: str) -> ssl.SSLContext:
    """Make `context` speak TLS 1.2 with one cipher suite."""
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(suite)
    return context
