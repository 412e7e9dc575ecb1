"""Tariffs and costs for the driver's display."""

from decimal import Decimal

import pytest

from ocpp_tx import station
from ocpp_tx.station import CostChanged, MessageForDriver
from tests.station.rig import SOCKET, Rig, info

TARIFF = {"format": "UTF8", "content": "0.30/kWh"}
FALLBACKS = {"TariffFallbackMessage": "See the app", "TotalCostFallbackMessage": "Billed later"}


def shown(rig):
    return [(notice.evse_id, notice.message.content) for notice in rig.took(MessageForDriver)]


@pytest.mark.covers("I01.FR.03", "I04.FR.01")
@pytest.mark.parametrize(
    ("verdict", "options", "texts"),
    [
        (info(personalMessage=TARIFF), FALLBACKS, ["0.30/kWh"]),
        (info("NoCredit", personalMessage=TARIFF), FALLBACKS, ["0.30/kWh"]),
        (info(), FALLBACKS, ["See the app"]),
        (info("Blocked"), FALLBACKS, []),
        (info(), {}, []),
        (info(), FALLBACKS | {"variables": {"TariffCostCtrlr.Enabled[Tariff]": False}}, []),
    ],
)
def test_the_driver_sees_their_own_tariff_or_else_the_fallback(verdict, options, texts):
    rig = Rig(SOCKET, SOCKET, **options)
    rig.verdicts["A"] = verdict
    rig.swipe("A", 2)
    assert shown(rig) == [(2, text) for text in texts]


@pytest.mark.covers("I02.FR.02", "I02.FR.03", "I02.FR.04", "I03.FR.03", "I06.FR.03")
@pytest.mark.parametrize("enabled", [True, False])
def test_running_and_final_cost(enabled):
    rig = Rig(Currency="CHF", variables={"TariffCostCtrlr.Enabled[Cost]": enabled}, **FALLBACKS)
    transaction_id = rig.charge()
    assert rig.call("CostUpdated", totalCost=0.1, transactionId=transaction_id) == {}
    rig.answers["TransactionEvent"] = {"totalCost": 0, "updatedPersonalMessage": TARIFF}
    rig.trigger("TransactionEvent")
    rig.swipe()
    costs = [("0.1", False), ("0", False), ("0", True)] * enabled
    assert rig.took(CostChanged) == [
        CostChanged(transaction_id, Decimal(cost), "CHF", final) for cost, final in costs
    ]
    assert shown(rig) == [(1, "0.30/kWh")]


@pytest.mark.covers("I05.FR.02")
@pytest.mark.parametrize("enabled", [True, False])
def test_a_charge_that_ends_offline_shows_the_fallback_and_no_late_total(enabled):
    rig = Rig(variables={"TariffCostCtrlr.Enabled[Cost]": enabled}, **FALLBACKS)
    rig.charge()
    rig.go_offline()
    rig.do(station.EvReady(1, False))
    rig.swipe()
    rig.answers["TransactionEvent"] = {"totalCost": 2}
    rig.come_online()
    assert shown(rig) == [(1, "Billed later")] * enabled
    assert [notice.final for notice in rig.took(CostChanged)] == [False] * enabled


@pytest.mark.covers("I03.FR.05")
def test_a_driver_who_has_left_the_bay_is_shown_no_total():
    rig = Rig(TxStartPoint="ParkingBayOccupancy", TxStopPoint="ParkingBayOccupancy")
    rig.answers["TransactionEvent"] = {"totalCost": 2}
    rig.do(station.BayOccupied(1), station.BayVacated(1))
    assert [notice.final for notice in rig.took(CostChanged)] == [False]
