"""The live view of generated charges, against their bills."""

import json

from ocpp_tx.csms import Bounds
from ocpp_tx.csms.live.view import view_of
from ocpp_tx.testing import Call
from property_tests.bills.feed import Station
from property_tests.bills.trial import delivery_of


def test_a_lawful_charge_ends_with_the_view_equal_to_its_bill():
    compared = 0
    for seed in range(0, 450, 3):
        station = Station(delivery := delivery_of(seed))
        station.play()
        owners = {each.message_id: each.charge for each in delivery.calls if isinstance(each, Call)}
        for stored in station.shared.finished_transactions("billing"):
            assert not delivery.charges[owners[json.loads(stored.frames[0])[1]]].faults
            summary, record = stored.summary, stored.record
            live = view_of(summary.gauge, summary.findings.meter_values, Bounds())
            assert live.energy_wh == record.energy.wh, seed
            assert live.charging_state == record.charging_state, seed
            compared += 1
    assert compared >= 150
