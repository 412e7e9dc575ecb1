"""`ocpp-tx csms`: a backend."""

import argparse
import gc
import ipaddress
import os
import socket
import ssl
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path

import anyio

from ocpp_tx.cli import arguments
from ocpp_tx.cli.csms_console import HELP, run_console
from ocpp_tx.cli.csms_progress import describe
from ocpp_tx.cli.errors import UsageError
from ocpp_tx.cli.long_running import Say, run_with_output, until_stopped
from ocpp_tx.cli.site_files import read_stations, read_tokens
from ocpp_tx.csms import Config, TokenTable
from ocpp_tx.storage import StoreError, open_store
from ocpp_tx.transport import BasicAuth, ClientCertificates, Csms, serve_csms, server_tls


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"On standard input it takes {HELP}"
    add = parser.add_argument
    add(
        "--port",
        type=arguments.port,
        required=True,
        help="the port to listen on; 0 takes a free one",
    )
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--db", metavar="PATH_OR_URL", help="a SQLite file or a PostgreSQL URL (default: memory)")
    add("--tokens", metavar="CSV", help="id_token,type,status[,group,expires]; others are Invalid")
    add("--stations", metavar="CSV", help="station_id,password; without it, any may connect")
    add("--strict", action="store_true", help="refuse deviations instead of repairing them")
    add("--quiet", action="store_true", help="report only the address and errors")
    add("--concurrent-tx", action="store_true", help="refuse a token that is charging elsewhere")
    add("--no-reconcile", action="store_true", help="never ask with GetTransactionStatus")
    add(
        "--abandon-after",
        type=arguments.whole_number(1, 10**8),
        default=Config().abandon_after,
        metavar="SECONDS",
        help="bill a charge that is silent this long (default: %(default)s)",
    )
    add("--no-compression", action="store_true", help="decline WebSocket compression")
    add("--record", metavar="FILE", help="append all frames to a log that `audit` reads")
    add("--tls-cert", metavar="PEM", action="append", help="serve wss://; twice for ECDSA and RSA")
    add("--tls-key", metavar="PEM", action="append", help="each certificate's key, if kept apart")
    add("--client-ca", metavar="PEM", help="require client certificates whose CN is the station id")
    add("--organization", metavar="NAME", help="the O that client certificates must have")
    add("--allow-anonymous", action="store_true", help="serve a network without credentials")


def run(args: argparse.Namespace) -> int:
    _raise_the_open_file_limit()
    # At Python's default, the collector walks every connection again and again while a fleet
    # logs in, and takes almost half of the time.
    gc.set_threshold(10_000, 10, 10)
    return run_with_output(partial(_serve, args))


async def _serve(args: argparse.Namespace, report: Say, say: Say) -> None:
    async with AsyncExitStack() as stack:
        csms = await _start(args, stack)
        tasks = await stack.enter_async_context(anyio.create_task_group())
        stack.callback(tasks.cancel_scope.cancel)
        if not args.quiet:
            notices = stack.enter_context(csms.notices())

            async def narrate() -> None:
                async for notice in notices:
                    say(describe(notice))

            tasks.start_soon(narrate)
        tasks.start_soon(run_console, csms, report, say)
        host = f"[{args.host}]" if ":" in args.host else args.host
        address = f"{'wss' if args.tls_cert else 'ws'}://{host}:{csms.port}/"
        await until_stopped(lambda: say(f"listening on {address}"))


async def _start(args: argparse.Namespace, stack: AsyncExitStack) -> Csms:
    security, tls = _security(args), _tls(args)
    tokens = TokenTable(() if args.tokens is None else read_tokens(args.tokens))
    config = Config(
        strict=args.strict,
        concurrent_tx=args.concurrent_tx,
        reconcile=not args.no_reconcile,
        abandon_after=args.abandon_after,
    )
    try:
        if security is None and not args.allow_anonymous and not _is_loopback(args.host):
            raise UsageError(
                f"on --host {args.host} anyone could pose as a station: "
                "give --stations, --client-ca or --allow-anonymous"
            )
        backend = serve_csms(
            port=args.port,
            host=args.host,
            store=None if args.db is None else open_store(args.db),
            authorize=tokens,
            config=config,
            security=security,
            tls=tls,
            compression=not args.no_compression,
            record=args.record,
        )
        return await stack.enter_async_context(backend)
    except StoreError as error:
        raise UsageError(str(error)) from None
    except (socket.gaierror, UnicodeError):
        raise UsageError(f"--host {args.host}: no such address") from None
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        if error.filename is not None:
            raise UsageError(f"{error.filename}: {cause}") from None
        raise UsageError(f"cannot listen on {args.host} port {args.port}: {cause}") from None


def _security(args: argparse.Namespace) -> BasicAuth | ClientCertificates | None:
    if (args.client_ca is None) != (args.organization is None):
        raise UsageError("--client-ca and --organization go together")
    if args.client_ca is None:
        return None if args.stations is None else BasicAuth(read_stations(args.stations))
    if args.stations is not None:  # A00.FR.001
        raise UsageError("give either --stations or --client-ca: a port has one security profile")
    return ClientCertificates(organization=args.organization)


def _tls(args: argparse.Namespace) -> ssl.SSLContext | None:
    certificates, keys = args.tls_cert or [], args.tls_key or []
    if not certificates:
        if keys or args.client_ca is not None:
            raise UsageError("--tls-key and --client-ca need --tls-cert")
        return None
    if keys and len(keys) != len(certificates):
        raise UsageError("give one --tls-key for each --tls-cert, or none")
    files = [*certificates, *keys, *([] if args.client_ca is None else [args.client_ca])]
    for name in files:
        try:
            Path(name).open("rb").close()
        except OSError as error:
            raise UsageError(f"{name}: {error.strerror}") from None
    chains = zip(certificates, keys or [None] * len(certificates), strict=True)
    try:
        return server_tls(*chains, client_ca=args.client_ca)
    except ssl.SSLError as error:
        cause = (error.reason or "not a PEM certificate and unencrypted key").replace("_", " ")
        raise UsageError(f"cannot set up TLS from {', '.join(files)}: {cause}") from None


def _is_loopback(host: str) -> bool:
    found = socket.getaddrinfo(host or None, 0, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    return all(ipaddress.ip_address(address[0]).is_loopback for *_, address in found)


def _raise_the_open_file_limit() -> None:
    """Each station takes a descriptor, and the usual soft limit is 1024."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
