"""Remote commands that return at the station's answer, or ask `authorize` first."""

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx.csms import TokenTable
from ocpp_tx.testing import Simulation
from tests.csms.bench import ACCEPTED, CARD
from tests.csms.frames import OK
from tests.transport.csms.peer import site, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio

START, STOP = "RequestStartTransaction", "RequestStopTransaction"
STRANGER = m.IdToken(id_token="B2", type=CARD.type)


@pytest.mark.parametrize(
    ("answer", "outcome", "transaction_id"),
    [
        (OK, "accepted", None),
        (OK | {"transactionId": "T1"}, "accepted", "T1"),
        ({"status": "Rejected"}, "rejected", None),
    ],
)
async def test_without_waiting_the_answer_is_the_outcome(
    station_and_peer, answer, outcome, transaction_id
):
    async with station_and_peer() as (station, peer):
        began = anyio.current_time()
        start, asked = await together(
            station.remote_start(CARD, wait=False), peer.answer(START, answer)
        )
        stop, _ = await together(
            station.remote_stop("T1", wait=False), peer.answer(STOP, {"status": answer["status"]})
        )
        assert anyio.current_time() - began < 1
    assert (start.outcome, start.transaction_id, stop.outcome) == (outcome, transaction_id, outcome)
    assert start.remote_start_id == asked["remoteStartId"]


async def decide(station_id, token):
    assert station_id == "CS1"
    return ACCEPTED if token == CARD else m.IdTokenInfo(status="Blocked")


@pytest.mark.parametrize(
    "authorize", [decide, TokenTable({CARD: ACCEPTED})], ids=["async", "table"]
)
async def test_a_token_that_is_not_accepted_never_reaches_the_station(authorize):
    async with site(authorize=authorize) as backend:
        peer, station = await backend.connect(), backend.csms.station("CS1")
        refused = await station.remote_start(STRANGER, authorize=True)
        assert (refused.outcome, refused.response.status) == ("unauthorized", "Rejected")
        assert refused.id_token_info.status != "Accepted"
        start, asked = await together(
            station.remote_start(CARD, authorize=True, wait=False), peer.answer(START, OK)
        )
        assert (start.outcome, start.id_token_info) == ("accepted", ACCEPTED)
        assert asked["idToken"]["idToken"] == CARD.id_token


async def test_a_token_for_another_evse_is_refused():
    async with site(authorize=lambda *_: m.IdTokenInfo(status="Accepted", evse_id=(2,))) as backend:
        start = await backend.csms.station("CS1").remote_start(CARD, evse_id=1, authorize=True)
    assert (start.outcome, start.id_token_info.status) == ("unauthorized", "NotAtThisLocation")


@pytest.mark.parametrize(
    ("authorize", "error"),
    [
        (lambda *_: anyio.sleep_forever(), TimeoutError),
        (lambda *_: True, TypeError),
        (lambda *_: 1 / 0, ZeroDivisionError),
    ],
)
async def test_a_host_that_cannot_decide_starts_nothing(authorize, error):
    async with site(authorize=authorize) as backend:
        peer = await backend.connect()
        with pytest.raises(error):
            await backend.csms.station("CS1").remote_start(CARD, authorize=True)
        assert "currentTime" in await peer.call("Heartbeat", {})


def test_a_handler_in_a_simulation_can_use_them():
    outcomes = []

    async def start_both(station):
        for card in (STRANGER, CARD):
            outcomes.append((await station.remote_start(card, authorize=True, wait=False)).outcome)

    def on_boot(station, _):
        station.after_reply(lambda: start_both(station))

    Simulation(authorize=decide, handlers={m.BootNotificationRequest: on_boot}).wait(10)
    assert outcomes == ["unauthorized", "accepted"]
