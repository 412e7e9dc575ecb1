"""Block I: running and final cost."""

from ocpp_tx.testing.conformance.case import case
from ocpp_tx.testing.conformance.csms import states
from ocpp_tx.testing.conformance.csms.configured import VALID_TOKEN
from ocpp_tx.testing.conformance.csms.readings import reading
from ocpp_tx.testing.conformance.csms.states import UNPLUGGED
from ocpp_tx.testing.conformance.csms.tester import (
    CsmsTester,
)
from ocpp_tx.testing.conformance.matching import (
    optional,
    satisfies,
)

AN_AMOUNT = satisfies("a number", lambda value: type(value) in (int, float))


@case("TC_I_01_CSMS", "Running cost", covers="I02.FR.01", needs=VALID_TOKEN)
def running_cost(t: CsmsTester) -> None:
    t.arrange("set_tariff")
    # The table calls this first event Updated, but no transaction has been started before it.
    states.authorized(t)
    states.ev_connected_pre_session(t)
    states.energy_transfer_started(t)
    transaction_id = t.charge.transaction_id
    for _ in range(2):
        t.wait(t.configured.meter_interval)
        t.peer.inbox.clear()
        reply = t.event(
            "Updated",
            "MeterValuePeriodic",
            meterValue=[reading(t, "Sample.Periodic")],
            expect={"totalCost": optional(AN_AMOUNT)},
        )
        if "totalCost" not in reply:
            update = {"transactionId": transaction_id, "totalCost": AN_AMOUNT}
            t.serve_unprompted(
                "CostUpdated", update, or_ask="update_cost", transaction_id=transaction_id
            )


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
