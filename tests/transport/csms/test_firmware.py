"""A firmware update is followed to its outcome, whichever node hears of it."""

from datetime import datetime

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx.csms import MessageReceived, StationRecord
from ocpp_tx.storage import MemoryStore, StoreFailed
from ocpp_tx.wire import CallError, InvalidMessage, Offline
from tests.transport.csms.nodes import ACCEPTED, LOST, two_nodes
from tests.transport.csms.peer import together, virtual_clock, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio
IMAGE = "https://firmware.example/2.bin"


async def report(station, request_id, *statuses):
    for status in statuses:
        named = {} if request_id is None else {"requestId": request_id}
        assert await station.call("FirmwareStatusNotification", {"status": status} | named) == {}


async def play(station, story):
    """`story` has statuses, and `boot:VERSION` for a reboot that ends at the other node."""
    request_id, node = (await station.until_asked("UpdateFirmware"))["requestId"], 0
    for step in story.split():
        if step.startswith("boot:"):
            await station.hang_up()
            await anyio.sleep(30)
            await station.boot(node := 1 - node, version=step[5:])
        else:
            await report(station, None if step[-1] == "?" else request_id, step.rstrip("?"))
        await anyio.sleep(1)


@pytest.mark.covers("L01.FR.10", "L02.FR.06")
@pytest.mark.parametrize(
    ("story", "outcome", "status"),
    [
        ("Downloading Installing InstallRebooting boot:2 Installed", "installed", "Installed"),
        ("Installed", "installed", "Installed"),
        ("Downloading? Downloading? Installed?", "installed", "Installed"),
        ("Downloading boot:1 Downloading boot:1 DownloadFailed", "failed", "DownloadFailed"),
        ("InstallRebooting boot:2 InstallationFailed", "failed", "InstallationFailed"),
        ("InvalidSignature", "failed", "InvalidSignature"),
        ("InstallRebooting boot:2", "installed", "InstallRebooting"),
        ("InstallRebooting boot:2 Idle?", "installed", "Idle"),
        ("InstallRebooting boot:1 Idle?", "unknown", "Idle"),
        ("Idle? Downloading Installed", "installed", "Installed"),
        ("InstallRebooting boot:1", "unknown", "InstallRebooting"),
        ("DownloadScheduled boot:2", "unknown", "DownloadScheduled"),
        ("boot:2 Downloaded Installing", "unknown", "Installing"),
        ("", "unknown", None),
    ],
)
async def test_each_course_of_an_update_has_its_outcome(story, outcome, status):
    async with two_nodes() as (station, handle):
        station.replies["UpdateFirmware"] = ACCEPTED
        result, _ = await together(handle.update_firmware(IMAGE, timeout=300), play(station, story))
    assert (result.outcome, result.status) == (outcome, status)


@pytest.mark.covers("L01.FR.11")
async def test_the_request_carries_what_was_given_and_suits_a_slow_clock():
    async with two_nodes() as (station, handle):
        station.replies["UpdateFirmware"] = ACCEPTED
        with pytest.raises(InvalidMessage, match="both signing_certificate and signature"):
            await handle.update_firmware(IMAGE, signature="c2ln")
        options = {"signing_certificate": "PEM", "signature": "c2ln", "retries": 0}
        result = await handle.update_firmware(IMAGE, wait=False, **options)
        [request] = station.requests("UpdateFirmware")
        start = datetime.fromisoformat(request["firmware"].pop("retrieveDateTime"))
        assert (virtual_clock().wall - start).total_seconds() > 600
    firmware = {"location": IMAGE, "signingCertificate": "PEM", "signature": "c2ln"}
    assert request == {"requestId": result.request_id, "retries": 0, "firmware": firmware}
    assert result.outcome == "accepted"


async def test_a_lost_reply_is_no_failure_but_an_unsent_request_is():
    async with two_nodes() as (station, handle):
        station.replies["UpdateFirmware"] = LOST
        result, _ = await together(handle.update_firmware(IMAGE), play(station, "boot:2 Installed"))
        assert (result.outcome, result.response) == ("installed", None)
        assert result.firmware_version == "2"
        station.replies["UpdateFirmware"] = "NotSupported"
        with pytest.raises(CallError):
            await handle.update_firmware(IMAGE)
        await station.hang_up()
        await anyio.sleep(1)
        with pytest.raises(Offline):
            await handle.update_firmware(IMAGE)


async def test_a_last_status_that_was_lost_is_asked_for():
    async with two_nodes() as (station, handle):

        def repeat(_):
            [request] = station.requests("UpdateFirmware")
            notice = {"status": "InstallationFailed", "requestId": request["requestId"]}
            station.soon("FirmwareStatusNotification", notice)
            return ACCEPTED

        station.replies |= {"UpdateFirmware": ACCEPTED, "TriggerMessage": repeat}
        result, _ = await together(handle.update_firmware(IMAGE), play(station, "Installing"))
    assert result.outcome == "failed"


@pytest.mark.covers("L01.FR.24", "L01.FR.27")
async def test_a_second_update_replaces_the_first_only_if_the_station_takes_it():
    async with two_nodes() as (station, handle):

        async def order(answer):
            station.replies["UpdateFirmware"] = {"status": answer}
            return await handle.update_firmware(IMAGE, wait=False)

        async def outcome(update):
            return (await handle.follow_firmware(update.request_id, timeout=0)).outcome

        first = await order("Accepted")
        await report(station, first.request_id, "Downloading")
        refused = await order("Rejected")
        assert (refused.outcome, await outcome(first)) == ("rejected", "unknown")
        with pytest.raises(LookupError):
            await outcome(refused)
        second = await order("AcceptedCanceled")
        await report(station, first.request_id, "DownloadFailed")
        await report(station, 7, "InstallationFailed")
        assert [await outcome(first), await outcome(second)] == ["superseded", "unknown"]
        third = await order("Accepted")  # while the second's last word is still queued
        await report(station, second.request_id, "Installed", "Installing")
        fourth = await order("Accepted")
        await report(station, fourth.request_id, "Downloading")
        assert [await outcome(second), await outcome(third)] == ["installed", "superseded"]


async def test_the_wait_outlasts_a_store_that_fails_for_a_while():
    class Failing(MemoryStore):
        async def station(self, station_id):
            if 5 < anyio.current_time() - began < 20:
                raise StoreFailed("away")
            return await super().station(station_id)

    began = anyio.current_time()
    async with two_nodes(Failing()) as (station, handle):
        station.replies["UpdateFirmware"] = ACCEPTED
        result, _ = await together(handle.update_firmware(IMAGE), play(station, "boot:2 Installed"))
    assert result.outcome == "installed"


async def test_a_status_is_passed_on_to_listeners_and_to_a_handler():
    served = []
    handlers = {m.FirmwareStatusNotificationRequest: lambda _, request: served.append(request)}
    async with two_nodes(handlers=handlers) as (station, _):
        with station.nodes[0].csms.notices() as notices:
            await report(station, 7, "Installed")
            assert await anext(notices) == MessageReceived("CS1", *served)


@pytest.mark.parametrize("booted", [True, False])
async def test_updates_survive_the_stored_form(booted):
    async with two_nodes() as (station, handle):
        station.replies["UpdateFirmware"] = ACCEPTED
        await together(handle.update_firmware(IMAGE), play(station, "Installed"))
        record = (await handle.stored()).record
    record = record if booted else StationRecord(firmware_updates=record.firmware_updates)
    again = StationRecord.from_text(record.to_text())
    assert (again, again.boots) == (record, int(booted))
    assert again.firmware_updates[0].status is m.FirmwareStatus.INSTALLED
