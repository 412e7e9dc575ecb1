"""`ocpp-tx station`: a station with a simulated EV and meter."""

import argparse
import time
from contextlib import AsyncExitStack
from functools import partial
from urllib.parse import unquote, urlsplit

import anyio
from attrs import evolve

from ocpp_tx.cli.shared import arguments
from ocpp_tx.cli.shared.errors import UsageError
from ocpp_tx.cli.shared.long_running import Say, run_with_output, until_stopped
from ocpp_tx.cli.station.certificates import Certificates
from ocpp_tx.cli.station.console import Console
from ocpp_tx.cli.station.meters import StoreWithMeters
from ocpp_tx.cli.station.progress import describe
from ocpp_tx.messages import (
    ChargingStation,
    ConnectorKind,
    InstallCertificateRequest,
    Measurand,
    Request,
    Response,
    request_type,
)
from ocpp_tx.station import Config, ConnectorConfig, EvseConfig, FirmwareConfig, Input, Notice
from ocpp_tx.storage import MemoryStationStore, SqliteStationStore, StoreError
from ocpp_tx.testing.simulation.firmware import STEPS, FailingUpdate
from ocpp_tx.testing.simulation.manual_actions import LabHardware, accept
from ocpp_tx.transport import Station, run_station
from ocpp_tx.transport.station.dialling import Tls
from ocpp_tx.transport.station.driver import Handler

_MEASURANDS = (
    Measurand.ENERGY_ACTIVE_IMPORT_REGISTER,
    Measurand.POWER_ACTIVE_IMPORT,
    Measurand.CURRENT_IMPORT,
    Measurand.VOLTAGE,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "On standard input it takes plug, unplug, swipe TOKEN, and more: type help."
    add = parser.add_argument
    add("url", metavar="URL", help="ws://[ID:PASSWORD@]HOST:PORT/PATH/ID")
    add("--db", metavar="PATH", help="a SQLite file for what survives a restart (default: memory)")
    add(
        "--evses",
        type=arguments.whole_number(1, 256),
        default=1,
        metavar="N",
        help="how many EVSEs (default: 1)",
    )
    add(
        "--connectors",
        type=arguments.whole_number(1, 8),
        default=1,
        metavar="N",
        help="how many on each EVSE (default: 1)",
    )
    add(
        "--set",
        action="append",
        default=[],
        metavar="Component.Variable=VALUE",
        dest="settings",
        help="a factory value; may be repeated",
    )
    add(
        "--power",
        type=arguments.whole_number(1, 10**7),
        default=11_000,
        metavar="W",
        help="what an EV draws (default: %(default)s)",
    )
    add("--fixed-cable", action="store_true", help="fixed cables, not sockets with locks")
    add("--signing-meter", action="store_true", help="a meter whose readings carry signatures")
    add("--smart-charging", action="store_true", help="keep charging profiles, which the EV obeys")
    add(
        "--accept",
        action="append",
        default=[],
        metavar="ACTION",
        help="answer Accepted to this, such as GetLog",
    )
    add(
        "--network-slots",
        type=arguments.whole_number(1, 100),
        default=1,
        metavar="N",
        help="keep N network profiles, of which slot 0 is URL (default: only URL)",
    )
    add(
        "--firmware",
        choices=("secure", "non-secure"),
        metavar="KIND",
        help="take firmware updates, secure or non-secure; nothing is fetched or checked",
    )
    add(
        "--firmware-fails",
        type=_failing_update,
        action="append",
        default=[],
        metavar="STEP[=TEXT]",
        help=f"fail this step ({', '.join(STEPS)}) of every update, or of those with TEXT in their "
        "location, certificate or signature; may be repeated",
    )
    arguments.add_client_tls(parser)
    arguments.add_record(parser)


def _failing_update(text: str) -> FailingUpdate:
    name, _, only_for = text.partition("=")
    for step in STEPS:
        if step == name:
            return FailingUpdate(step, only_for=only_for)
    raise argparse.ArgumentTypeError(f"the step must be one of {', '.join(STEPS)}")


def run(args: argparse.Namespace) -> int:
    return run_with_output(partial(_run, args))


async def _run(args: argparse.Namespace, report: Say, say: Say) -> None:
    def narrate(notice: Notice) -> None:
        if line := describe(notice):
            say(line)

    def serve(charger: Station, request: Request[Response]) -> Response:
        response, following = accept(request)
        for event in following:
            charger.after_reply(partial(feed, event))
        return response

    async def feed(event: Input) -> None:
        charger.feed(event)

    async with AsyncExitStack() as stack:
        try:
            url, config = _station(args)
            hardware = LabHardware(config, time.monotonic, power_w=args.power, on_notice=narrate)
            hardware.firmware.defects = args.firmware_fails
            disk = MemoryStationStore() if args.db is None else SqliteStationStore(args.db)
            store = StoreWithMeters(disk, hardware)
            handlers: dict[type[Request[Response]], Handler] = {}
            tls: Tls | None = arguments.client_tls(args) if args.ca or args.cert else None
            certificates = Certificates(args, store)
            if config.network_profiles:
                handlers[InstallCertificateRequest], tls = certificates.install, certificates.tls
                await certificates.load()
            running = run_station(
                url,
                config,
                hardware=hardware,
                store=store,
                handlers=handlers | dict.fromkeys(map(request_type, args.accept), serve),
                tls=tls,
                record=args.record,
            )
            charger = await stack.enter_async_context(running)
            if config.network_profiles:
                charger.feed(certificates.held)
        except (ValueError, StoreError) as error:
            raise UsageError(str(error)) from None
        except OSError as error:
            raise UsageError(f"{error.filename}: {error.strerror}") from None
        tasks = await stack.enter_async_context(anyio.create_task_group())
        stack.callback(tasks.cancel_scope.cancel)
        tasks.start_soon(Console(charger, hardware, report, say, store.keep_meters).run)
        if args.firmware is not None:
            tasks.start_soon(hardware.keep_time, charger.feed)
        if args.db is not None:
            tasks.start_soon(store.keep_meters_always)
        await until_stopped(lambda: say(f"dialling {url}; type help for the commands"))


def _station(args: argparse.Namespace) -> tuple[str, Config]:
    variables: dict[str, object] = {}
    parts = urlsplit(args.url)
    if parts.password is not None:
        variables["SecurityCtrlr.BasicAuthPassword"] = unquote(parts.password)
    keeps_profiles = args.network_slots > 1
    if args.cert is not None and (parts.scheme == "wss" or not keeps_profiles):
        variables["SecurityCtrlr.SecurityProfile"] = 3
    for setting in args.settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise UsageError("--set takes Component.Variable=VALUE")
        variables[name.strip()] = value
    if args.firmware_fails and args.firmware is None:
        raise UsageError("--firmware-fails needs --firmware")
    kind = ConnectorKind.C_TYPE2 if args.fixed_cable else ConnectorKind.S_TYPE2
    connector = ConnectorConfig(kind=kind, fixed_cable=args.fixed_cable)
    evse = EvseConfig(connectors=[connector] * args.connectors)
    if args.smart_charging:  # or else the EVSE's own limit would hold the EV back
        evse = evolve(evse, max_power_w=max(evse.max_power_w, args.power))
    station_id = unquote(parts.path.rpartition("/")[2])
    config = Config(
        charging_station=ChargingStation(
            vendor_name="ocpp_tx",
            model="simulated",
            serial_number=station_id if 0 < len(station_id) <= 25 else None,
        ),
        evses=[evse] * args.evses,
        measurands=_MEASURANDS,
        signing_meter=args.signing_meter,
        smart_charging=args.smart_charging,
        host_actions=args.accept,
        variables=variables,
        firmware=args.firmware and FirmwareConfig(secure=args.firmware == "secure"),
        network_slots=args.network_slots,
        network_profiles=keeps_profiles,
    )
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl(), config
