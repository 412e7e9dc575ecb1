"""A meter that signs on request, and takes its time."""

from ocpp_tx import station
from ocpp_tx.station import SignReading, TransactionChanged
from tests.station.rig import STOPPED, readings
from tests.station.test_current import bills
from tests.station.transactions.test_metering import samples, signatures, signing_on_request


def slow_to_sign(**options):
    rig = signing_on_request(**options)
    rig.charge()
    rig.hardware.ignores = SignReading
    return rig


def signature(rig):
    (signed,) = rig.hardware.signed_reading(1)
    return signed


def test_the_host_is_shown_held_events_only_once_the_first_is_signed():
    rig = signing_on_request(PublicKeyWithSignedMeterValue="OncePerTransaction")
    rig.hardware.ignores = SignReading
    rig.swipe()
    rig.do(station.BayOccupied(1))
    rig.wait(3)
    assert rig.took(TransactionChanged) == []
    rig.hardware.ignores = ()
    rig.do(signature(rig))
    rig.swipe()
    shown = [notice.event for notice in rig.took(TransactionChanged)]
    assert [event.seq_no for event in shown] == [0, 1, 2, 3]
    assert shown[0].meter_value[0].sampled_value[0].signed_meter_value
    assert [time for event in rig.events for time, _, _ in readings(event)] == [0, 0, 3]
    keys = [each["signedMeterValue"]["publicKey"] for e in rig.events for each in samples(e)]
    assert list(map(bool, keys)) == [True, False, False]


def test_samples_that_wait_share_one_request_and_the_first_ones_deadline():
    rig = slow_to_sign(TxUpdatedInterval=60)
    rig.wait(65)
    rig.trigger("TransactionEvent")
    assert rig.wait(5) == ["Updated MeterValuePeriodic", "Updated Trigger Charging"]
    assert rig.took(SignReading) == [SignReading(1)]
    assert rig.wait(60) == ["Updated MeterValuePeriodic"]


def test_the_overdue_signature_of_a_sample_is_no_last_reading():
    rig = slow_to_sign(TxUpdatedInterval=60)
    rig.wait(60)
    overdue = signature(rig)
    rig.wait(15)
    rig.swipe()
    assert (rig.do(overdue), rig.do(signature(rig)), bills(rig)) == ([], [STOPPED], [[0, 75]])


def test_a_last_signature_is_asked_for_again_if_current_flows_meanwhile():
    rig = slow_to_sign()
    rig.wait(10)
    rig.swipe()
    early = signature(rig)
    assert rig.do(station.EnergyFlowing(1, True), early) == []
    rig.hardware.ignores, rig.hardware.bays[1].register_mwh = (), 15_000
    rig.do(station.EnergyFlowing(1, False))
    assert (bills(rig), signatures(rig.events)[-1]) == ([[0, 15]], [True, True])
