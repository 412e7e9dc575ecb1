"""A made-up manufacturer's firmware, with real certificates and signatures."""

import threading
from collections.abc import Mapping
from functools import cache
from hashlib import sha256

from attrs import frozen

from ocpp_tx.testing.conformance import certificates

# Never looked up: `Manufacturer.files` is the file server.
GOOD_FIRMWARE = "https://firmware.ocpp.test/2.0.bin"
FAULTY_FIRMWARE = "https://firmware.ocpp.test/2.1.bin"

_FOUNDING = threading.Lock()  # Cases on loopback run side by side, and must all get the same one.


@frozen(kw_only=True)
class Manufacturer:
    root: str
    signing_certificate: str
    foreign_certificate: str
    """As good as `signing_certificate`, but from another root."""
    files: Mapping[str, bytes]
    signatures: Mapping[str, str]
    """By location, as `files` are."""


def manufacturer() -> Manufacturer:
    certificates.need_extra()
    with _FOUNDING:
        return _founded()


def is_intact(image: bytes) -> bool:
    """An image ends in its checksum, which the installer verifies (L01.FR.29)."""
    return image == _with_checksum(image[: -sha256().digest_size])


@cache
def _founded() -> Manufacturer:
    from ocpp_tx.testing.conformance import signing

    key, authority = signing.FirmwareKey(), certificates.Authority()
    files = {
        GOOD_FIRMWARE: _with_checksum(b"firmware 2.0"),
        FAULTY_FIRMWARE: _with_checksum(b"firmware 2.1")[1:],  # damaged before it was signed
    }
    return Manufacturer(
        root=authority.root_pem,
        signing_certificate=signing.certify(key.request, authority),
        foreign_certificate=signing.certify(key.request, certificates.Authority()),
        files=files,
        signatures={location: key.sign(image) for location, image in files.items()},
    )


def _with_checksum(program: bytes) -> bytes:
    return program + sha256(program).digest()
