import pytest

from ocpp_tx.csms import TransactionRecord, balance
from tests.csms.ledger.events import ended, started


def charge(name, first, last, *, hour=None, evse=1, station="CS1"):
    minute = 60 * (ord(name) - ord("a") if hour is None else hour)
    ends = [[] if each is None else [each] for each in (first, last)]
    events = [
        started(0, *ends[0], minute=minute, transaction=name, evse={"id": evse}),
        ended(1, *ends[1], minute=minute + 30, transaction=name),
    ]
    return TransactionRecord.of(station, name, events)


def found(*records, **options):
    result = balance(records, **options)
    assert balance(reversed(records), **options) == result
    return [(each.earlier, each.later, each.kind, each.wh) for each in result]


@pytest.mark.parametrize(
    ("registers", "expected"),
    [
        ([(170_000, 180_000), (180_000, 190_000)], []),
        ([(170_000, 180_000), (178_000, 190_000)], [("a", "b", "counted_twice", 2000)]),
        ([(170_000, 180_000), (230_000, 240_000)], [("a", "b", "unaccounted", 50_000)]),
        ([(100, 900), (100, 900), (900, 950)], [("a", "b", "counted_twice", 800)]),
        ([(100, 900), (200, 300), (900, 950)], [("a", "b", "counted_twice", 100)]),
        ([(100, 900), (900, 900), (900, 950), (950, 990)], []),
        ([(100, 900), (None, None), (1500, 1600)], [("a", "c", "unaccounted", 600)]),
        ([(0, 900), (0, 400), (0, 0), (0, 1200)], []),
        ([(170_000, 180_000), (15, 900), (900, 950)], []),
        ([(100, 200), (250, 300), (300, 400)], [("a", "b", "unaccounted", 50)]),
    ],
)
def test_consecutive_charges(registers, expected):
    charges = (charge(name, *ends) for name, ends in zip("abcd", registers, strict=False))
    assert found(*charges) == expected


@pytest.mark.parametrize("hour", [-99_999, 99_999])
@pytest.mark.parametrize("wrong", "abc")
def test_a_wrong_clock_makes_no_imbalance(wrong, hour):
    registers = {"a": (100, 200), "b": (200, 300), "c": (300, 400)}
    assert not found(*(charge(n, *registers[n], hour=hour if n == wrong else None) for n in "abc"))


def test_each_evse_of_each_station_has_its_own_meter():
    others = [charge("b", 150, 250, evse=2), charge("c", 150, 250, station="CS2")]
    assert found(charge("a", 100, 200), *others) == []


def test_the_tolerance_and_the_json_form():
    charges = charge("a", 100, 200), charge("b", 207.5, 300)
    assert found(*charges, tolerance_wh=8) == []
    assert [each.to_json() for each in balance(charges, tolerance_wh=7)] == [
        {
            "station_id": "CS1",
            "evse_id": 1,
            "kind": "unaccounted",
            "wh": "7.5",
            "earlier": "a",
            "later": "b",
            "earlier_register_wh": "200",
            "later_register_wh": "207.5",
        }
    ]
    with pytest.raises(ValueError, match="must not be negative"):
        balance([], tolerance_wh=-1)
