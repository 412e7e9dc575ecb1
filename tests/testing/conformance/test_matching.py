import pytest

from ocpp_tx.testing.conformance.matching import (
    ABSENT,
    PRESENT,
    all_of,
    contains,
    each,
    lookup,
    matches,
    mismatches,
    none_of,
    one_of,
    optional,
    satisfies,
)

EVENT = {"seqNo": 1, "offline": False, "evse": {"id": 2}, "values": [{"v": 1}, {"v": 5}], "x": None}


@pytest.mark.parametrize(
    ("fitting", "unfitting"),
    [
        ({}, []),
        ({"evse": {"id": 2}}, {"evse": {"id": 3}}),
        ({"evse.id": 2}, {"evse.connectorId": 2}),
        ({"values[1].v": 5}, {"values[2].v": 5}),
        ({"values": [{"v": 1}, {}]}, {"values": [{"v": 1}]}),
        ({"seqNo": 1}, {"seqNo": True}),
        ({"offline": False}, {"offline": 0}),
        ({"idToken.type": ABSENT}, {"x": ABSENT}),
        ({"offline": PRESENT}, {"idToken": PRESENT}),
        ({"seqNo": one_of(0, 1)}, {"seqNo": one_of(0, 2)}),
        ({"seqNo": none_of(0, 2)}, {"seqNo": none_of(0, 1)}),
        ({"evse": all_of(PRESENT, {"id": 2})}, {"evse": all_of(PRESENT, {"id": 1})}),
        ({"idToken": optional("A")}, {"seqNo": optional(2)}),
        ({"values": contains({"v": 5}, {"v": 1})}, {"values": contains({"v": 5}, {"v": 2})}),
        ({"values": each({"v": PRESENT})}, {"values": each({"v": 1})}),
        ({"seqNo": satisfies("odd", lambda n: n % 2)}, {"evse": satisfies("odd", lambda n: n % 2)}),
    ],
)
def test_each_kind_of_pattern_accepts_and_refuses(fitting, unfitting):
    assert matches(fitting, EVENT)
    assert mismatches(fitting, EVENT) == []
    assert not matches(unfitting, EVENT)
    assert mismatches(unfitting, EVENT)


def test_an_empty_array_proves_nothing_about_its_items():
    assert not matches(each(PRESENT), [])


def test_a_mismatch_names_its_place_and_both_values():
    pattern = {"evse": {"id": 1}, "values": [{"v": 1}, {"v": one_of(6, 7)}], "idToken": PRESENT}
    assert mismatches(pattern, EVENT) == [
        "evse.id: expected 1, got 2",
        "values[1].v: expected 6 or 7, got 5",
        "idToken: expected a value, got nothing",
    ]


def test_lookup_survives_any_shape():
    assert lookup(EVENT, "values[-1].v") == 5
    assert lookup(EVENT, "seqNo.deeper[0]", "none") == "none"


def test_only_tokens_and_names_match_in_any_case():
    data = {"component": {"name": "evse"}, "idToken": "ab", "status": "accepted"}
    assert matches({"component.name": one_of("Connector", "EVSE"), "idToken": "AB"}, data)
    assert not matches({"idToken": "AC"}, data) and not matches({"status": "Accepted"}, data)
    assert mismatches({"idToken": "AB", "status": "Accepted"}, data) == [
        'status: expected "Accepted", got "accepted"'
    ]
