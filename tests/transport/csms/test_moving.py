"""A move is followed to its outcome, and one that fails leaves the station where it was."""

from contextlib import asynccontextmanager

import anyio
import pytest

from ocpp_tx import messages as m
from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport import AdmissionRefused, BasicAuth, serve_csms
from ocpp_tx.wire import InvalidMessage, Offline
from tests.csms.frames import event
from tests.transport.csms.nodes import ACCEPTED, LOST, two_nodes
from tests.transport.csms.peer import basic, together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio
URL = "wss://new.example/ocpp"
PRIORITY, ACTIVE = "NetworkConfigurationPriority", "ActiveNetworkProfile"


@asynccontextmanager
async def movable(store=None, **replies):
    async with two_nodes(store) as (station, handle):
        station.variables = {PRIORITY: "0,2", ACTIVE: "0", "SecurityProfile": "1"}
        station.replies = {
            "SetNetworkProfile": ACCEPTED,
            "GetTransactionStatus": {"messagesInQueue": False},
            "Reset": ACCEPTED,
        } | replies
        yield station, handle


async def come_back(station, *slots):
    """After the reset it boots through each of these slots in turn. None is another backend."""
    await station.until_asked("Reset")
    for slot in slots:
        await anyio.sleep(10)
        await station.hang_up()
        await anyio.sleep(20)
        if slot is not None:
            station.variables[ACTIVE] = slot
            await station.boot(node=1)


@pytest.mark.covers("B10.FR.04")
@pytest.mark.parametrize("reset", [ACCEPTED, LOST])
@pytest.mark.parametrize(
    ("slots", "outcome", "priority"),
    [
        (["1"], "connected", "1,0,2"),
        ([None], "left", "1,0,2"),
        (["0"], "fell_back", "0,2"),
        (["0", "1"], "connected", "1,0,2"),
        (["0", None], "left", "1,0,2"),
        (["?"], "unknown", "1,0,2"),
    ],
)
async def test_each_way_back_has_its_outcome(reset, slots, outcome, priority):
    async with movable(Reset=reset) as (station, handle):
        result, _ = await together(handle.move(URL, slot=1), come_back(station, *slots))
    assert (result.outcome, station.variables[PRIORITY]) == (outcome, priority)
    assert station.requests("Reset") == [{"type": "OnIdle"}]
    [stored] = station.requests("SetNetworkProfile")
    assert stored["configurationSlot"] == 1
    assert stored["connectionData"]["ocppCsmsUrl"] == URL
    assert stored["connectionData"]["securityProfile"] == 2


@pytest.mark.parametrize(
    ("replies", "outcome", "priority"),
    [
        ({"SetNetworkProfile": {"status": "Failed"}}, "rejected", "0,2"),
        ({"SetVariables": "NotSupported"}, "rejected", "0,2"),
        ({"Reset": {"status": "Rejected"}}, "rejected", "0,2"),
        ({"Reset": "InternalError"}, "rejected", "0,2"),
        ({"GetTransactionStatus": {"messagesInQueue": True}}, "busy", "0,2"),
        ({"Reset": {"status": "Scheduled"}}, "unknown", "1,0,2"),
    ],
)
async def test_only_an_unknown_outcome_leaves_a_move_pending(replies, outcome, priority):
    async with movable(**replies) as (station, handle):
        result = await handle.move(URL, slot=1, timeout=5)
    assert (result.outcome, station.variables[PRIORITY]) == (outcome, priority)


@pytest.mark.covers("B10.FR.05")
async def test_the_priority_changes_only_after_the_last_event():
    async with movable() as (station, handle):

        async def finish():
            await anyio.sleep(100)
            station.replies["GetTransactionStatus"] = {"messagesInQueue": True}
            await station.call("TransactionEvent", event("E1", 100))
            await anyio.sleep(20)
            assert station.variables[PRIORITY] == "0,2"
            station.replies["GetTransactionStatus"] = {"messagesInQueue": False}
            await come_back(station, None)

        await station.call("TransactionEvent", event("S0", 0))
        result, problem = await together(handle.move(URL, slot=1), finish())
    assert (result.outcome, problem) == ("left", None)


async def test_a_station_that_goes_offline_before_its_reset_has_not_left():
    async with movable(SetVariables=LOST) as (station, handle):

        async def outage():
            await station.until_asked("SetVariables")
            await station.hang_up()
            await anyio.sleep(400)
            del station.replies["SetVariables"]
            await station.connect()
            with anyio.move_on_after(100):
                await come_back(station, "1")

        result, problem = await together(handle.move(URL, slot=1), outage())
    assert (result.outcome, problem) == ("connected", None)


async def test_a_reset_that_never_arrived_is_repeated():
    answers = iter([LOST, ACCEPTED])
    async with movable(Reset=lambda _: next(answers)) as (station, handle):
        await handle.move(URL, slot=1, timeout=60)
    assert len(station.requests("Reset")) == 2


@pytest.mark.parametrize(
    ("url", "options", "error", "problem"),
    [
        (URL, {"slot": 0}, ValueError, "slot 0 is in use"),
        ("https://new.example", {}, InvalidMessage, "ws:// or wss://"),
        ("ws://new.example:port", {}, InvalidMessage, "ws:// or wss://"),
        ("ws://new.example", {"security_profile": 2}, InvalidMessage, "need a wss://"),
        (URL, {"security_profile": 4}, InvalidMessage, "no security profile 4"),
        (URL, {"timeout": float("nan")}, ValueError, "timeout must be"),
    ],
)
async def test_a_move_that_cannot_work_is_not_begun(url, options, error, problem):
    async with movable(store := MemoryStore()) as (station, handle):
        with pytest.raises(error, match=problem):
            await handle.move(url, **{"slot": 1} | options)
    assert await store.credentials("CS1") is None  # it is not held to its profile for that
    assert {action for action, _ in station.asked} <= {"GetVariables"}


@pytest.mark.covers("A05.FR.07")
async def test_nodes_with_one_profile_each_refuse_the_weaker_after_an_upgrade():
    store, security = MemoryStore(), BasicAuth({"CS1": "secret", "CS2": "secret"})
    profile = m.NetworkConnectionProfile(
        ocpp_version=m.OCPPVersion.OCPP20,
        ocpp_transport=m.OCPPTransport.JSON,
        ocpp_csms_url=URL,
        message_timeout=30,
        security_profile=2,
        ocpp_interface=m.OCPPInterface.WIRED0,
    )

    async def log_in(name, encrypted):
        async with serve_csms(store=store, security=security) as csms:
            await csms.admit(name, authorization=basic(f"{name}:secret"), encrypted=encrypted)

    async with serve_csms(store=store, security=security) as csms:
        with pytest.raises(Offline):
            await csms.station("CS1").set_network_profile(1, profile)
        await csms.set_password("CS1", None)
    for name in ("CS1", "CS2"):
        await log_in(name, encrypted=False)
        await log_in(name, encrypted=True)
    await log_in("CS2", encrypted=False)
    with pytest.raises(AdmissionRefused, match="security profile is 2"):
        await log_in("CS1", encrypted=False)
    async with serve_csms(store=store, security=security) as csms:
        await csms.set_security_profile("CS1", 1)
    await log_in("CS1", encrypted=False)
