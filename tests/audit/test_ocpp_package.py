"""A charge between two programs written with the `ocpp` package, audited from its own log."""

import asyncio
import logging
from contextlib import suppress

import pytest
from ocpp.routing import on
from ocpp.v201 import ChargePoint, call, call_result
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from tests.audit.talk import ACCEPTED, TOKEN, audit_text, charges, ended, event, stamp, started

FRAMES = 14


class Backend(ChargePoint):
    @on("BootNotification")
    def boot(self, **request):
        return call_result.BootNotification(current_time=stamp(0), interval=300, status="Accepted")

    @on("Heartbeat")
    def heartbeat(self):
        return call_result.Heartbeat(current_time=stamp(0))

    @on("TransactionEvent")
    def transaction_event(self, id_token=None, **request):
        return call_result.TransactionEvent(id_token_info=ACCEPTED if id_token else None)


class Station(ChargePoint):
    @on("RequestStartTransaction")
    def remote_start(self, **request):
        return call_result.RequestStartTransaction(status="Accepted")

    async def report(self, payload):
        await self.call(
            call.TransactionEvent(
                event_type=payload["eventType"],
                timestamp=payload["timestamp"],
                trigger_reason=payload["triggerReason"],
                seq_no=payload["seqNo"],
                transaction_info=payload["transactionInfo"],
                meter_value=payload.get("meterValue"),
                evse=payload.get("evse"),
                id_token=payload.get("idToken"),
            ),
            suppress=False,
        )


async def charge():
    backends = []

    async def handle(socket):
        backends.append(Backend(socket.request.path.strip("/"), socket))
        with suppress(ConnectionClosed):
            await backends[0].start()

    async with serve(handle, "127.0.0.1", 0, subprotocols=["ocpp2.0.1"]) as server:
        url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}/CS1"
        async with connect(url, subprotocols=["ocpp2.0.1"], proxy=None) as socket:
            charger = Station("CS1", socket)
            reading = asyncio.create_task(charger.start(), name="charger")
            station = {"model": "M", "vendor_name": "V"}
            await charger.call(call.BootNotification(charging_station=station, reason="PowerUp"))
            await charger.call(call.Heartbeat())
            await charger.report(started(wh=100))
            await backends[0].call(call.RequestStartTransaction(id_token=TOKEN, remote_start_id=7))
            await charger.report(event("Updated", 1, "RemoteStart", idToken=TOKEN, remoteStartId=7))
            await charger.report(event("Updated", 2, wh=400.5))
            await charger.report(ended(3, wh=900.25))
            reading.cancel()


@pytest.fixture(scope="module")
def records():
    kept = []
    handler = logging.Handler()
    handler.emit = kept.append
    levels = {logger: logger.level for logger in map(logging.getLogger, ["ocpp", "websockets"])}
    for logger in levels:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        asyncio.run(charge())
    finally:
        for logger, level in levels.items():
            logger.removeHandler(handler)
            logger.setLevel(level)
    return kept


def written_by(end, record):
    """Both ends ran in this process. Of the package's two lines on a frame, one is each end's."""
    if record.name != "ocpp":
        return record.name == {"csms": "websockets.server", "station": "websockets.client"}[end]
    text = record.getMessage()
    from_csms = ("[3," in text) != (
        "RequestStart" in text or text.endswith('{"status":"Accepted"}]')
    )
    return (": send " in text) == (from_csms == (end == "csms"))


@pytest.mark.parametrize("style", [logging.BASIC_FORMAT, "%(asctime)s %(levelname)s %(message)s"])
@pytest.mark.parametrize("debug", [False, True], ids=["alone", "with-websockets"])
@pytest.mark.parametrize("ends", [["csms"], ["station"], ["csms", "station"]], ids="-".join)
def test_the_charge_audits_from_the_packages_log(records, ends, debug, style):
    log = "\n".join(
        logging.Formatter(style).format(record)
        for record in records
        if (debug or record.name == "ocpp") and any(written_by(end, record) for end in ends)
    )
    assert log.count("CS1: ") == FRAMES * len(ends)
    assert (" TEXT " in log) == debug
    report = audit_text(log)
    assert (charges(report), report.findings) == ([("CS1", "T1", 800.25, True)], ())
    assert report.frames == FRAMES

    spoiled = audit_text(log.replace('{"idTokenInfo":{"status":"Accepted"}}', "{}"))
    assert [(f.rule, f.side) for f in spoiled.findings] == [("id-token-info-missing", "csms")]


def test_two_ends_that_name_the_station_differently(records):
    lines = [
        record.getMessage().replace("CS1", "CS1" if written_by("station", record) else "garage")
        for record in records
        if record.name == "ocpp"
    ]
    report = audit_text("\n".join(lines))
    assert (charges(report), report.frames) == ([("CS1", "T1", 800.25, True)], FRAMES)
