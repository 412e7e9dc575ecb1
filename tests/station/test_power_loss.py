"""Power cuts, a store that fails, and stored states that cannot be used."""

import json
from itertools import count

import pytest

from ocpp_tx import station
from ocpp_tx.station import PersistFailed, PersistRecovered, StoredStateError, StoreHealthChanged
from tests.station.rig import SOCKET, STARTED, STOPPED, TETHERED, Rig, at, info, readings, token

POWER_LOSS = "Ended AbnormalCondition EVConnected PowerLoss offline"


def without_flag(event):
    return {name: value for name, value in event.items() if name != "offline"}


def test_a_power_cut_between_any_two_effects_loses_and_doubles_nothing():
    steps = [Rig.plug, Rig.swipe, lambda rig: rig.wait(15), Rig.swipe]
    for cut in count():
        rig = Rig(TxUpdatedInterval=10)
        rig.station.effects_until_power_cut = cut
        for step in steps:
            step(rig)
        if rig.station.powered:
            break
        rig.power_cut()
        events = {}
        for event in map(without_flag, rig.events):
            assert events.setdefault(event["seqNo"], event) == event
        energy = rig.hardware.energy_wh(1)
        assert list(events) == list(range(len(events)))
        assert [e["eventType"] for e in events.values() if e["eventType"] != "Updated"] == (
            ["Started", "Ended"] if events or energy else []
        )
        if events:
            assert [value for _, _, value in readings(rig.events[-1])] == [0, energy]
        assert (rig.charging(), rig.locked(), rig.state.queued_events) == (False, False, 0)
    assert cut > 20


def test_a_power_cut_offline_ends_the_first_transaction_and_spares_the_second():
    rig = Rig(OfflineTxForUnknownIdEnabled=True, TxUpdatedInterval=10)
    rig.go_offline()
    first = rig.charge()
    rig.wait(15)
    rig.power_cut()
    second = rig.charge("B")
    said = rig.come_online()
    started = [f"{words} offline" for words in STARTED]
    assert said[3:] == [*started, "Updated MeterValuePeriodic offline", POWER_LOSS, *started]
    numbers = [(event["transactionInfo"]["transactionId"], event["seqNo"]) for event in rig.events]
    assert numbers == [*((first, n) for n in range(4)), (second, 0), (second, 1)]
    assert ("evse" in rig.events[3], rig.charging()) == (False, True)


def test_an_ended_transaction_leaves_nothing_in_the_store():
    rig = Rig(SampledDataCtrlr_TxEndedInterval=10, AuthCacheCtrlr_Enabled=False)
    before = dict(rig.station.stored)
    rig.charge()
    rig.wait(30)
    rig.swipe()
    assert rig.station.stored == before | {"time": at(30)}


def test_power_on_makes_the_hardware_safe_and_starts_nothing():
    rig = Rig(SOCKET, SOCKET, TETHERED, boot=False, TxStartPoint="EVConnected")
    rig.plug(2)
    rig.plug(3)
    rig.power_cut()
    assert rig.commands() == [*map(station.SuspendEnergy, (1, 2, 3)), station.Unlock(2, 1)]
    assert rig.events == []


@pytest.mark.parametrize(
    ("boot_reason", "reason", "event"),
    [("Unknown", "PowerLoss", "StartupOfTheDevice"), ("Watchdog", "Reboot", "ResetOrReboot")],
)
def test_the_reason_for_the_boot_is_the_reason_for_the_stop(boot_reason, reason, event):
    rig = Rig()
    rig.charge()
    rig.station.feed(
        station.PoweredOn(entropy=bytes(16), stored=dict(rig.station.stored), reason=boot_reason)
    )
    assert rig.said()[-2:] == [event, f"Ended AbnormalCondition Idle {reason} offline"]
    assert rig.sent("BootNotification")[-1]["reason"] == boot_reason
    assert readings(rig.events[-1]) == [(0, "Transaction.Begin", 0)]


def test_a_station_that_cannot_store_stops_until_it_can():
    rig = Rig(OfflineTxForUnknownIdEnabled=True)
    rig.charge()
    assert rig.do(PersistFailed("disk full"), PersistFailed("again")) == []
    assert (rig.charging(), rig.state.online) == (False, False)
    rig.swipe("B")
    assert rig.refusals() == ["the store has failed"]
    assert (
        rig.do(station.LinkUp(), station.VariableSet("SecurityCtrlr.BasicAuthPassword", "x")) == []
    )
    assert rig.wait(50) == []
    assert rig.took(station.Connect | station.Disconnect) == [station.Disconnect()] * 2
    assert rig.do(PersistRecovered()) + rig.wait(1) == [
        "Ended AbnormalCondition EVConnected Other offline"
    ]
    assert rig.took(StoreHealthChanged) == [
        StoreHealthChanged("disk full"),
        StoreHealthChanged(None),
    ]
    rig.charge()
    assert rig.swipe() == [STOPPED]


@pytest.fixture(scope="module")
def stored():
    rig = Rig(SOCKET, SOCKET, SampledDataCtrlr_TxEndedInterval=5)
    rig.send_list(A=info())
    rig.reserve("R", 1)
    rig.charge(evse=2)
    rig.go_offline()
    rig.do(station.EvReady(2, False), station.SecurityEventOccurred("Vendor"))
    rig.do(station.FaultRaised("weld", 1, latched=True), station.AvailabilitySet(False, 1))
    rig.wait(5)
    return rig.station.stored


def power_on(stored, evses=2):
    rig = Rig(*[SOCKET] * evses, boot=False)
    return rig.step(station.PoweredOn(entropy=bytes(16), stored=stored))


@pytest.mark.parametrize("found", ["2", None])
def test_a_state_of_another_format_is_refused(stored, found):
    other = {key: text for key, text in (stored | {"format": found}).items() if text}
    with pytest.raises(StoredStateError) as raised:
        power_on(other)
    assert str(raised.value) == f"the stored state has format {found!r}; this version reads 1"


def test_a_transaction_on_an_evse_that_is_gone_is_not_dropped(stored):
    problem = r"^a transaction is open on EVSE 2, which is not configured$"
    with pytest.raises(StoredStateError, match=problem):
        power_on(stored, evses=1)


@pytest.mark.parametrize("garbage", ['{"cut', "[null]", '[["a", "b"]]', '["Heartbeat", 5]', "-1.5"])
def test_damage_under_any_key_is_refused(stored, garbage):
    assert power_on(stored).state.queued_events == 2
    assert len({key.partition("/")[0] for key in stored}) == 15
    for key in stored.keys() - {"format"}:
        if key.startswith("variable/") and garbage == '["Heartbeat", 5]':
            continue  # it reads as a value that was set under another factory value
        with pytest.raises(StoredStateError, match=r"^the stored state is damaged: "):
            power_on(stored | {key: garbage})


@pytest.mark.parametrize(
    ("key", "good", "bad"),
    [
        ("transaction/2", '"nextSeqNo":3', '"nextSeqNo":"3"'),
        ("transaction/2", '"nextSeqNo":3', '"nextSeqNo":-1'),
        ("transaction/2", '"connectorId":1', '"connectorId":2'),
        ("transaction/2", '"id":', '"id":null,"was":'),
        ("event/0000000000000002", '"Updated"', '"Updatde"'),
    ],
)
def test_damage_within_a_record_is_refused(stored, key, good, bad):
    with pytest.raises(StoredStateError, match=r"^the stored state is damaged: "):
        power_on(stored | {key: stored[key].replace(good, bad)})


@pytest.mark.parametrize(
    ("limits", "extra"),
    [
        ({}, "12e400"),  # it is written as 1.2E+401
        ({"max_json_depth": 100}, "[" * 70 + "]" * 70),
        ({"max_number_digits": 4000}, "9" * 3000 + "e4000"),
    ],
    ids=["exponent", "depth", "digits"],
)
def test_whatever_a_frame_may_hold_is_read_back_from_the_queue_and_the_store(limits, extra):
    rig = Rig(SOCKET, SOCKET, **limits)
    card = token("A") | {"customData": {"vendorId": "v", "extra": "?"}}
    for action, payload in {
        "ReserveNow": {"id": 1, "evseId": 2, "expiryDateTime": at(1000)},
        "RequestStartTransaction": {"remoteStartId": 7, "evseId": 1},
    }.items():
        text = json.dumps([2, action, action, payload | {"idToken": card}]).replace('"?"', extra)
        rig._asked[action] = action
        rig.do(station.FrameReceived(text))
    assert rig.plug()[1:] == ["Started RemoteStart EVConnected", STARTED[1]]
    assert POWER_LOSS in rig.power_cut()
    assert rig.state.connector_status(2) == "Reserved"
