"""A transaction's bytes are bounded, and its bill survives."""

from ocpp_tx.csms import FrameRefused, Limits
from tests.csms.bench import Bench


def padding(size):
    return {"customData": {"vendorId": "V", "padding": "x" * size}}


def test_500_events_of_a_megabyte_leave_a_bounded_transaction_with_its_bill():
    bench, megabyte = Bench(reconcile=False), padding(10**6)
    bench.event("S0", 1000, **megabyte)
    replies = [bench.event(f"U{n}", 1000 + n, **megabyte) for n in range(1, 40)]
    assert replies == [{}] * 15 + ["GenericError"] * 24
    bench.connect()
    assert bench.event("U497", 1497, **megabyte) == "GenericError"
    assert bench.event("U1", 1001, **megabyte) == {}  # it is stored already
    assert "idTokenInfo" in bench.event("U498", 1498, card="ANN", **megabyte)
    assert bench.event("U499", 1499) == {}
    assert bench.event("E500", 1500, **megabyte) == {}
    assert bench.event("E501", 1501, **megabyte) == "GenericError"
    bench.wait(600)
    stored = bench.stored()
    assert sum(map(len, stored.frames)) == stored.summary.size < 19 * 10**6
    bill = stored.to_json()
    assert (bill["energy_wh"], bill["energy_quality"], bill["id_token"]) == ("500", "exact", "ANN")
    assert bench.published() == [("T1", "incomplete", 1)]
    assert "no room" in bench.seen(FrameRefused)[0].reason


def test_ordinary_events_are_bounded_too():
    bench = Bench(reconcile=False, limits=Limits(max_bytes_per_transaction=5000))
    bench.event("S0", 1000)
    replies = [bench.event(f"U{n}", 1000 + n, **padding(1000)) for n in range(1, 6)]
    assert replies == [{}] * 3 + ["GenericError"] * 2
    assert bench.event("E6", 1006, **padding(1000)) == {}
    assert bench.stored().record.energy.wh == 6
