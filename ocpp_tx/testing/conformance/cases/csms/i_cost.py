"""Block I: running and final cost."""

from contextlib import suppress

from ocpp_tx.testing.conformance.case import Skipped, case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import VALID_TOKEN
from ocpp_tx.testing.conformance.csms.readings import reading
from ocpp_tx.testing.conformance.csms.states import UNPLUGGED
from ocpp_tx.testing.conformance.csms.tester import CsmsTester
from ocpp_tx.testing.conformance.matching import (
    optional,
    satisfies,
)

AN_AMOUNT = satisfies("a number", lambda value: type(value) in (int, float))


@case("TC_I_01_CSMS", "Running cost", covers="I02.FR.01", needs=VALID_TOKEN)
def running_cost(t: CsmsTester) -> None:
    with suppress(Skipped):  # The table has no preparation: a backend may have a tariff as it is.
        t.arrange("set_tariff")
    # The table calls this first event Updated, but no transaction has been started before it.
    states.authorized(t)  # 1 to 4
    states.ev_connected_pre_session(t)  # 5
    states.energy_transfer_started(t)  # 6
    began = t.bench.now()
    for count in (1, 2):
        at = began + count * t.configured.meter_interval
        t.wait(at - t.bench.now())
        t.peer.inbox.clear()
        reply = t.event(
            "Updated",
            "MeterValuePeriodic",
            timestamp=t.timestamp(at),
            meterValue=[reading(t, "Sample.Periodic", at=at)],
            expect={"totalCost": optional(AN_AMOUNT)},
        )  # 7, 8
        if "totalCost" not in reply:
            _cost_updated(t)  # 9, 10


def _cost_updated(t: CsmsTester) -> None:
    transaction_id = t.charge.transaction_id
    update = {"transactionId": transaction_id, "totalCost": AN_AMOUNT}
    first = len(t.peer.calls) - len(t.peer.inbox)
    try:
        t.serve_unprompted(
            "CostUpdated", update, or_ask="update_cost", transaction_id=transaction_id
        )
    except Skipped:
        # With nobody to ask for another, the backend's own attempt is what counts.
        for call in t.peer.calls[first:]:
            if call.action == "CostUpdated":
                t.peer.check(call.payload, update, "CostUpdatedRequest")
        raise


@case("TC_I_02_CSMS", "Final cost", covers="I03.FR.02", needs=VALID_TOKEN)
def final_cost(t: CsmsTester) -> None:
    """As rewritten by errata 6.3.12."""
    t.arrange("set_tariff")
    states.ev_connected_pre_session(t, [reading(t, "Transaction.Begin", value=1000)])
    states.authorized(t)
    states.energy_transfer_started(t)
    states.stop_authorized(t)
    states.ev_connected_post_session(t)
    states.unplug(t)
    end = reading(t, "Transaction.End", value=6000)
    t.event(
        "Ended",
        "EVCommunicationLost",
        info=UNPLUGGED,
        meterValue=[end],
        expect={"totalCost": AN_AMOUNT},
    )
