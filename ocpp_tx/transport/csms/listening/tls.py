"""A server's TLS context as security profiles 2 and 3 prescribe it."""

import os
import ssl

Path = str | os.PathLike[str]

# The last two lack forward secrecy, so Python leaves them out; OCPP requires them (A00.FR.318).
_SUITES = "@SECLEVEL=2:ECDHE+AESGCM:ECDHE+CHACHA20:AES256-GCM-SHA384:AES128-GCM-SHA256"


def server_tls(*chains: tuple[Path, Path | None], client_ca: Path | None = None) -> ssl.SSLContext:
    """A TLS context for `serve_csms`, as security profiles 2 and 3 prescribe it.

    Each chain is a PEM certificate file and its key file, or None if the first holds both.
    All four of OCPP's cipher suites need two chains, one ECDSA and one RSA. With `client_ca`,
    a station must present a certificate that it has signed.
    """
    if not chains or any(isinstance(chain, str | os.PathLike) for chain in chains):
        raise ValueError("server_tls needs a (certificate, key) pair")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2  # A00.FR.313, A00.FR.416
    context.set_ciphers(_SUITES)
    for certificate, key in chains:
        context.load_cert_chain(certificate, key, password="")  # never prompt
    if client_ca is not None:
        context.verify_mode = ssl.CERT_REQUIRED  # A00.FR.403
        context.load_verify_locations(client_ca)
    return context
