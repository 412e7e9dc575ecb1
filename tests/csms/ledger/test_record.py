import json
from datetime import timedelta, timezone
from decimal import Decimal
from itertools import permutations

import pytest
from attrs import evolve

from ocpp_tx.csms import Conflict, Ledger, Progress, TransactionRecord
from ocpp_tx.messages import ChargingState, Reason, TransactionEventKind
from ocpp_tx.wire import Violation
from tests.csms.ledger.events import ended, payload, record, sample, started, updated

CARD = {"idToken": "0A1B", "type": "ISO14443"}


def test_a_gap_stays_until_the_late_event_comes():
    early = record(started(0, 100), ended(2, 900))
    assert (early.ended, early.complete, early.missing) == (True, False, ((1, 1),))
    whole = early.add(updated(1, 400, offline=True))
    assert (whole.complete, whole.missing, whole.energy.wh) == (True, (), 800)
    assert not early.complete


def test_numbering_counts_from_started():
    found = record(started(5, 100), updated(6), ended(7, 900))
    assert (found.complete, found.missing, found.anomalies) == (True, (), ())


def test_the_largest_sequence_number_is_one_range_away():
    found = record(started(0), ended(2**31 - 1))
    assert found.missing == ((1, 2**31 - 2),)
    assert found.progress.to_json() == [0, 2**31 - 1, [[0, 0], [2**31 - 1, 2**31 - 1]]]


def test_an_ended_alone_makes_a_partial_record_and_touches_no_other():
    before = Ledger().add("CS1", started(0, 100))
    after = before.add("CS1", ended(7, transaction="T2"))
    partial = after.get("CS1", "T2")
    assert (partial.ended, partial.complete, partial.missing) == (True, False, ())
    assert partial.anomalies == ("no_started_event", "no_readings")
    assert after.without("CS1", "T2") == before


def test_the_evse_comes_from_any_event_and_a_connector_is_not_guessed():
    found = record(started(0, idToken=CARD), updated(1, evse={"id": 2}), ended(2))
    assert (found.evse_id, found.connector_id, found.id_token.id_token) == (2, None, "0A1B")
    moved = found.add(updated(3, evse={"id": 1, "connectorId": 1}))
    assert (moved.evse_id, moved.connector_id) == (2, None)
    assert moved.anomalies == ("irregular_numbering", "evse_changed")


def test_zero_and_the_empty_token_are_not_absent():
    nobody = {"idToken": "", "type": "NoAuthorization"}
    first = started(
        0, 0, idToken=nobody, evse={"id": 0}, reservationId=0, info={"remoteStartId": 0}
    )
    summary = record(first, ended(1, 0)).to_json()
    keys = ("id_token", "evse_id", "reservation_id", "remote_start_id", "energy_wh", "complete")
    assert [summary[key] for key in keys] == ["", 0, 0, 0, "0", True]


@pytest.mark.covers("E11.FR.07")
def test_copies_that_differ_in_offline_or_in_spelling_are_duplicates():
    vendor = {"vendorId": "v", "a": 1, "b": [2]}
    copies = [
        started(0, 100, customData=vendor),
        started(0, 100, customData=vendor, offline=False),
        started(0, Decimal("100.0"), customData=dict(reversed(vendor.items())), offline=True),
    ]
    for order in permutations(copies):
        assert record(*order).all_events == (copies[2],)
    once = record(copies[2])
    assert once.add(copies[0]) is once


def test_a_conflict_keeps_both_versions_and_picks_by_content():
    earlier, later = updated(1, evse={"id": 1}), updated(1, evse={"id": 2}, minute=2)
    for order in permutations([earlier, later]):
        found = record(started(0), *order)
        assert found.conflicts == (Conflict(1, (earlier, later)),)
        assert (found.evse_id, found.anomalies) == (1, ("conflicting_events",))


def test_a_station_that_restarts_its_numbering_still_has_its_energy_counted():
    for first in (0, 5):
        found = record(started(first, 100), ended(0, 900, minute=9))
        assert (found.ended, found.complete, found.energy.wh) == (True, False, 800)
        assert found.anomalies == ("irregular_numbering" if first else "conflicting_events",)


def test_events_beyond_the_end_leave_no_gap():
    found = record(started(0, 100), ended(1, 900), updated(5))
    assert (found.complete, found.missing, found.anomalies) == (True, (), ("irregular_numbering",))


@pytest.mark.covers("E06.FR.09")
def test_an_absent_stop_reason_means_local_once_ended():
    assert record(started(0)).stopped_reason is None
    assert record(started(0), ended(1)).stopped_reason is Reason.LOCAL


def test_the_first_token_and_the_last_charging_state_count():
    found = record(
        started(0, idToken=CARD, info={"chargingState": "EVConnected"}),
        updated(1, idToken={**CARD, "idToken": "0a1b"}, info={"chargingState": "Charging"}),
        ended(2, idToken={**CARD, "idToken": "FFFF"}),
    )
    assert [token.id_token for token in found.id_tokens] == ["0A1B", "FFFF"]
    assert found.charging_state is ChargingState.CHARGING


def test_signed_values_are_kept_untouched():
    signature = {
        "signedMeterData": " T0NNRg==\n",
        "signingMethod": "ECDSA",
        "encodingMethod": "OCMF",
        "publicKey": "",
    }
    last = ended(1, 900, sample(Decimal("0.900"), unit="kWh", signedMeterValue=signature))
    (kept,) = record(started(0, 100), last).signed_values
    assert kept.sampled_value == last.meter_value[0].sampled_value[1:]
    assert kept.sampled_value[0].signed_meter_value.signed_meter_data == " T0NNRg==\n"


@pytest.mark.covers("C04.FR.04")
def test_the_json_form_is_plain_and_hides_a_key_code():
    code = {"idToken": "4711", "type": "KeyCode"}
    found = record(
        started(0, 100, idToken=code, evse={"id": 1, "connectorId": 2}, reservationId=8),
        ended(3, 900.5, offline=True, info={"stoppedReason": "Remote", "remoteStartId": 9}),
    )
    assert json.loads(json.dumps(found.to_json())) == {
        "station_id": "CS1",
        "transaction_id": "T1",
        "ended": True,
        "complete": False,
        "missing": [[1, 2]],
        "energy_wh": "800.5",
        "energy_quality": "exact",
        "anomalies": [],
        "evse_id": 1,
        "connector_id": 2,
        "id_token": "********",
        "id_token_type": "KeyCode",
        "started_at": "2030-01-02T12:00:00Z",
        "ended_at": "2030-01-02T12:03:00Z",
        "stopped_reason": "Remote",
        "remote_start_id": 9,
        "reservation_id": 8,
        "offline": True,
        "events": 2,
        "conflicts": [],
        "reported_id": "T1",
        "authorization": "unverified",
        "refused_token": None,
        "token_status": None,
        "first_register_wh": "100",
        "last_register_wh": "900.5",
        "first_received_at": None,
        "last_received_at": None,
        "signed_values": [],
        "spans": [],
        "repairs": [],
    }
    assert "4711" not in repr((found, found.events, found.id_token))


def test_a_record_refuses_what_belongs_to_another():
    with pytest.raises(ValueError, match="'T2' of 'CS1' does not belong"):
        record(started(0, transaction="T2"))
    with pytest.raises(ValueError, match="'T1' of 'CS2' does not belong"):
        record().merge(TransactionRecord("CS2", "T1"))


def test_the_ledger_takes_raw_payloads_and_keeps_stations_apart():
    ledger = Ledger()
    for station_id, last in [("CS2", 0.3), ("CS1", 0.7)]:
        ledger = ledger.add(station_id, payload("Started", 0, sample(0.1, unit="kWh")))
        ledger = ledger.add(station_id, payload("Ended", 1, sample(last, unit="kWh")))
    assert [(each["station_id"], each["energy_wh"]) for each in ledger.to_json()] == [
        ("CS1", "600"),
        ("CS2", "200"),
    ]


@pytest.mark.parametrize(
    ("wrong", "error", "cause"),
    [
        ({**payload("Started", 0), "seqNo": "first"}, Violation, "seqNo"),
        ({"transaction_info": {}}, ValueError, "camelCase"),
        ("[2]", TypeError, "got str"),
    ],
)
def test_the_ledger_names_what_it_cannot_read(wrong, error, cause):
    with pytest.raises(error, match=cause):
        Ledger().add("CS1", wrong)


def test_progress_that_learns_nothing_is_the_same_object():
    progress = Progress().add(3, TransactionEventKind.UPDATED)
    assert progress.add(3, TransactionEventKind.UPDATED) is progress
    assert progress.add(3, TransactionEventKind.ENDED).ended


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        (0, Decimal("-0.00"), True),
        (0.1, Decimal("0.10"), True),
        ([1, 2], (1, 2), True),
        (1, True, False),
        (1, "1", False),
        (None, "None", False),
        ([1, 2], [12], False),
        ([1, 2], [2, 1], False),
        (["a", "b"], ["a,b"], False),
        ([], {}, False),
        ({"a": 1}, {"b": 1}, False),
        ({"a": 1}, {"a": 2}, False),
    ],
)
def test_vendor_data_makes_another_event_only_if_it_means_something_else(one, other, same):
    base = started(0, customData={"vendorId": "v"})
    copies = [evolve(base, custom_data={"vendorId": "v", "x": each}) for each in (one, other)]
    assert len(record(*copies).all_events) == (1 if same else 2)


def test_a_time_in_another_zone_is_the_same_time():
    first = started(0)
    elsewhere = first.timestamp.astimezone(timezone(timedelta(hours=2)))
    assert record(first, evolve(first, timestamp=elsewhere)).conflicts == ()


def test_of_copies_that_were_never_offline_the_one_that_says_so_stays():
    for order in permutations([started(0), started(0, offline=False)]):
        found = record(*order)
        assert ([each.offline for each in found.all_events], found.offline) == ([False], False)


def test_under_one_number_started_comes_before_updated_and_that_before_ended():
    for minutes in permutations(range(3)):
        kinds = zip((started, updated, ended), minutes, strict=True)
        events = tuple(kind(0, minute=minute) for kind, minute in kinds)
        assert record(*events).all_events == record(*events).events == events


@pytest.mark.parametrize("second", [started, ended])
def test_a_second_started_or_ended_is_irregular(second):
    assert record(started(0), second(1), ended(2)).anomalies == (
        "irregular_numbering",
        "no_readings",
    )


def test_a_clock_that_goes_back_under_one_number_is_noticed():
    assert "clock_went_backwards" in record(started(0, minute=5), ended(0, minute=1)).anomalies


def test_reprs_tell_the_size_and_no_content():
    ledger = Ledger().add("CS1", started(0, idToken=CARD))
    assert repr(ledger) == "<Ledger: 1 transactions>"
    assert repr(ledger.get("CS1", "T1")) == "<TransactionRecord 'CS1' 'T1': 1 events>"
    assert ledger.add("CS1", started(0, idToken=CARD)) is ledger


def test_a_transaction_with_many_gaps_keeps_them_all():
    progress = Progress()
    for seq_no in range(0, 1200, 2):
        progress = progress.add(seq_no, TransactionEventKind.UPDATED)
    assert progress.missing == tuple((seq_no, seq_no) for seq_no in range(1, 1198, 2))
    assert Progress.from_json(progress.to_json()) == progress != Progress()
    assert progress != progress.add(1, TransactionEventKind.UPDATED)


def test_a_tie_between_versions_falls_the_same_way_in_every_release():
    """Bills are worked out from the stored frames, so another tie-break would change old ones."""
    vendor = {"vendorId": "v", "list": [0, True]}
    tied = record(started(0, 0), *(ended(1, wh, customData=vendor) for wh in range(1, 9)))
    (conflict,) = tied.conflicts
    assert [each.meter_value[0].sampled_value[0].value for each in conflict.versions] == [
        5,
        4,
        2,
        1,
        3,
        6,
        8,
        7,
    ]


def test_the_widest_started_and_ended_bound_the_gaps():
    events = [updated(0), started(2), started(4), ended(6), ended(8)]
    for order in (events, events[::-1]):
        progress = Progress()
        for each in order:
            progress = progress.add(each.seq_no, each.event_type)
        assert progress.missing == ((3, 3), (5, 5), (7, 7))


def test_an_event_without_readings_has_no_signed_values():
    assert record(started(0), ended(1, 900)).signed_values == ()


def test_the_json_form_has_plain_text_for_a_stop_reason_and_none_before():
    reasons = [record(started(0), *last).to_json()["stopped_reason"] for last in ([], [ended(1)])]
    assert [(type(each), each) for each in reasons] == [(type(None), None), (str, "Local")]
