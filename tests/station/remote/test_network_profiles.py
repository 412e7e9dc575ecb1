"""Setting network profiles and their priority, and changing the security profile (B09, A05)."""

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing import DeadBackend, Simulation
from ocpp_tx.wire import dumps, encode, mask_secrets
from tests.station.link.moves import set_priority, set_profile
from tests.station.link.two_backends import NEW, OLD, PRIORITY, Sites

SECURE = "wss://secure.example"
PROFILE = "SecurityCtrlr.SecurityProfile"
DOWNGRADE = "SecurityCtrlr.AllowSecurityProfileDowngrade"
PASSWORD = "sixteen-characters"


def at_profile(profile, variables=()):
    sites = Sites(
        {PROFILE: profile, "SecurityCtrlr.BasicAuthPassword": PASSWORD, **dict(variables)}
    )
    sites.old.add_address(SECURE)
    return sites


@pytest.mark.covers("B09.FR.01", "B10.FR.01", "B10.FR.04", "B10.FR.06")
def test_a_profile_is_stored_and_takes_effect_at_the_next_reboot():
    sites, apn = Sites(), m.APN(apn="m2m", apn_authentication=m.APNAuthentication.NONE)
    assert sites.offer(1, NEW, message_timeout=7, apn=apn) == "Accepted"
    assert sites.prioritize(1, 0) == "Accepted"
    sites.old.network.drop_link()
    sites.old.wait(60)
    assert sites.slot == 0
    sites.heard.clear()
    sites.reset()
    hang_up, order = sites.all(station.Disconnect | station.Connect)
    assert hang_up == station.Disconnect() and (order.url, order.profile.apn) == (NEW, apn)
    assert sites.all(station.BackendChanged) == [station.BackendChanged(1, NEW, 0)]
    sites.power_cycle()
    assert (sites.slot, sites.state.variable("OCPPCommCtrlr.MessageTimeout")) == (1, 7)


@pytest.mark.covers("B09.FR.02")
@pytest.mark.parametrize(
    "wrong",
    [
        *({"url": url} for url in ("", "new.example", "http://new.example", "ws://", "ws://[::1")),
        *({"url": f"ws://new.example{end}"} for end in (":0", ":70000", ":x", "/a b", "\n", "#x")),
        {"url": "ws://CS1:secret@new.example"},
        {"security": 2},
        {"security": 4, "url": SECURE},
        {"security": -1},
        {"message_timeout": 0},
        {"ocpp_transport": m.OCPPTransport.SOAP},
    ],
    ids=str,
)
def test_a_profile_that_cannot_be_dialled_is_rejected_and_leaves_its_slot_empty(wrong):
    sites = Sites()
    assert sites.offer(1, **{"url": NEW, **wrong}) == "InvalidNetworkConf"
    assert sites.prioritize(1, 0) == "InvalidNetworkConf"


@pytest.mark.covers("B09.FR.03")
def test_a_profile_that_cannot_be_stored_fails():
    sites = Sites({"AuthCtrlr.Enabled": False})
    sites.old.network.cut()
    sites.charge(600)
    sites.old.break_store()
    sites.charge(1)
    sites.old.network.heal()
    sites.old.wait(100)
    assert sites.old.call(set_profile(1, NEW)).status == "Failed"


@pytest.mark.covers("B09.FR.05", "B09.FR.06")
def test_the_slots_are_those_of_the_configuration_and_at_least_two():
    sites = Sites()
    answers = [sites.offer(slot, NEW) for slot in (-1, 2, 3, 999)]
    assert answers == ["InvalidConfSlot", "Accepted", "InvalidConfSlot", "InvalidConfSlot"]
    with pytest.raises(ValueError, match="network_slots of 2 or more"):
        station.Config(network_profiles=True)


@pytest.mark.covers("B10.FR.02")
@pytest.mark.parametrize("slots", [(), (2,), (0, 2), (3,), ("x",)])
def test_a_priority_with_no_slot_or_an_empty_one_is_rejected(slots):
    sites = Sites().prepare(0, 1)
    assert sites.prioritize(*slots) != "Accepted"
    assert sites.state.variable(PRIORITY) == ("0", "1")


@pytest.mark.covers("A05.FR.02", "A05.FR.03", "A05.FR.04")
def test_an_upgrade_needs_its_certificates_and_the_station_remembers_them():
    sites = at_profile(1)
    assert [sites.offer(1, SECURE, 2), sites.offer(2, SECURE, 3)] == ["Accepted"] * 2

    def accepted():
        sites.power_cycle()
        return [slot for slot in (1, 2) if sites.prioritize(0, slot) == "Accepted"]

    assert accepted() == []
    assert sites.offer(0, SECURE, 2) == "InvalidNetworkConf"  # slot 0 is in the priority already
    sites.old.do(station.CertificatesChanged(csms_root=True))
    assert accepted() == [1]
    sites.old.do(station.CertificatesChanged(station=True))
    assert accepted() == [1, 2]
    sites.old.do(station.CertificatesChanged(csms_root=False))
    assert accepted() == []


@pytest.mark.covers("A05.FR.05", "A05.FR.06")
@pytest.mark.parametrize(("profile", "password"), [(2, PASSWORD), (3, None)])
def test_after_an_upgrade_the_weaker_slot_is_gone_for_good(profile, password):
    sites = at_profile(1)
    sites.old.do(station.CertificatesChanged(csms_root=True, station=True))
    sites.prepare(url=SECURE, security=profile).reset()
    assert (sites.state.variable(PROFILE), sites.state.variable(PRIORITY)) == (profile, ("1",))
    sites.old.spoil(dead := DeadBackend(SECURE))
    sites.power_cycle(wait=600)
    tried = {
        (each.url, each.security_profile, each.password) for each in sites.all(station.Connect)
    }
    assert tried == {(SECURE, profile, password)}
    sites.old.mend(dead)
    sites.old.wait(100)
    assert sites.prioritize(1, 0) == "InvalidNetworkConf"


def test_the_weaker_slot_is_not_dialled_even_in_the_round_of_the_upgrade():
    sites = at_profile(1)
    sites.old.do(station.CertificatesChanged(csms_root=True))
    sites.prepare(url=SECURE, security=2).reset()
    sites.old.network.fail_replies(code="SecurityError")
    sites.charge(1)
    sites.old.spoil(DeadBackend(SECURE))
    sites.old.wait(600)
    assert set(sites.dials) == {1}


def test_profile_1_without_a_password_is_no_upgrade_and_leaves_the_way_back():
    sites = Sites().prepare(security=1)
    sites.reset()
    assert (sites.slot, sites.state.variable(PRIORITY)) == (1, ("1", "0"))
    sites.old.spoil(DeadBackend(NEW))
    sites.power_cycle(wait=60)
    assert (sites.slot, sites.prioritize(0, 1)) == (0, "Accepted")


@pytest.mark.covers("A05.FR.06")
def test_profile_1_with_a_password_is_one():
    sites = Sites()
    sites.old.do(station.VariableSet("SecurityCtrlr.BasicAuthPassword", PASSWORD))
    sites.old.wait(5)
    sites.prepare(security=1).reset()
    assert (sites.state.variable(PROFILE), sites.state.variable(PRIORITY)) == (1, ("1",))


def test_an_upgrade_that_is_never_accepted_changes_nothing():
    sites = at_profile(1)
    sites.old.add_backend("wss://strict.example").backend.registration = "Rejected"
    sites.old.do(station.CertificatesChanged(csms_root=True))
    sites.prepare(url="wss://strict.example", security=2).reset(wait=200)
    assert (sites.slot, sites.state.variable(PROFILE)) == (0, 1)


@pytest.mark.covers("B09.FR.04", "B09.FR.31")
@pytest.mark.parametrize(
    ("present", "allowed", "weakest"), [(1, True, 1), (2, True, 2), (3, False, 3), (3, True, 2)]
)
def test_the_only_way_down_is_from_3_to_2_where_that_is_allowed(present, allowed, weakest):
    sites = at_profile(present, {DOWNGRADE: allowed})
    answers = [sites.offer(1, SECURE, profile) for profile in range(4)]
    assert answers == ["NoSecurityDowngrade"] * weakest + ["Accepted"] * (4 - weakest)


@pytest.mark.covers("A05.FR.08", "A05.FR.09", "A05.FR.10")
def test_the_priority_is_checked_for_a_downgrade_too():
    sites = at_profile(1, {DOWNGRADE: True})
    assert [sites.offer(1, SECURE, 2), sites.offer(2, OLD, 1)] == ["Accepted"] * 2
    sites.old.do(station.VariableSet(PROFILE, 3))
    assert sites.prioritize(2) == "NoSecurityDowngrade"
    sites.old.do(station.VariableSet(DOWNGRADE, False))
    assert sites.prioritize(1) == "NoSecurityDowngrade"
    sites.old.do(station.VariableSet(DOWNGRADE, True))
    assert sites.prioritize(1) == "Accepted"
    sites.reset()
    assert (sites.slot, sites.state.variable(PROFILE)) == (1, 2)


def test_a_host_that_keeps_the_profiles_itself_is_still_asked():
    def serve(_, request):
        return m.SetNetworkProfileResponse(status=m.SetNetworkProfileStatus.FAILED)

    heard, handlers = [], {m.SetNetworkProfileRequest: serve}
    sim = Simulation(station.Config(network_slots=2), station_handlers=handlers, watch=heard.append)
    assert sim.call(set_profile(1, NEW)).status == "Failed"
    assert sim.call(set_priority(1)).set_variable_result[0].attribute_status == "Accepted"
    sim.call(m.ResetRequest(type=m.ResetKind.IMMEDIATE))
    sim.wait(5)
    orders = [each for each in heard if isinstance(each, station.Connect)]
    assert [(each.slot, each.url) for each in orders] == [(None, None)] * 2
    assert not any(key.startswith("network/") for key in sim.station.stored)
    with pytest.raises(ValueError, match="answers SetNetworkProfile itself"):
        Simulation(
            station.Config(network_slots=2, network_profiles=True), station_handlers=handlers
        )


@pytest.mark.parametrize(
    "url",
    [
        "ws://CS1:secret@new.example",
        "ws://CS1:1/secret@new.example",
        "ws://CS1:secret?@new.example",
        "CS1:secret@new.example",
        "ws://new.example/?token=secret",
        "ws://new.example/?user=a@b&token=secret",
    ],
)
def test_a_secret_in_a_url_is_shown_nowhere(url):
    sites, request = Sites(), set_profile(1, url)
    if sites.offer(1, url) == "Accepted":
        sites.old.add_backend(url)
        sites.prioritize(1)
        sites.reset()
        assert sites.slot == 1
    frame = mask_secrets(dumps([2, "1", request.action, encode(request)]))
    assert "secret" not in f"{frame} {request!r} {sites.heard!r} {sites.old.exchange}"


def _powered_on(url, stored):
    config = station.Config(network_profiles=True, network_slots=3, csms_url=url)
    event = station.PoweredOn(entropy=b"x" * 16, stored=stored)
    step = station.reduce(station.initial_state(config), event, Simulation().backend.clock.now())
    return next(each for each in step.effects if isinstance(each, station.Connect))


def test_slot_0_keeps_what_the_backend_set_until_the_host_gives_another_url():
    sites = Sites()
    assert sites.offer(0, NEW) == "Accepted"
    assert _powered_on(OLD, sites.old.station.stored).url == NEW
    assert _powered_on(SECURE, sites.old.station.stored).url == SECURE
    assert _powered_on("", {}).url is None


@pytest.mark.parametrize("key", ["network/home", "network/slot/1", "network/certificates"])
@pytest.mark.parametrize("text", ["", "7", "[1, {}, 3]", '[{"ocppCsmsUrl": 5}, "", 0]'])
def test_a_damaged_key_is_refused_at_power_on(key, text):
    with pytest.raises(station.StoredStateError, match="damaged"):
        _powered_on(OLD, {"format": "1", key: text})
