"""Keys, certificate requests and signatures. It needs the `testing` extra, so import it late."""

import ssl
from base64 import b64decode, b64encode
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256

from ocpp_tx.testing.conformance.certificates import OPERATOR, Authority

_DER, _PEM = serialization.Encoding.DER, serialization.Encoding.PEM


class StationKey:
    """The private half of a client certificate that is yet to be signed (A02)."""

    def __init__(self, serial_number: str, organization: str = OPERATOR) -> None:
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.request = _request(self._key, serial_number, organization)

    def fits(self, chain: str) -> bool:
        return _chain(chain)[0].public_key() == self._key.public_key()

    def load_into(self, context: ssl.SSLContext, chain: str) -> None:
        form, plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        with TemporaryDirectory() as folder:  # `ssl` reads keys from files alone.
            file = Path(folder, "station.pem")
            file.write_bytes(self._key.private_bytes(_PEM, form, plain) + chain.encode())
            context.load_cert_chain(file)


class FirmwareKey:
    """Signs images with RSA-PSS and SHA-256 (L01.FR.04)."""

    def __init__(self) -> None:
        self._key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
        self.request = _request(self._key, "Firmware signing", "Example Manufacturer")

    def sign(self, image: bytes) -> str:
        scheme = padding.PSS(padding.MGF1(SHA256()), padding.PSS.DIGEST_LENGTH)
        return b64encode(self._key.sign(image, scheme, SHA256())).decode()


def certify(request: str, authority: Authority) -> str:
    """The certificate for a request, both in PEM."""
    asked = x509.load_pem_x509_csr(request.encode())
    key = serialization.load_pem_private_key(authority.key_pem, None)
    assert isinstance(key, ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey)
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(
        issuer_name=_chain(authority.root_pem)[0].subject,
        subject_name=asked.subject,
        public_key=asked.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=365),
    ).add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), False)
    return builder.sign(key, SHA256()).public_bytes(_PEM).decode()


def fault_of_request(request: object) -> str | None:
    """What Part 6's state RenewChargingStationCertificate has against it."""
    try:
        asked = x509.load_pem_x509_csr(str(request).encode())
    except ValueError:
        return "expected a request as in RFC 2986, in PEM"
    if not asked.is_signature_valid:
        return "its signature is wrong"
    return fault_of_key(asked.public_key())


def fault_of_key(key: object) -> str | None:
    """Only Edwards curves have no key_size, and they all are long enough."""
    shortest = 224 if isinstance(key, ec.EllipticCurvePublicKey) else 2048
    if (size := getattr(key, "key_size", shortest)) < shortest:
        return f"expected a key of at least {shortest} bits, got {size}"
    return None


def is_trusted(chain: str, roots: str) -> bool:
    """Whether each certificate is valid today and signed by the next, and the last by a root."""
    try:
        links, trusted, now = _chain(chain), _chain(roots), datetime.now(UTC)
    except ValueError:
        return False
    return (
        all(link.not_valid_before_utc <= now <= link.not_valid_after_utc for link in links)
        and all(_is_issued_by(*pair) for pair in pairwise(links))
        and any(_is_issued_by(links[-1], root) for root in trusted)
    )


def is_signed(image: bytes, signature: str, certificate: str) -> bool:
    key = _chain(certificate)[0].public_key()
    if not isinstance(key, rsa.RSAPublicKey):
        return False
    scheme = padding.PSS(padding.MGF1(SHA256()), padding.PSS.AUTO)
    try:
        key.verify(b64decode(signature), image, scheme, SHA256())
    except (InvalidSignature, ValueError):
        return False
    return True


def der_of(chain: str) -> bytes:
    """The first certificate, as TLS carries it."""
    return _chain(chain)[0].public_bytes(_DER)


def _chain(pem: str) -> list[x509.Certificate]:
    return x509.load_pem_x509_certificates(pem.encode())


def _is_issued_by(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (InvalidSignature, TypeError, ValueError):
        return False
    return True


def _request(key: ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey, name: str, owner: str) -> str:
    subject = x509.Name(
        [
            x509.NameAttribute(x509.NameOID.ORGANIZATION_NAME, owner),
            x509.NameAttribute(x509.NameOID.COMMON_NAME, name),
        ]
    )
    request = x509.CertificateSigningRequestBuilder(subject).sign(key, SHA256())
    return request.public_bytes(_PEM).decode()
