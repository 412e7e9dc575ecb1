"""The order in which network profiles are tried, and slots that never answer (B10)."""

from itertools import pairwise

import pytest

from ocpp_tx import csms, station
from ocpp_tx import messages as m
from ocpp_tx.testing import DeadBackend
from tests.station.link.two_backends import ATTEMPTS, NEW, OLD, THIRD, Sites


def boots(sites):
    sent = (each.text for each in sites.all(station.Send) if "BootNotification" in each.text)
    return [text.rpartition(":")[2].strip('"}]') for text in sent]


@pytest.mark.covers("B10.FR.03", "B10.FR.07", "B10.FR.08", "B10.FR.09")
def test_each_slot_gets_its_attempts_then_the_last_that_worked_and_so_on_for_ever():
    sites = Sites({ATTEMPTS: 2, "OCPPCommCtrlr.RetryBackOffRepeatTimes": 0})
    sites.offer(2, THIRD)
    sites.prepare(2, 1).old.network.cut()
    sites.power_cycle(wait=3600)
    assert sites.dials[:16] == [2, 2, 1, 1, *[0, 0, 2, 2, 1, 1] * 2]
    times = [at for at, effect in sites.heard if isinstance(effect, station.Connect)]
    assert [round(b - a) for a, b in pairwise(times[:8])] == [2, 0, 2, 2, 2, 0, 2]
    assert times[-1] > sites.old.now - 3


@pytest.mark.covers("B10.FR.03", "B10.FR.10")
def test_after_a_lost_link_it_boots_only_if_the_slot_has_changed():
    sites = Sites().prepare(0, 1)
    for _ in range(5):  # links that work use up no attempts, even if they are idle
        sites.old.network.drop_link()
        sites.old.wait(40)
    assert (sites.dials, boots(sites)) == ([0] * 5, [])
    sites.heard.clear()
    sites.old.spoil(DeadBackend(OLD))
    sites.old.wait(60)
    assert (sites.dials, boots(sites), sites.slot) == ([0, 0, 0, 1], ["Unknown"], 1)
    assert sites.new.backend.connector_status(1) == "Available"


@pytest.mark.parametrize("priority", [(1, 0), (1,)])
@pytest.mark.parametrize("symptom", ["refuses", "hangs", "silent"])
def test_a_dead_slot_gets_its_attempts_and_strands_no_station(symptom, priority):
    sites = Sites().prepare(*priority)
    sites.old.spoil(DeadBackend(NEW, symptom))
    sites.reset(wait=130)
    assert (sites.dials, sites.slot, boots(sites)[-1]) == ([1, 1, 1, 0], 0, "RemoteReset")
    assert sites.all(station.BackendChanged) == []


@pytest.mark.parametrize(("symptom", "dials"), [("hangs", [1, 1, 1, 0]), ("silent", [1, 0])])
def test_nor_does_one_whose_message_timeout_is_endless(symptom, dials):
    sites = Sites()
    assert sites.offer(1, NEW, message_timeout=2**31 - 1) == sites.prioritize(1) == "Accepted"
    sites.old.spoil(DeadBackend(NEW, symptom))
    sites.reset(wait=1900)
    assert (sites.dials, sites.slot) == (dials, 0)


@pytest.mark.covers("B10.FR.07")
def test_the_profile_that_worked_outlasts_the_overwriting_of_its_slot():
    sites = Sites()
    assert sites.offer(0, THIRD) == "Accepted"
    sites.power_cycle(wait=60)
    assert [each.url for each in sites.all(station.Connect)] == [THIRD] * 3 + [OLD]
    assert sites.state.online


def test_a_backend_that_falls_silent_behind_a_working_socket_is_left():
    sites = Sites().prepare(0, 1)
    sites.old.spoil(DeadBackend(OLD, "silent"))
    sites.old.wait(1200)
    assert (sites.dials, sites.slot) == ([0, 0, 0, 1], 1)


@pytest.mark.parametrize(
    ("status", "interval", "tries", "seconds"),
    [("Rejected", 5, 3, 10), ("Rejected", 86400, 1, 0), ("Pending", 250, 3, 600)],
)
def test_a_backend_that_never_accepts_the_station_is_left(status, interval, tries, seconds):
    sites = Sites(backend_config=csms.Config(boot_retry_interval=interval)).prepare()
    sites.new.backend.registration = m.RegistrationStatus(status)
    sites.reset(wait=seconds + 1)
    assert (sites.dials, len(boots(sites)), sites.slot) == ([1, 0], tries + 1, 0)


def test_a_boot_that_gets_an_error_is_a_failed_attempt():
    sites = Sites({ATTEMPTS: 2}).prepare()
    sites.old.network.fail_replies(2)
    sites.power_cycle(wait=10)
    assert (sites.dials, sites.slot) == ([1, 1, 0], 0)


def test_a_backend_that_has_asked_for_silence_is_not_dialled_until_then():
    sites = Sites(backend_config=csms.Config(boot_retry_interval=1000)).prepare(0, 1)
    sites.new.backend.registration = m.RegistrationStatus.REJECTED
    sites.old.spoil(DeadBackend(OLD))
    sites.old.wait(900)
    assert sites.dials.count(1) == 1 and sites.dials.count(0) > 10
    sites.new.backend.registration = m.RegistrationStatus.ACCEPTED
    sites.old.wait(400)
    first, second = (at for at, e in sites.heard if "BootNotification" in getattr(e, "text", ""))
    assert second - first >= 1000 and sites.slot == 1


def test_with_one_route_a_rejected_station_keeps_its_link():
    sites = Sites()
    sites.old.backend.registration = m.RegistrationStatus.REJECTED
    sites.power_cycle(wait=2000)
    assert sites.dials == [0] and len(boots(sites)) > 3


def test_a_new_password_from_a_pending_backend_uses_up_no_attempt():
    sites = Sites({ATTEMPTS: 1}).prepare()
    sites.new.backend.registration = m.RegistrationStatus.PENDING
    sites.reset()
    sites.old.do(station.VariableSet("SecurityCtrlr.BasicAuthPassword", "sixteen-characters"))
    assert sites.dials == [1, 1]


def test_each_route_gives_one_security_event_in_an_outage():
    sites = Sites({ATTEMPTS: 1}).prepare(0, 1)
    sites.old.spoil(DeadBackend(OLD, "hangs"), DeadBackend(NEW, "hangs"))
    for count in range(10):
        sites.old.wait(100, until=lambda count=count: len(sites.dials) > count)
        fault = station.SecurityEventOccurred("InvalidCsmsCertificate", f"slot {sites.dials[-1]}")
        sites.old.station.feed(station.LinkDown(security_event=fault))
    told = [each.event.tech_info for each in sites.all(station.SecurityEventLogged)]
    assert told == ["slot 0", "slot 1"]
