"""A station handle's commands, given on the node that holds the socket and on another."""

from decimal import Decimal

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx.csms import MessageLimits
from ocpp_tx.storage import MemoryStore
from ocpp_tx.wire import BadReply, CallError, CallTimeout, InvalidMessage, Offline
from tests.csms.bench import ACCEPTED, CARD, START
from tests.csms.frames import OK, TIME, event, status, token
from tests.transport.csms.peer import site, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio
NAMED = {"component": {"name": "C"}, "variable": {"name": "V"}}


async def test_each_way_to_fail_has_its_exception(station_and_peer):
    async with station_and_peer() as (station, peer):

        async def outcome(behaviour):
            return (await together(station.call(m.ClearCacheRequest()), behaviour))[0]

        async def hang_up():
            await peer.receive()
            await peer.link.close()

        assert (await outcome(peer.answer("ClearCache", OK))).status is m.ClearCacheStatus.ACCEPTED
        assert await outcome(peer.answer("ClearCache", "NotSupported")) == CallError("NotSupported")
        assert type(await outcome(peer.answer("ClearCache", {}))) is BadReply
        assert type(await outcome(peer.receive())) is CallTimeout
        assert type(await outcome(hang_up())) is Offline
        await anyio.sleep(1)
        assert await outcome(anyio.sleep(0)) == Offline("station CS1 is not connected")
        with pytest.raises(InvalidMessage):
            await station.call(m.HeartbeatRequest())


@pytest.mark.parametrize("outcome", ["started", "rejected", "expired"])
async def test_remote_start(station_and_peer, outcome):
    async def respond():
        answer = {"status": "Rejected"} if outcome == "rejected" else OK
        request = await peer.answer("RequestStartTransaction", answer)
        await anyio.sleep(100)
        if outcome == "started":
            await peer.event("S0", info={"remoteStartId": request["remoteStartId"]})
        return request

    async with station_and_peer() as (station, peer):
        start, request = await together(station.remote_start(CARD, evse_id=2), respond())
    assert request == {"idToken": token("A1"), "evseId": 2, "remoteStartId": start.remote_start_id}
    assert (start.outcome, start.transaction_id) == (
        outcome,
        "T1" if outcome == "started" else None,
    )


@pytest.mark.covers("F03.FR.01")
@pytest.mark.parametrize(
    ("answer", "then", "outcome"),
    [
        ("Accepted", event("U1", trigger="RemoteStop"), "stopped"),
        ("Accepted", event("E1"), "stopped"),
        ("Accepted", event("U1"), "expired"),
        ("Rejected", event("U1"), "rejected"),
    ],
)
@pytest.mark.covers("F04.FR.01")
async def test_remote_stop(station_and_peer, answer, then, outcome):
    async def respond():
        request = await peer.answer("RequestStopTransaction", {"status": answer})
        await peer.call("TransactionEvent", then)
        return request

    async with station_and_peer() as (station, peer):
        await peer.event("S0")
        stop, request = await together(station.remote_stop("T1"), respond())
    assert (request, stop.outcome) == ({"transactionId": "T1"}, outcome)


@pytest.mark.covers("F06.FR.01", "F06.FR.13")
@pytest.mark.parametrize(
    ("evse_id", "targets"), [(1, [(1, 2)]), (3, [(3, 1)]), (None, [(1, 2), (2, 1)])]
)
async def test_a_status_trigger_names_connectors(station_and_peer, evse_id, targets):
    async def respond():
        return [await peer.answer("TriggerMessage", OK) for _ in targets]

    async with station_and_peer() as (station, peer):
        for evse, connector in [(0, 0), (1, 2), (2, 1)]:
            await peer.call("StatusNotification", status("Available", evse, connector))
        trigger = station.trigger(m.MessageTrigger.STATUS_NOTIFICATION, evse_id=evse_id)
        response, requests = await together(trigger, respond())
    assert response.status == "Accepted"
    assert requests == [
        {"requestedMessage": "StatusNotification", "evse": {"id": evse, "connectorId": connector}}
        for evse, connector in targets
    ]


@pytest.mark.parametrize(
    ("parts", "complete"), [([0, 0, 1, 2], True), ([0, 2], False), ([0, 1], False)]
)
async def test_a_report_is_put_together(station_and_peer, parts, complete):
    async def respond():
        request = await peer.answer("GetBaseReport", OK)
        for seq_no in parts:
            part = {"requestId": request["requestId"], "generatedAt": TIME, "tbc": seq_no < 2}
            data = [{**NAMED, "variableAttribute": [{"value": str(seq_no)}]}]
            await peer.call("NotifyReport", {**part, "seqNo": seq_no, "reportData": data})

    async with station_and_peer() as (station, peer):
        report, _ = await together(station.get_base_report(m.ReportBase.FULL_INVENTORY), respond())
    assert [int(each.variable_attribute[0].value) for each in report.data] == sorted(set(parts))
    assert (report.status, report.complete) == ("Accepted", complete)


@pytest.mark.parametrize(("answer", "complete"), [("EmptyResultSet", True), ("Rejected", False)])
async def test_a_report_without_parts(answer, complete):
    async with site() as here:
        peer = await here.connect()
        asking = here.csms.station("CS1").get_report(criteria=[m.ComponentCriterion.PROBLEM])
        report, _ = await together(asking, peer.answer("GetReport", {"status": answer}))
    assert (report.status, report.data, report.complete) == (answer, (), complete)
    assert anyio.current_time() < 1


def _result(**more):
    return {"attributeStatus": "Accepted", **NAMED, **more}


def _variables(kind, count, **more):
    component = m.Component(name="C")
    return [
        kind(component=component, variable=m.Variable(name=f"V{n}"), **more) for n in range(count)
    ]


@pytest.mark.covers("B05.FR.11", "B06.FR.05")
@pytest.mark.parametrize("verb", ["get", "set"])
async def test_variables_are_split_to_the_limit_that_the_station_is_asked_for_once(verb):
    action = f"{verb.title()}Variables"

    async def respond():
        limit = await peer.answer(
            "GetVariables", {"getVariableResult": [_result(attributeValue="4")]}
        )
        await peer.answer("GetVariables", "NotSupported")
        answer = {f"{verb}VariableResult": [_result()]}
        batches = [(await peer.answer(action, answer))[f"{verb}VariableData"] for _ in range(4)]
        return limit["getVariableData"][0]["variable"], [len(batch) for batch in batches]

    async def ask():
        if verb == "get":
            return await station.get_variables(_variables(m.GetVariableData, 5))
        return await station.set_variables(_variables(m.SetVariableData, 5, attribute_value="1"))

    async def ask_twice():
        return len(await ask() + await ask())

    async with site() as here:
        peer, station = await here.connect(), here.csms.station("CS1")
        assert await together(ask_twice(), respond()) == [
            4,
            ({"name": "ItemsPerMessage", "instance": action}, [4, 1, 4, 1]),
        ]


def _entries(count):
    tokens = [m.IdToken(id_token=f"A{n}", type=m.IdTokenKind.ISO14443) for n in range(count)]
    return [m.AuthorizationData(id_token=each, id_token_info=ACCEPTED) for each in tokens]


@pytest.mark.covers("D01.FR.01", "D01.FR.11")
@pytest.mark.parametrize("answers", [["Accepted"] * 3, ["Accepted", "Failed"]])
async def test_a_long_local_list_goes_as_a_full_part_and_differential_ones(answers):
    async def respond():
        await peer.answer("GetLocalListVersion", {"versionNumber": 6})
        sent = [await peer.answer("SendLocalList", {"status": each}) for each in answers]
        return [
            (r["updateType"], r["versionNumber"], len(r["localAuthorizationList"])) for r in sent
        ]

    async with site() as here:
        peer, station = await here.connect(), here.csms.station("CS1")
        sending = station.replace_local_list(_entries(5), limits=MessageLimits(items=2))
        update, sent = await together(sending, respond())
    assert sent == [("Full", 7, 2), ("Differential", 8, 2), ("Differential", 9, 1)][: len(answers)]
    assert (update.status, update.version) == (answers[-1], 6 + len(answers))


@pytest.mark.covers("B05.FR.13", "D01.FR.06", "D01.FR.18")
async def test_lists_that_ocpp_forbids_are_refused_before_anything_is_sent():
    async with site() as here:
        station = here.csms.station("CS1")
        twice = _variables(m.SetVariableData, 1, attribute_value="1") * 2
        for command, problem in [
            (station.set_variables(twice), "items 0 and 1 name the same variable"),
            (station.update_local_list(_entries(1) * 2), "items 0 and 1 name the same token"),
            (station.update_local_list([], version=0), "at least 1"),
            (station.replace_local_list([m.AuthorizationData(id_token=CARD)]), "id_token_info"),
        ]:
            with pytest.raises(InvalidMessage, match=problem):
                await command


@pytest.mark.covers("I02.FR.01")
async def test_the_plain_commands():
    async with site() as here:
        peer, station = await here.connect(), here.csms.station("CS1")

        async def sent(command, action, answer=OK):
            result, request = await together(command, peer.answer(action, answer))
            assert not isinstance(result, Exception)
            return request

        unlocked = await sent(station.unlock(1, 2), "UnlockConnector", {"status": "Unlocked"})
        assert unlocked == {"evseId": 1, "connectorId": 2}
        reset = await sent(station.reset(m.ResetKind.ON_IDLE, evse_id=1), "Reset")
        assert reset == {"type": "OnIdle", "evseId": 1}
        cost = await sent(station.update_cost("T1", Decimal("1.25")), "CostUpdated", {})
        assert cost == {"transactionId": "T1", "totalCost": 1.25}
        off = station.change_availability(m.OperationalStatus.INOPERATIVE, evse_id=2)
        assert await sent(off, "ChangeAvailability") == {
            "operationalStatus": "Inoperative",
            "evse": {"id": 2},
        }
        emptied = await sent(station.replace_local_list([], version=3), "SendLocalList")
        assert emptied == {"updateType": "Full", "versionNumber": 3}
        reserving = station.reserve(CARD, expires=START)
        reservation, request = await together(reserving, peer.answer("ReserveNow", OK))
        assert (reservation.status, reservation.id) == ("Accepted", request["id"])
        assert await sent(station.cancel_reservation(5), "CancelReservation") == {
            "reservationId": 5
        }


async def test_a_cancelled_command_leaves_nothing_behind():
    async with site() as here:
        peer, station = await here.connect(), here.csms.station("CS1")
        for _ in range(100):
            with anyio.move_on_after(0.01):
                await station.call(m.ClearCacheRequest())
        await peer.answer("ClearCache", OK)
        version = peer.answer("GetLocalListVersion", {"versionNumber": 3})
        assert await together(station.local_list_version(), version) == [3, {}]


async def test_one_station_cannot_answer_for_another():
    async def impersonate():
        frame = await peer.receive()
        await other.link.send(f'[3,"{frame[1]}",{{"status":"Accepted"}}]')

    async with site() as here:
        peer, other = await here.connect("CS1"), await here.connect("CS2")
        command = here.csms.station("CS1").call(m.ClearCacheRequest())
        assert type((await together(command, impersonate()))[0]) is CallTimeout


@pytest.mark.parametrize("told", [True, False], ids=["told", "not told"])
async def test_the_node_that_a_station_left_is_fenced_off(told):
    store = MemoryStore()
    if not told:
        store.post = lambda *_: anyio.sleep(0)
    async with site(store=store) as left, site(store=store) as joined:
        old = await left.connect()
        await old.event("S0", 0)
        new = await joined.connect()
        if not told:
            await old.send("TransactionEvent", event("E1", 111))
        await old.closed()
        assert await new.event("E1", 500) == {}
        assert (await store.transaction("CS1", "T1")).record.energy.wh == 500
        assert (await store.station("CS1")).holder is not None


async def test_a_station_whose_node_died_is_offline():
    store = MemoryStore()
    await store.claim("CS1", "a node that died")
    async with site(store=store) as here:
        with pytest.raises(Offline, match="does not answer"), anyio.fail_after(4):
            await here.csms.station("CS1").call(m.ClearCacheRequest())


async def test_a_remote_start_is_found_though_the_station_moved_to_another_node():
    async def respond():
        request = await peer.answer("RequestStartTransaction", OK)
        await anyio.sleep(1)
        moved = await there.connect()
        await moved.event("S0", info={"remoteStartId": request["remoteStartId"]})

    store = MemoryStore()
    async with site(store=store) as here, site(store=store) as there:
        peer = await here.connect()
        start, _ = await together(here.csms.station("CS1").remote_start(CARD), respond())
    assert (start.outcome, start.transaction_id) == ("started", "T1")
