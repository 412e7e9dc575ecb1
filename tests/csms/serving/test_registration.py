"""Boots, what a station may send before it is accepted, and its connectors."""

import pytest

from ocpp_tx import csms
from ocpp_tx.messages import (
    EVSE,
    ClearCacheRequest,
    GetBaseReportRequest,
    MessageTrigger,
    RegistrationStatus,
    ReportBase,
    TriggerMessageRequest,
)
from ocpp_tx.wire import Offline
from tests.csms.bench import Bench
from tests.csms.frames import BOOT, TIME, call, status


def booted(registration, **options):
    bench = Bench(**options)
    bench.registration = RegistrationStatus(registration)
    bench.boot()
    return bench


def connectors(bench):
    return [(c.evse_id, c.connector_id, c.status) for c in bench.state.record.connectors]


@pytest.mark.covers("B01.FR.02")
@pytest.mark.parametrize(("answer", "interval"), [("Accepted", 7), ("Pending", 9), ("Rejected", 9)])
def test_a_boot_is_answered_with_the_hosts_decision(answer, interval):
    reply = booted(answer, heartbeat_interval=7, boot_retry_interval=9).boot()
    assert (reply["status"], reply["interval"]) == (answer, interval)


def test_a_station_that_was_never_seen_booting_is_served():
    bench = Bench()
    assert (bench.event("S0"), len(bench.stored().frames)) == ({}, 1)


@pytest.mark.covers("B01.FR.10", "B02.FR.09", "B03.FR.07")
@pytest.mark.parametrize("registration", ["Pending", "Rejected"])
def test_a_station_that_is_not_accepted_is_refused_even_after_reconnecting(registration):
    bench = booted(registration)
    bench.connect()
    assert [bench.call("Heartbeat", {}), bench.event("S0")] == ["SecurityError"] * 2
    assert bench.stored() is None
    bench.registration = RegistrationStatus.ACCEPTED
    bench.boot()
    assert bench.event("S0") == {}


@pytest.mark.covers("B02.FR.09")
def test_a_pending_station_may_send_what_was_triggered_and_no_more():
    bench = booted("Pending")
    evse = EVSE(id=1, connector_id=1)
    trigger = TriggerMessageRequest(requested_message=MessageTrigger.STATUS_NOTIFICATION, evse=evse)
    bench.command(trigger)
    bench.answer({"status": "Accepted"})
    assert bench.call("Heartbeat", {}) == "SecurityError"
    replies = [bench.call("StatusNotification", status("Available")) for _ in range(2)]
    assert replies == [{}, "SecurityError"]
    bench.command(trigger)
    bench.answer({"status": "Rejected"})
    assert bench.call("StatusNotification", status("Available")) == "SecurityError"


@pytest.mark.covers("B02.FR.01", "B02.FR.09")
def test_a_pending_station_may_send_every_part_of_a_report():
    def part(request_id, **more):
        payload = {"requestId": request_id, "generatedAt": TIME, "seqNo": 0, **more}
        return bench.call("NotifyReport", payload)

    bench = booted("Pending")
    bench.command(GetBaseReportRequest(request_id=5, report_base=ReportBase.FULL_INVENTORY))
    bench.answer({"status": "Accepted"})
    assert [part(6), part(5, tbc=True), part(5), part(5)] == [
        "SecurityError",
        {},
        {},
        "SecurityError",
    ]


def test_a_trigger_for_all_connectors_holds_for_several_messages_and_then_lapses():
    bench = booted("Pending")
    bench.command(TriggerMessageRequest(requested_message=MessageTrigger.STATUS_NOTIFICATION))
    bench.answer({"status": "Accepted"})
    assert [bench.call("StatusNotification", status("Available", n)) for n in (1, 2)] == [{}, {}]
    bench.wait(300)
    assert bench.call("StatusNotification", status("Available")) == "SecurityError"


@pytest.mark.covers("B03.FR.03")
def test_a_rejected_station_is_sent_nothing():
    bench = booted("Rejected")
    assert bench.command(ClearCacheRequest()) == []
    assert bench.seen(csms.CallFinished) == [
        csms.CallFinished(1, Offline("station CS1 was rejected at its boot"))
    ]


@pytest.mark.covers("B01.FR.11", "B01.FR.12")
@pytest.mark.parametrize(("claimed", "closed"), [("SN1", False), ("SN2", True)])
def test_the_serial_number_must_be_the_certificates(claimed, closed):
    bench = Bench()
    bench.connect(serial_number="SN1")
    station = {**BOOT["chargingStation"], "serialNumber": claimed}
    sent = bench.receive(call("BootNotification", {**BOOT, "chargingStation": station}))
    assert (len(sent), len(bench.seen(csms.Disconnect))) == ((0, 1) if closed else (1, 0))


@pytest.mark.parametrize("second", [TIME, "1970-01-01T00:00:00Z"])
def test_the_latest_status_to_arrive_wins_and_outlives_the_link(second):
    bench = Bench()
    bench.call("StatusNotification", status("Occupied"))
    for _ in range(2):
        assert bench.call("StatusNotification", status("Available", timestamp=second)) == {}
    bench.connect()
    assert connectors(bench) == [(1, 1, "Available")]
    assert len(bench.seen(csms.ConnectorChanged)) == len(bench.seen(csms.Persist)) == 2


@pytest.mark.covers("G05.FR.03")
def test_notify_event_sets_a_status_only_if_it_names_a_connector():
    def data(component, variable, value, **where):
        return {
            "eventId": 1,
            "timestamp": TIME,
            "trigger": "Delta",
            "actualValue": value,
            "eventNotificationType": "HardWiredNotification",
            "component": {"name": component, **where},
            "variable": {"name": variable},
        }

    events = [
        data("connector", "AvailabilityState", "Occupied", evse={"id": 2, "connectorId": 1}),
        data("Connector", "AvailabilityState", "Faulted"),
        data("Connector", "AvailabilityState", "Faulted", evse={"id": 1}),
        data("Connector", "AvailabilityState", "Melting", evse={"id": 1, "connectorId": 1}),
        data("ConnectorPlugRetentionLock", "Problem", "true", evse={"id": 1, "connectorId": 1}),
    ]
    bench = Bench()
    assert bench.call("NotifyEvent", {"generatedAt": TIME, "seqNo": 0, "eventData": events}) == {}
    assert connectors(bench) == [(2, 1, "Occupied")]


def test_the_number_of_connectors_is_limited():
    bench = Bench(limits=csms.Limits(max_connectors=2))
    replies = [bench.call("StatusNotification", status("Faulted", n)) for n in (2, 1, 3, 1)]
    assert replies == [{}, {}, "GenericError", {}]
    assert connectors(bench) == [(1, 1, "Faulted"), (2, 1, "Faulted")]
