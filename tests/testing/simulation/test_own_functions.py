"""A user's functions run in a simulation as they do under `serve_csms` and `run_station`."""

import asyncio
from decimal import Decimal

import pytest

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.testing import Simulation
from ocpp_tx.wire import CallError, ErrorCode


def charge(sim, card="CARD"):
    sim.plug()
    sim.swipe(card)
    sim.wait(100)
    sim.unplug()
    sim.wait(5)


def costs(seen):
    return [(each.total_cost, each.final) for each in seen if isinstance(each, station.CostChanged)]


def test_pricing_reads_the_ledger_and_reaches_the_display():
    async def price(handle, event):
        name = event.transaction_info.transaction_id
        cost = round((await handle.transaction(name)).record.energy.wh or 0) * Decimal("0.01")
        if event.event_type == "Ended":
            return m.TransactionEventResponse(total_cost=cost)
        if event.trigger_reason == "MeterValuePeriodic":
            update = m.CostUpdatedRequest(total_cost=cost, transaction_id=name)
            handle.after_reply(lambda: handle.call(update))
        return None

    seen = []
    charge(
        Simulation(tokens=["CARD"], handlers={m.TransactionEventRequest: price}, watch=seen.append)
    )
    assert costs(seen) == [(Decimal("1.83"), False), (Decimal("3.05"), True)]


def test_a_handler_can_wait_for_a_command_of_several_messages():
    stops = []

    def stop_at_first_sample(handle, event):
        async def stop():
            stops.append(await handle.remote_stop(event.transaction_info.transaction_id))

        if event.trigger_reason == "MeterValuePeriodic":
            handle.after_reply(stop)

    sim = Simulation(tokens=["CARD"], handlers={m.TransactionEventRequest: stop_at_first_sample})
    charge(sim)
    assert len(stops) == 1 and sim.transactions[0].record.stopped_reason == "Remote"


def test_authorize_and_register_decide():
    async def authorize(station_id, token):
        status = "Accepted" if (station_id, token.id_token) == ("CS1", "GOOD") else "Blocked"
        return m.IdTokenInfo(status=m.AuthorizationStatus(status))

    def register(station_id, boot):
        return m.RegistrationStatus("Accepted" if station_id == "CS1" else "Rejected")

    sim = Simulation(authorize=authorize, register=register)
    assert not sim.add_station("CS2").station.state.online
    charge(sim, "BAD")
    assert sim.meter_wh() == 0
    charge(sim, "GOOD")
    assert sim.meter_wh() > 0


def test_a_stations_handler_answers_and_follows_up():
    heard = []

    def update(charger, request):
        status = m.FirmwareStatus.DOWNLOADING
        news = m.FirmwareStatusNotificationRequest(status=status, request_id=request.request_id)
        charger.after_reply(lambda: charger.call(news))
        return m.UpdateFirmwareResponse(status=m.UpdateFirmwareStatus.ACCEPTED)

    def refuse(charger, request):
        raise CallError(ErrorCode.NOT_SUPPORTED, "no vendor")

    sim = Simulation(
        handlers={m.FirmwareStatusNotificationRequest: lambda _, news: heard.append(news.status)},
        station_handlers={m.UpdateFirmwareRequest: update, m.DataTransferRequest: refuse},
    )
    firmware = m.Firmware(location="file:///new", retrieve_date_time=sim.backend.clock.now().wall)
    assert sim.call(m.UpdateFirmwareRequest(request_id=1, firmware=firmware)).status == "Accepted"
    sim.wait(1)
    assert heard == ["Downloading"]
    with pytest.raises(CallError, match="no vendor"):
        sim.call(m.DataTransferRequest(vendor_id="example"))


@pytest.mark.parametrize(
    ("handler", "error", "words"),
    [
        (lambda *_: 1 / 0, ZeroDivisionError, "division"),
        (lambda *_: "cheap", TypeError, "expected a TransactionEventResponse"),
        (lambda *_: asyncio.sleep(0), RuntimeError, "no event loop"),
    ],
)
def test_a_handlers_mistake_fails_the_test(handler, error, words):
    with pytest.raises(error, match=words):
        charge(Simulation(tokens=["CARD"], handlers={m.TransactionEventRequest: handler}))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"handlers": {m.ResetRequest: print}}, "not a request class"),
        ({"handlers": {m.HeartbeatRequest: 1}}, "needs a function"),
        ({"station_handlers": {m.HeartbeatRequest: print}}, "not a request class"),
        ({"authorize": ["CARD"]}, "are functions"),
    ],
)
def test_a_mistake_is_named(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        Simulation(**options)
