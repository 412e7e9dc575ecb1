"""The cache, the local list, and the decision that is made from them."""

from datetime import UTC, datetime, timedelta
from itertools import product

import pytest

from ocpp_tx import station
from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo
from ocpp_tx.station import AuthorizationRules, LocalStop, Verdict
from ocpp_tx.testing.simulation.virtual_loop import EPOCH
from tests.station.rig import SILENCE, STARTED, STOPPED, Rig, info, refusal, token

ALLOW, ASK, REFUSE = Verdict
ACCEPTED = {"status": "Accepted"}
GOOD = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
BAD = IdTokenInfo(status=AuthorizationStatus.BLOCKED)
LAST_MOMENT, LAPSED = (
    IdTokenInfo(status=AuthorizationStatus.ACCEPTED, cache_expiry_date_time=time)
    for time in (EPOCH, EPOCH - timedelta(milliseconds=1))
)
PRE, OFFLINE, ANY = (
    "local_pre_authorize",
    "local_authorize_offline",
    "offline_tx_for_unknown_id_enabled",
)
EXPIRY, NO_REMOTE = "list_supports_expiry_date_time", "disable_remote_authorization"
LIST_FINAL, CACHE_FINAL = "list_disable_post_authorize", "cache_disable_post_authorize"


@pytest.mark.covers("C13.FR.01", "C13.FR.02", "C13.FR.04", "C13.FR.05", "C13.FR.06", "C14.FR.01")
@pytest.mark.covers("C14.FR.02", "C14.FR.03", "C14.FR.04", "C14.FR.05")
@pytest.mark.parametrize(
    ("flags", "listed", "cached", "online", "offline"),
    [
        ([], None, None, ASK, REFUSE),
        ([PRE, OFFLINE], None, None, ASK, REFUSE),
        ([ANY], None, None, ASK, ALLOW),
        ([NO_REMOTE, ANY], None, None, REFUSE, ALLOW),
        ([], GOOD, None, ASK, REFUSE),
        ([PRE], GOOD, None, ALLOW, REFUSE),
        ([PRE], None, GOOD, ALLOW, REFUSE),
        ([OFFLINE], GOOD, None, ASK, ALLOW),
        ([ANY], GOOD, None, ASK, ALLOW),
        ([NO_REMOTE], GOOD, None, ALLOW, REFUSE),
        ([PRE, OFFLINE], GOOD, BAD, ALLOW, ALLOW),
        ([PRE, OFFLINE, ANY], BAD, GOOD, ASK, REFUSE),
        ([PRE, OFFLINE, ANY], None, BAD, ASK, REFUSE),
        ([NO_REMOTE], BAD, None, REFUSE, REFUSE),
        ([LIST_FINAL], BAD, None, REFUSE, REFUSE),
        ([LIST_FINAL], None, BAD, ASK, REFUSE),
        ([CACHE_FINAL], None, BAD, REFUSE, REFUSE),
        ([CACHE_FINAL], BAD, BAD, ASK, REFUSE),
        ([PRE, OFFLINE], LAPSED, None, ALLOW, ALLOW),
        ([ANY], LAPSED, None, ASK, ALLOW),
        ([PRE, OFFLINE, EXPIRY], LAST_MOMENT, None, ALLOW, ALLOW),
        ([PRE, OFFLINE, EXPIRY], LAPSED, GOOD, ASK, REFUSE),
        ([ANY, EXPIRY, LIST_FINAL], LAPSED, None, ASK, REFUSE),
        ([ANY, EXPIRY], GOOD, None, ASK, ALLOW),
        ([ANY, EXPIRY], None, None, ASK, ALLOW),
    ],
)
def test_the_rules_alone(flags, listed, cached, online, offline):
    rules = AuthorizationRules(**dict.fromkeys(flags, True))
    verdicts = [
        rules.decide(listed=listed, cached=cached, online=o, now=EPOCH) for o in (True, False)
    ]
    assert verdicts == [online, offline]


def outcome(rig, value="A"):
    """Whether the station asked about a token, and whether it then authorized it."""
    rig.forget()
    asked = "Authorize" in rig.swipe(value)
    allowed = rig.refusals() == [None]
    rig.do(LocalStop(1))
    return asked, allowed


LOCALLY, AFTER_ASKING, REFUSED, REFUSED_LOCALLY = (
    (False, True),
    (True, True),
    (True, False),
    (False, False),
)


@pytest.mark.covers("C01.FR.05", "C13.FR.03")
@pytest.mark.parametrize("link", ["online", "offline", "dead"])
@pytest.mark.parametrize(("pre", "offline"), list(product([True, False], repeat=2)))
def test_the_two_local_flags_are_independent(link, pre, offline):
    rig = Rig(LocalPreAuthorize=pre, LocalAuthorizeOffline=offline)
    rig.send_list(A=info())
    rig.plug()
    if link == "offline":
        rig.go_offline()
    elif link == "dead":
        rig.answers = dict.fromkeys(["Authorize", "TransactionEvent", "Heartbeat"], SILENCE)
    assert ("Authorize" in rig.swipe()) == (link != "offline" and not pre)
    assert rig.charging() == {"online": True, "offline": offline, "dead": pre}[link]
    rig.wait(30)
    assert rig.charging() == {"online": True, "offline": offline, "dead": pre or offline}[link]


@pytest.mark.covers("C10.FR.02", "C10.FR.04", "C12.FR.02", "C12.FR.04")
def test_a_cached_token_starts_at_once_also_after_a_power_cut():
    rig = Rig(LocalPreAuthorize=True)
    assert outcome(rig) == AFTER_ASKING
    rig.power_cut()
    rig.plug()
    assert rig.swipe() == STARTED
    assert rig.events[0]["idToken"] == token("A")


@pytest.mark.covers("C10.FR.01", "C10.FR.03", "C10.FR.05", "C12.FR.05", "C12.FR.06")
def test_the_cache_keeps_the_latest_verdict_even_a_refusal():
    rig = Rig(LocalPreAuthorize=True, OfflineTxForUnknownIdEnabled=True)
    outcome(rig)
    rig.verdicts["A"] = info("Blocked")
    rig.plug()
    assert rig.swipe()[-1] == "Ended Deauthorized EVConnected DeAuthorized"
    rig.unplug()
    rig.go_offline()
    assert outcome(rig) == REFUSED_LOCALLY
    rig.come_online()
    assert outcome(rig) == REFUSED
    rig.verdicts.clear()
    assert [outcome(rig), outcome(rig)] == [AFTER_ASKING, LOCALLY]


@pytest.mark.covers("C10.FR.08", "C10.FR.10")
@pytest.mark.parametrize(("age", "expected"), [(60, LOCALLY), (60.5, AFTER_ASKING)])
@pytest.mark.parametrize("expires", [None, 5000])
def test_an_entry_lasts_its_lifetime_from_the_last_charge(age, expected, expires):
    rig = Rig(LocalPreAuthorize=True, LifeTime=60)
    rig.verdicts["A"] = info(expires=expires)
    outcome(rig)
    rig.wait(50)
    rig.charge()
    rig.unplug()
    rig.power_cut()
    rig.wait(age)
    assert outcome(rig) == expected


@pytest.mark.covers("C10.FR.13")
@pytest.mark.parametrize(("age", "expected"), [(60, LOCALLY), (60.5, AFTER_ASKING)])
def test_an_entry_lasts_until_its_expiry(age, expected):
    rig = Rig(LocalPreAuthorize=True)
    rig.verdicts["A"] = info(expires=60)
    outcome(rig)
    rig.wait(age)
    assert outcome(rig) == expected


def cached(rig):
    return sum(key.startswith("cache/") for key in rig.station.stored)


@pytest.mark.covers("C10.FR.10")
def test_an_expiry_in_the_past_evicts():
    rig = Rig()
    outcome(rig)
    rig.verdicts["A"] = info(expires=-1)
    assert (cached(rig), outcome(rig), cached(rig)) == (1, AFTER_ASKING, 0)
    rig.go_offline()
    assert outcome(rig) == REFUSED_LOCALLY


@pytest.mark.covers("C10.FR.07")
@pytest.mark.parametrize("restart", [True, False])
def test_a_full_cache_drops_what_was_updated_longest_ago(restart):
    rig = Rig(max_cache_entries=4)
    for value in "ABCDBA":
        outcome(rig, value)
    if restart:
        rig.power_cut()
    for value in "EFG":
        outcome(rig, value)
    rig.go_offline()
    assert [value for value in "ABCDEFG" if outcome(rig, value) == LOCALLY] == list("AEFG")
    assert cached(rig) == 4


@pytest.mark.covers("C10.FR.09")
def test_the_cache_keeps_no_tariff():
    rig = Rig()
    rig.verdicts["A"] = info(personalMessage={"format": "UTF8", "content": "0.25/kWh"})
    outcome(rig)
    assert cached(rig) == 1
    assert "0.25" not in str(rig.station.stored)


@pytest.mark.covers("C10.FR.11", "C11.FR.02", "C11.FR.04")
def test_a_disabled_cache_is_not_read_written_or_cleared():
    rig = Rig(LocalPreAuthorize=True)
    outcome(rig, "A")
    rig.put("AuthCacheCtrlr.Enabled", "false")
    assert [outcome(rig, "A"), outcome(rig, "B")] == [AFTER_ASKING, AFTER_ASKING]
    assert rig.call("ClearCache") == {"status": "Rejected"}
    rig.put("AuthCacheCtrlr.Enabled", "true")
    assert [outcome(rig, "A"), outcome(rig, "B")] == [LOCALLY, AFTER_ASKING]


@pytest.mark.covers("C11.FR.05")
def test_a_cache_that_is_not_there_cannot_be_cleared():
    assert Rig(AuthCacheCtrlr_Available=False).call("ClearCache") == {"status": "Rejected"}


@pytest.mark.covers("C11.FR.01", "C11.FR.02", "C11.FR.03")
def test_clearing_the_cache_spares_the_list():
    rig = Rig(LocalPreAuthorize=True)
    rig.send_list(B=info())
    outcome(rig)
    assert (rig.call("ClearCache"), cached(rig)) == (ACCEPTED, 0)
    assert [outcome(rig, "A"), outcome(rig, "B")] == [AFTER_ASKING, LOCALLY]


@pytest.mark.covers("C15.FR.01", "C15.FR.08", "C13.FR.04")
def test_an_unknown_token_may_charge_offline_and_stays_unknown():
    rig = Rig(OfflineTxForUnknownIdEnabled=True)
    rig.go_offline()
    rig.charge()
    rig.do(LocalStop(1))
    rig.set(OfflineTxForUnknownIdEnabled=False)
    assert (outcome(rig), cached(rig)) == (REFUSED_LOCALLY, 0)


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ("AuthCacheCtrlr.DisablePostAuthorize", "cached"),
        ("LocalAuthListCtrlr.DisablePostAuthorize", "listed"),
        ("AuthCtrlr.DisableRemoteAuthorization", "unknown"),
    ],
)
def test_variables_that_forbid_asking(variable, value):
    rig = Rig()
    rig.verdicts[value] = info("Blocked")
    rig.send_list(listed=info("Blocked"))
    assert outcome(rig, value) == REFUSED
    rig.put(variable, "true")
    assert outcome(rig, value) == REFUSED_LOCALLY


@pytest.mark.covers("C14.FR.02", "C14.FR.04", "C14.FR.05")
@pytest.mark.parametrize(("supported", "later"), [(True, AFTER_ASKING), (False, LOCALLY)])
def test_a_listed_token_lapses_if_the_list_supports_that(supported, later):
    rig = Rig(LocalPreAuthorize=True, SupportsExpiryDateTime=supported)
    rig.send_list(A=info(expires=10))
    assert outcome(rig) == LOCALLY
    rig.wait(11)
    assert outcome(rig) == later


def listed(rig):
    """The version of the list and who is on it, which a power cut must not change."""
    views = []
    for _ in range(2):
        version = rig.call("GetLocalListVersion")["versionNumber"]
        rig.go_offline()
        names = "".join(value for value in "ABCD" if outcome(rig, value) == LOCALLY)
        views.append((version, names))
        rig.reachable = True
        rig.power_cut()
    assert views[0] == views[1]
    return views[0]


@pytest.mark.covers("D01.FR.01", "D01.FR.02", "D01.FR.04", "D01.FR.10", "D01.FR.15", "D02.FR.01")
@pytest.mark.covers("D02.FR.02")
def test_a_full_list_replaces_the_old_one_whatever_its_version():
    rig = Rig()
    assert listed(rig) == (0, "")
    assert (rig.send_list(5, A=info(), B=info()), listed(rig)) == (ACCEPTED, (5, "AB"))
    assert (rig.send_list(3, B=info(), C=info()), listed(rig)) == (ACCEPTED, (3, "BC"))
    assert (rig.send_list(1), listed(rig)) == (ACCEPTED, (1, ""))


@pytest.mark.covers("D01.FR.05", "D01.FR.16", "D01.FR.17", "D01.FR.19")
def test_a_differential_update_adds_changes_and_removes():
    rig = Rig()
    rig.send_list(3, A=info(), B=info(), C=info())
    for version in (2, 3):
        assert rig.send_list(version, "Differential", A=None) == {"status": "VersionMismatch"}
    assert listed(rig) == (3, "ABC")
    assert rig.send_list(4, "Differential", A=None, B=info("Blocked"), D=info(), E=None) == ACCEPTED
    assert listed(rig) == (4, "CD")
    assert (rig.send_list(9, "Differential"), listed(rig)) == (ACCEPTED, (9, "CD"))


@pytest.mark.covers("D01.FR.02", "D01.FR.06", "D01.FR.18")
@pytest.mark.parametrize(
    ("version", "entries", "why"),
    [
        (0, {"B": info()}, ["ValuePositiveOnly"]),
        (2, {"B": info(), "b": info()}, ["InvalidIdToken", "a token is listed twice"]),
        (2, {"B": None}, ["MissingParam", "each entry of a Full list needs idTokenInfo"]),
        (2, dict.fromkeys("BCD", info()), ["TooManyElements"]),
    ],
)
def test_a_bad_list_changes_nothing(version, entries, why):
    rig = Rig(max_list_entries=2)
    rig.send_list(1, A=info(), D=info())
    assert rig.send_list(version, **entries) == refusal(*why, status="Failed")
    assert listed(rig) == (1, "AD")


@pytest.mark.covers("D01.FR.11")
def test_a_list_message_has_limits():
    rig = Rig(LocalAuthListCtrlr_ItemsPerMessage=2, LocalAuthListCtrlr_BytesPerMessage=300)
    assert rig.send_list(A=info(), B=info()) == ACCEPTED
    assert rig.send_list(**dict.fromkeys("ABC", info())) == "OccurrenceConstraintViolation"
    assert rig.send_list(A=info(group="G"), B=info(group="G")) == "FormatViolation"


@pytest.mark.covers("D01.FR.09", "D01.FR.12")
def test_only_the_csms_changes_the_list():
    rig = Rig()
    rig.send_list(A=info(), B=info())
    rig.verdicts["A"] = info("Blocked")
    assert [outcome(rig, "A"), outcome(rig, "C")] == [REFUSED, AFTER_ASKING]
    rig.call("ClearCache")
    assert (listed(rig), rig.get("LocalAuthListCtrlr.Entries")) == ((1, "AB"), "2")


@pytest.mark.covers("D01.FR.13", "D02.FR.03")
def test_a_disabled_list_is_kept_but_not_used():
    rig = Rig()
    rig.send_list(4, A=info())
    rig.put("LocalAuthListCtrlr.Enabled", "false")
    assert rig.send_list(5, B=info()) == refusal("NotEnabled", status="Failed")
    assert listed(rig) == (0, "")
    rig.put("LocalAuthListCtrlr.Enabled", "true")
    assert listed(rig) == (4, "A")


@pytest.mark.covers("E08.FR.01", "E08.FR.02", "E08.FR.03", "E08.FR.04", "E08.FR.05", "E08.FR.06")
@pytest.mark.covers("E08.FR.07")
@pytest.mark.parametrize("value", "AB")
def test_stopping_offline(value):
    rig = Rig()
    rig.verdicts["A"] = info(group="G")
    rig.send_list(B=info(group="G"))
    rig.charge("A")
    rig.go_offline()
    assert rig.swipe(value) == []
    assert (rig.charging(), rig.locked(), rig.state.queued_events) == (False, False, 1)
    assert rig.come_online() == [f"{STOPPED} offline"]


def test_a_token_that_was_refused_as_lapsed_stays_lapsed_after_a_reboot_without_a_clock():
    rig = Rig(LocalAuthorizeOffline=True, **{"AuthCacheCtrlr.LifeTime": 20})
    rig.charge()
    rig.swipe()
    rig.go_offline()
    rig.wait(30)
    rig.swipe()
    assert not rig.charging()
    levels = [station.CablePlugged(1)]
    power_on = station.PoweredOn(entropy=bytes(16), stored=rig.station.stored, levels=levels)
    unset = station.Now(0, datetime(1970, 1, 1, tzinfo=UTC))
    state = station.reduce(rig.state, power_on, unset).state
    state = station.reduce(state, station.LinkDown(), unset).state
    step = station.reduce(
        state, station.TokenPresented(IdToken(id_token="A", type="ISO14443"), 1), unset
    )
    [decided] = (each for each in step.effects if isinstance(each, station.TokenDecided))
    assert decided.refusal
