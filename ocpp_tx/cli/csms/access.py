"""The flags of `ocpp-tx csms` that say where it listens and who may connect."""

import argparse
import ipaddress
import socket
import ssl
from pathlib import Path
from typing import Any

from ocpp_tx.cli.csms.site_files import read_stations
from ocpp_tx.cli.shared import arguments
from ocpp_tx.cli.shared.errors import UsageError, naming
from ocpp_tx.transport import BasicAuth, ClientCertificates, Endpoint, server_tls

_NEEDS = {1: ("stations",), 2: ("stations", "tls_cert"), 3: ("client_ca", "tls_cert")}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--tls-cert", metavar="PEM", action="append", help="serve wss://; twice for ECDSA and RSA")
    add("--tls-key", metavar="PEM", action="append", help="each certificate's key, if kept apart")
    add("--client-ca", metavar="PEM", help="require client certificates whose CN is the station id")
    add("--organization", metavar="NAME", help="the O that client certificates must have")
    add("--allow-anonymous", action="store_true", help="serve a network without credentials")
    for profile, what in enumerate(("passwords", "passwords over TLS", "client certificates"), 1):
        add(
            f"--profile{profile}-port",
            type=arguments.port,
            metavar="PORT",
            help=f"in place of --port: a port for {what}",
        )
    add(
        "--trusted-proxy",
        type=_network,
        action="append",
        metavar="NETWORK",
        help="believe X-Forwarded-For from this address or network; may be repeated",
    )


def access_options(args: argparse.Namespace) -> dict[str, Any]:
    """For `serve_csms`."""
    if (args.client_ca is None) != (args.organization is None):
        raise UsageError("--client-ca and --organization go together")
    if not args.tls_cert and (args.tls_key or args.client_ca is not None):
        raise UsageError("--tls-key and --client-ca need --tls-cert")
    passwords = certificates = profiles = None
    if args.stations is not None:
        stations = read_stations(args.stations)
        passwords, profiles = BasicAuth(stations), stations.profiles or None
    if args.client_ca is not None:
        certificates = ClientCertificates(organization=args.organization)
    options = {"security_profiles": profiles, "trusted_proxies": args.trusted_proxy or ()}
    if ports := _ports_by_profile(args):
        endpoints = [
            Endpoint(
                port=port,
                security=certificates if profile == 3 else passwords,
                tls=None if profile == 1 else _tls(args, args.client_ca if profile == 3 else None),
            )
            for profile, port in ports.items()
        ]
        return options | {"endpoints": endpoints}
    if passwords and certificates:  # A00.FR.001
        raise UsageError(
            "a port has one security profile: "
            "for both --stations and --client-ca, give --profile2-port and --profile3-port"
        )
    if not (passwords or certificates or args.allow_anonymous or _is_loopback(args.host)):
        raise UsageError(
            f"on --host {args.host} anyone could pose as a station: "
            "give --stations, --client-ca or --allow-anonymous"
        )
    tls = _tls(args, args.client_ca) if args.tls_cert else None
    return options | {"port": args.port, "security": passwords or certificates, "tls": tls}


def addresses(args: argparse.Namespace, ports: tuple[int, ...]) -> list[str]:
    """Each of the backend's ports, as it is announced."""
    if profiles := _ports_by_profile(args):
        return [
            f"{url('ws' if profile == 1 else 'wss', args.host, port)} (security profile {profile})"
            for profile, port in zip(profiles, ports, strict=True)
        ]
    return [url("wss" if args.tls_cert else "ws", args.host, *ports)]


def url(scheme: str, host: str, port: int) -> str:
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"


def _ports_by_profile(args: argparse.Namespace) -> dict[int, int]:
    given = {profile: getattr(args, f"profile{profile}_port") for profile in _NEEDS}
    ports = {profile: port for profile, port in given.items() if port is not None}
    if not ports and args.port is None:
        raise UsageError("the following arguments are required: --port, or a --profileN-port")
    if ports and args.port is not None:
        raise UsageError("give either --port or a port for each security profile")
    for profile in ports:
        if missing := [name for name in _NEEDS[profile] if getattr(args, name) is None]:
            raise UsageError(f"--profile{profile}-port needs --{missing[0].replace('_', '-')}")
    if ports and args.client_ca is not None and 3 not in ports:
        raise UsageError("--client-ca needs --profile3-port")
    if list(ports) == [1] and args.tls_cert:
        raise UsageError("--tls-cert needs --profile2-port or --profile3-port")
    return ports


def _tls(args: argparse.Namespace, client_ca: str | None) -> ssl.SSLContext:
    certificates, keys = args.tls_cert, args.tls_key or []
    if keys and len(keys) != len(certificates):
        raise UsageError("give one --tls-key for each --tls-cert, or none")
    files = [*certificates, *keys, *([] if client_ca is None else [client_ca])]
    for name in files:
        with naming(name):
            Path(name).open("rb").close()
    chains = zip(certificates, keys or [None] * len(certificates), strict=True)
    try:
        return server_tls(*chains, client_ca=client_ca)
    except ssl.SSLError as error:
        cause = (error.reason or "not a PEM certificate and unencrypted key").replace("_", " ")
        raise UsageError(f"cannot set up TLS from {', '.join(files)}: {cause}") from None


def _network(text: str) -> str:
    try:
        return str(ipaddress.ip_network(text))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _is_loopback(host: str) -> bool:
    found = socket.getaddrinfo(host or None, 0, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    return all(ipaddress.ip_address(address[0]).is_loopback for *_, address in found)
