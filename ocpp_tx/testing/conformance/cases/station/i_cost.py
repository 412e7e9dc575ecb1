"""Block I, tariff and cost. Beyond the tables, each case looks at the display if the bench can."""

from contextlib import suppress

from ocpp_tx.testing.conformance.case import Skipped
from ocpp_tx.testing.conformance.matching import Json, contains, satisfies
from ocpp_tx.testing.conformance.peer import Call
from ocpp_tx.testing.conformance.station import features, states
from ocpp_tx.testing.conformance.station.tester import StationTester
from ocpp_tx.testing.conformance.station.variants import station_case

TARIFF = "0.39 per kWh"
RUNNING_COSTS = (1.25, 2.57, 3.81)
TOTAL_COST = 12.34


def message(text: str) -> Json:
    return {"format": "UTF8", "content": text}


def enable_costs(t: StationTester) -> None:
    features.need(t, "tariffs")
    available = [f"TariffCostCtrlr.Available[{part}]" for part in ("Tariff", "Cost")]
    # Available is optional, but a station with tariffs must have the fallback message.
    if any(map(t.is_false, available)) or (
        not t.is_true(available[0]) and t.value("TariffCostCtrlr.TariffFallbackMessage") is None
    ):
        features.refuted(t, "tariffs", by="has none in its device model")
    enabled = {"TariffCostCtrlr.Enabled[Tariff]": True, "TariffCostCtrlr.Enabled[Cost]": True}
    t.configure(enabled, if_possible=True)


def check_displayed(t: StationTester, wanted: object) -> None:
    showing = satisfies(
        f"a text with {wanted}",
        lambda text: str(wanted).replace(",", ".") in text.replace(",", "."),
    )
    with suppress(Skipped):
        t.check(t.observe("displayed"), contains(showing), "the display")


def charge_with_tariff(t: StationTester) -> None:
    """Steps 1 to 5."""
    enable_costs(t)
    features.need_tokens(t)
    t.configure(
        {
            "SampledDataCtrlr.TxUpdatedMeasurands": t.configured.measurands,
            "SampledDataCtrlr.TxUpdatedInterval": t.configured.tx_updated_interval,
        }
    )
    states.ev_connected_pre_session(t)
    info = {"status": "Accepted", "personalMessage": message(TARIFF)}
    t.answers["Authorize"] = lambda _: {"idTokenInfo": info}
    states.authorized(t)
    check_displayed(t, TARIFF)
    states.energy_transfer_started(t)


def answer_next_event(t: StationTester, fields: Json) -> None:
    t.forget()
    t.answers["TransactionEvent"] = lambda call: t.usual_answer(call) | fields
    t.expect(
        "TransactionEvent",
        {"transactionInfo.transactionId": t.evse.transaction_id},
        timeout=t.configured.tx_updated_interval + t.timeout,
    )
    del t.answers["TransactionEvent"]


def update_tariff(t: StationTester, number: int) -> None:
    """Steps 6 and 7."""
    text = f"{TARIFF}, update {number}"
    answer_next_event(t, {"updatedPersonalMessage": message(text)})
    check_displayed(t, text)


@station_case(
    "TC_I_01_CS",
    "Running cost from CostUpdated",
    covers="I01.FR.03 I02.FR.02 I02.FR.03 I06.FR.03",
    scenario="local",
)
def running_cost_by_request(t: StationTester) -> None:
    charge_with_tariff(t)
    for number, cost in enumerate(RUNNING_COSTS, 1):
        update_tariff(t, number)
        t.call("CostUpdated", {"totalCost": cost, "transactionId": t.evse.transaction_id})  # 8, 9
        check_displayed(t, cost)


@station_case("TC_I_02_CS", "Total cost after charging", covers="I03.FR.01 I03.FR.03")
def total_cost(t: StationTester) -> None:
    def answer(call: Call) -> Json:
        cost = {"totalCost": TOTAL_COST} if call["eventType"] == "Ended" else {}
        return t.usual_answer(call) | cost

    enable_costs(t)
    states.energy_transfer_started(t)
    t.answers["TransactionEvent"] = answer
    states.ev_disconnected(t)  # 1 to 3
    driver_saw_the_end = not t.evse.running  # I03.FR.05
    states.parking_bay_unoccupied(t)  # 4
    if driver_saw_the_end:
        check_displayed(t, TOTAL_COST)


@station_case(
    "TC_I_07_CS",
    "Running cost from TransactionEventResponse",
    covers="I01.FR.03 I02.FR.04 I06.FR.03",
    scenario="local",
)
def running_cost_by_response(t: StationTester) -> None:
    charge_with_tariff(t)
    for number, cost in enumerate(RUNNING_COSTS, 1):
        update_tariff(t, number)
        # Steps 8 and 9 have the roles swapped: only a station sends TransactionEventRequest.
        answer_next_event(t, {"totalCost": cost})
        check_displayed(t, cost)
