"""The password, and security events."""

import pytest

from ocpp_tx import station
from ocpp_tx.station import Connect, LinkDown, SecurityEventLogged, SecurityEventOccurred
from tests.station.rig import Rig, at

PASSWORD, OLD, NEW = "SecurityCtrlr.BasicAuthPassword", "old-secret-012345", "new-secret-01234"
TAMPER = "TamperDetectionActivated"


def logged(rig):
    return [(notice.event.type, notice.critical) for notice in rig.took(SecurityEventLogged)]


@pytest.mark.parametrize(
    ("profile", "password", "used"), [(0, "", None), (1, OLD, OLD), (2, OLD, OLD), (3, OLD, None)]
)
def test_the_host_is_told_how_to_dial(profile, password, used):
    options = {"WebSocketPingInterval": 7, "AllowCSMSTLSWildcards": True}
    rig = Rig(boot=False, SecurityProfile=profile, BasicAuthPassword=password, **options)
    rig.power_cut()
    dial = Connect(security_profile=profile, password=used, ping_interval=7, allow_wildcards=True)
    assert rig.took(Connect) == [dial]


@pytest.mark.covers("A01.FR.01", "A01.FR.11", "A01.FR.12")
@pytest.mark.parametrize("by_csms", [True, False])
def test_a_new_password_is_logged_used_at_once_and_kept_but_never_shown(by_csms):
    rig = Rig(BasicAuthPassword=OLD)
    local = station.VariableSet(PASSWORD, NEW)
    assert rig.put(PASSWORD, NEW) == "Accepted" if by_csms else rig.do(local) == []
    assert logged(rig) == [("ReconfigurationOfSecurityParameters", False)]
    rig.power_cut()
    effects = rig.took(object)
    assert [each.password for each in effects if isinstance(each, Connect)] == [NEW, NEW]
    assert station.Disconnect() in effects
    frame = station.FrameReceived(NEW)
    powered = station.PoweredOn(entropy=bytes(16), stored=rig.station.stored)
    assert "secret" not in repr([effects, local, frame, powered, rig.config, rig.state, rig.calls])


def test_the_log_entry_of_a_password_change_does_not_hold_it():
    rig = Rig()
    rig.put(PASSWORD, NEW)
    assert rig.took(SecurityEventLogged)[0].event.tech_info == "BasicAuthPassword changed"


@pytest.mark.parametrize(
    ("text", "status"),
    [(NEW[:15], "InvalidValue"), (NEW * 4 + "x", "ValueTooHigh"), (OLD, "Accepted")],
)
def test_a_bad_or_unchanged_password_keeps_the_link(text, status):
    rig = Rig(BasicAuthPassword=OLD)
    assert rig.put(PASSWORD, text) == status
    assert [type(effect) for effect in rig.took(object)] == [station.Send]
    assert "secret" not in str(rig.replies)


@pytest.mark.covers("A04.FR.01", "A04.FR.04")
def test_every_event_is_logged_and_the_critical_ones_are_sent():
    rig = Rig()
    minor = [
        "AttemptedReplayAttacks",
        "CsmsFailedToAuthenticate",
        "FailedToAuthenticateAtCsms",
        "InvalidMessages",
    ]
    assert rig.do(*map(SecurityEventOccurred, minor)) == []
    assert rig.do(SecurityEventOccurred(TAMPER, "x" * 256)) == [TAMPER]
    assert logged(rig) == [*((kind, False) for kind in minor), (TAMPER, True)]
    sent = {"type": TAMPER, "timestamp": at(0), "techInfo": "x" * 255}
    assert rig.sent("SecurityEventNotification")[-1] == sent


@pytest.mark.covers("A04.FR.02")
def test_a_critical_event_outlasts_an_outage_a_power_cut_and_any_number_of_errors():
    rig = Rig(MessageAttempts=1, MessageAttemptInterval=0)
    rig.go_offline()
    rig.do(SecurityEventOccurred(TAMPER))
    rig.reachable, rig.answers["SecurityEventNotification"] = True, "InternalError"
    rig.power_cut()
    rig.wait(5)
    rig.answers.clear()
    assert rig.wait(1) == [TAMPER, "StartupOfTheDevice"]
    assert rig.times("SecurityEventNotification")[1:] == [0, 1, 3, 6, 6]


@pytest.mark.parametrize("code", ["NotImplemented", "NotSupported"])
def test_a_csms_that_can_never_take_security_events_is_not_pestered(code):
    rig = Rig()
    rig.answers["SecurityEventNotification"] = code
    assert rig.do(SecurityEventOccurred(TAMPER)) + rig.wait(1000) == [TAMPER]
    assert len(rig.took(station.MessageDropped)) == 1


def test_security_events_cannot_fill_the_store():
    rig = Rig(max_queued_messages=8)
    rig.go_offline()
    rig.do(*[SecurityEventOccurred(TAMPER)] * 10)
    assert (len(logged(rig)), rig.come_online()) == (10, [TAMPER] * 8)


def test_a_reason_for_failing_to_dial_is_reported_once_per_outage():
    rig = Rig(RetryBackOffRandomRange=0)
    failure = LinkDown(security_event=SecurityEventOccurred("InvalidCsmsCertificate"))
    state, now, kinds = rig.state, rig.station.clock, []
    for event in [LinkDown(), *[station.Timer(), failure] * 2, station.LinkUp(), failure]:
        now.monotonic += 100
        step = station.reduce(state, event, now.now())
        state = step.state
        kinds.append(sum(isinstance(effect, SecurityEventLogged) for effect in step.effects))
    assert kinds == [0, 0, 1, 0, 0, 0, 1]
