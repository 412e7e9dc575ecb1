"""`ocpp-tx csms`: a backend."""

import argparse
import gc
import socket
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from functools import partial

import anyio

from ocpp_tx.cli.csms import access
from ocpp_tx.cli.csms.console import HELP, run_console
from ocpp_tx.cli.csms.monitoring import monitoring
from ocpp_tx.cli.csms.progress import describe
from ocpp_tx.cli.csms.site_files import read_tokens
from ocpp_tx.cli.shared import arguments
from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.shared.long_running import Say, run_with_output, until_stopped
from ocpp_tx.csms import Config, TokenTable
from ocpp_tx.storage import StoreError, open_store
from ocpp_tx.transport import Csms, serve_csms
from ocpp_tx.transport.csms.listening.listening_socket import ListeningSocket


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"On standard input it takes {HELP}"
    add = parser.add_argument
    add("--port", type=arguments.port, help="the port to listen on; 0 takes a free one")
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    add("--db", metavar="PATH_OR_URL", help="a SQLite file or a PostgreSQL URL (default: memory)")
    add("--tokens", metavar="CSV", help="id_token,type,status[,group,expires]; others are Invalid")
    add(
        "--stations",
        metavar="CSV",
        help="station_id,password[,security_profile]; without it, any may connect",
    )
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
    arguments.add_record(parser)
    access.add_flags(parser)
    add(
        "--metrics-port",
        type=arguments.port,
        metavar="PORT",
        help="serve /live, /health, /metrics and /metrics.json over HTTP",
    )
    add(
        "--metrics-host",
        metavar="HOST",
        help="the address for those, which ask for no password (default: 127.0.0.1)",
    )


def run(args: argparse.Namespace) -> int:
    _raise_the_open_file_limit()
    # At Python's default, the collector walks every connection again and again while a fleet
    # logs in, and takes almost half of the time.
    gc.set_threshold(10_000, 10, 10)
    return run_with_output(partial(_serve, args))


async def _serve(args: argparse.Namespace, report: Say, say: Say) -> None:
    async with AsyncExitStack() as stack:
        csms = await _start(args, stack)
        lines = [f"listening on {each}" for each in access.addresses(args, csms.ports)]
        if args.metrics_port is not None:
            lines.append(f"health and metrics on {await _monitor(args, csms, stack)}")
        tasks = await stack.enter_async_context(anyio.create_task_group())
        stack.callback(tasks.cancel_scope.cancel)
        if not args.quiet:
            notices = stack.enter_context(csms.notices())

            async def narrate() -> None:
                async for notice in notices:
                    say(describe(notice))

            tasks.start_soon(narrate)
        tasks.start_soon(run_console, csms, report, say)

        def announce() -> None:
            for line in lines:
                say(line)

        await until_stopped(announce)


async def _start(args: argparse.Namespace, stack: AsyncExitStack) -> Csms:
    if args.metrics_host is not None and args.metrics_port is None:
        raise UsageError("--metrics-host needs --metrics-port")
    tokens = TokenTable(() if args.tokens is None else read_tokens(args.tokens))
    config = Config(
        strict=args.strict,
        concurrent_tx=args.concurrent_tx,
        reconcile=not args.no_reconcile,
        abandon_after=args.abandon_after,
    )
    with _explained("--host", args.host):
        who_may_connect = access.access_options(args)
        backend = serve_csms(
            host=args.host,
            store=None if args.db is None else open_store(args.db),
            authorize=tokens,
            config=config,
            compression=not args.no_compression,
            record=args.record,
            **who_may_connect,
        )
        return await stack.enter_async_context(backend)


async def _monitor(args: argparse.Namespace, csms: Csms, stack: AsyncExitStack) -> str:
    host = "127.0.0.1" if args.metrics_host is None else args.metrics_host
    with _explained("--metrics-host", host):
        # It may draw on the reserve, to tell that stations find no descriptors.
        listening = ListeningSocket(host, args.metrics_port, keeps_reserve=False)
    await stack.enter_async_context(monitoring(csms, stack.enter_context(listening)))
    return access.url("http", host, listening.getsockname()[1])


@contextmanager
def _explained(flag: str, host: str) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        raise UsageError(str(error)) from None
    except (socket.gaierror, UnicodeError):
        raise UsageError(f"{flag} {host}: no such address") from None
    except OSError as error:
        if error.filename is not None:
            raise UsageError(f"{error.filename}: {error.strerror}") from None
        raise UsageError(f"cannot listen on {host}: {error.strerror or error}") from None


def _raise_the_open_file_limit() -> None:
    """Each station takes a descriptor, and the usual soft limit is 1024."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
