"""Limits and profiles, given on one node to another maker's station on another."""

from datetime import UTC, datetime
from decimal import Decimal

import anyio
import pytest
from attrs import evolve

from ocpp_tx import messages as m
from ocpp_tx.csms import MessageReceived
from ocpp_tx.wire import CallTimeout, InvalidMessage
from tests.csms.bench import CARD
from tests.csms.frames import event
from tests.transport.csms.nodes import ACCEPTED, LOST, hold_profiles, limit_in, two_nodes
from tests.transport.csms.peer import together, virtual_time  # noqa: F401

pytestmark = pytest.mark.anyio
NOON = datetime(2030, 1, 1, 12, tzinfo=UTC)
Purpose = m.ChargingProfilePurpose
STARTED = event("S0", 0) | {"evse": {"id": 2, "connectorId": 1}}
TRANSACTION = {"charging_profile_purpose": Purpose.TX_PROFILE, "transaction_id": "T1"}
RELATIVE_MAXIMUM = {
    "charging_profile_purpose": Purpose.CHARGING_STATION_MAX_PROFILE,
    "charging_profile_kind": m.ChargingProfileKind.RELATIVE,
}


def profile(starts=(0,), unit="A", start=NOON, phase=None, phases=1, **changes):
    wiring = {"number_phases": phases, "phase_to_use": phase} if phase else {}
    schedule = m.ChargingSchedule(
        id=1,
        charging_rate_unit=m.ChargingRateUnit(unit),
        start_schedule=start,
        charging_schedule_period=[
            m.ChargingSchedulePeriod(start_period=at, limit=Decimal(6), **wiring) for at in starts
        ],
    )
    plain = m.ChargingProfile(
        id=1,
        stack_level=0,
        charging_profile_purpose=Purpose.TX_DEFAULT_PROFILE,
        charging_profile_kind=m.ChargingProfileKind.ABSOLUTE,
        charging_schedule=[schedule],
    )
    return evolve(plain, **changes)


@pytest.mark.covers("K01.FR.01", "K01.FR.02", "K01.FR.03", "K01.FR.08", "K02.FR.03")
async def test_each_place_has_a_limit_and_a_schedule_which_any_node_replaces_and_lifts():
    places = [{}, {"evse_id": 0}, {"evse_id": 1}, {"evse_id": 2}, {"transaction_id": "T1"}]
    async with two_nodes() as (station, handle):
        held, other = hold_profiles(station), station.nodes[0].csms.station("CS1")
        await station.call("TransactionEvent", STARTED)
        for place in places:
            await handle.set_limit(amps=20, **place)
            await other.set_limit(amps=10, **place)
            await handle.set_schedule(amps={60: 8, 0: 6}, start=NOON, **place)
        found = [
            (each["evseId"], said["chargingProfilePurpose"], said["stackLevel"], limit_in(each)[0])
            for each in held.values()
            for said in [each["chargingProfile"]]
        ]
        assert found == [
            *[(0, "ChargingStationMaxProfile", 8, 10), (0, "ChargingStationMaxProfile", 7, 6)],
            *[(0, "TxDefaultProfile", 7, 10), (0, "TxDefaultProfile", 5, 6)],
            *[(1, "TxDefaultProfile", 8, 10), (1, "TxDefaultProfile", 6, 6)],
            *[(2, "TxDefaultProfile", 8, 10), (2, "TxDefaultProfile", 6, 6)],
            *[(2, "TxProfile", 8, 10), (2, "TxProfile", 7, 6)],
        ]
        assert [*held.values()][-1]["chargingProfile"]["transactionId"] == "T1"
        for place in places:
            lifted = [await other.lift_limit(**place) for _ in range(2)]
            assert [each.status for each in lifted] == ["Accepted", "Unknown"]
            await other.lift_schedule(**place)
        assert not held


@pytest.mark.covers("K01.FR.50")
@pytest.mark.parametrize(
    ("variables", "given", "sent"),
    [
        ({}, {"amps": 16.99}, (16.9, "A")),
        ({}, {"watts": 0}, (0, "W")),
        ({"RateUnit": None}, {"watts": 7400}, (7400, "W")),
        ({"ProfileStackLevel": "4294967295"}, {"amps": 6}, (6, "A")),
        ({"RateUnit": "A"}, {"watts": 11_000}, (15.9, "A")),
        ({"RateUnit": "Current"}, {"watts": 2760, "phases": 1}, (12, "A")),
        ({"RateUnit": "W"}, {"amps": Decimal("16.1"), "voltage": 120}, (5796, "W")),
        ({"RateUnit": "W", "SupplyPhases": "1"}, {"amps": 16}, (3680, "W")),
    ],
)
async def test_a_limit_goes_in_a_unit_that_the_station_takes(variables, given, sent):
    async with two_nodes() as (station, handle):
        held = hold_profiles(station, **variables)
        await handle.set_limit(**given)
    assert [limit_in(each) for each in held.values()] == [sent]


async def test_a_limit_whose_reply_was_lost_is_sent_again_as_it_was():
    async with two_nodes() as (station, handle):
        held, take = hold_profiles(station), station.replies["SetChargingProfile"]
        station.replies["SetChargingProfile"] = lambda request: take(request) and LOST
        with pytest.raises(CallTimeout):
            await handle.set_limit(amps=10)
        station.replies["SetChargingProfile"] = take
        await handle.set_limit(amps=10)
    assert station.requests("SetChargingProfile") == [*held.values()] * 2


async def test_a_handler_can_set_a_limit_without_waiting_for_a_report():
    async def limit(station, request):
        await station.set_limit(amps=6, transaction_id=request.transaction_info.transaction_id)

    async with two_nodes(handlers={m.TransactionEventRequest: limit}) as (station, _):
        held = hold_profiles(station)
        assert await station.call("TransactionEvent", STARTED) == {}
    assert [each["evseId"] for each in held.values()] == [2]
    assert not station.requests("GetChargingProfiles")


@pytest.mark.parametrize("report", [ACCEPTED, "NotImplemented", {"status": 7}, LOST])
async def test_a_station_that_does_not_say_what_it_holds_gets_its_limit(report):
    async with two_nodes() as (station, handle):
        station.replies = {"GetChargingProfiles": report, "SetChargingProfile": ACCEPTED}
        assert (await handle.set_limit(amps=6)).status == "Accepted"


@pytest.mark.covers("K01.FR.06", "K01.FR.16", "K01.FR.20", "K01.FR.22", "K01.FR.31", "K01.FR.35")
@pytest.mark.covers("K01.FR.34", "K01.FR.38", "K01.FR.39", "K01.FR.40", "K01.FR.41", "K02.FR.07")
@pytest.mark.covers("K01.FR.19")
@pytest.mark.parametrize(
    ("invalid", "evse_id", "reason"),
    [
        (profile(starts=[5]), 1, "K01.FR.31"),
        (profile(starts=[0, 0]), 1, "K01.FR.35"),
        (profile(start=None), 1, "K01.FR.40"),
        (profile(charging_profile_kind=m.ChargingProfileKind.RELATIVE), 1, "K01.FR.41"),
        (profile(charging_profile_purpose="ChargingStationExternalConstraints"), 0, "K01.FR.22"),
        (profile(charging_schedule=profile().charging_schedule * 2), 1, "K01.FR.34"),
        (profile(**TRANSACTION), 0, "K01.FR.16"),
        (profile(start=None, **RELATIVE_MAXIMUM), 0, "K01.FR.38"),
        (profile(phase=2, phases=3), 1, "K01.FR.19"),
        (profile(unit="W"), 1, "only in A"),
        (profile(stack_level=9), 1, "highest stackLevel is 8"),
        (profile(starts=[0, 1, 2]), 1, "at most 2 periods"),
        (profile(phase=2), 1, "K01.FR.20"),
        (profile(id=7), 1, "profile 1 has the same purpose and stackLevel .K01.FR.06"),
        (profile(id=7), 0, "K01.FR.52"),
        (profile(id=7, **TRANSACTION), 1, "K01.FR.39"),
    ],
)
async def test_an_invalid_profile_is_not_sent(invalid, evse_id, reason):
    async with two_nodes() as (station, handle):
        hold_profiles(station, RateUnit="A", PeriodsPerSchedule="2")
        await handle.set_charging_profile(profile(), evse_id=1)
        await handle.set_charging_profile(profile(id=2, **TRANSACTION), evse_id=1)
        with pytest.raises(InvalidMessage, match=reason):
            await handle.set_charging_profile(invalid, evse_id=evse_id)
    assert len(station.requests("SetChargingProfile")) == 2


@pytest.mark.covers("K09.FR.03", "K10.FR.02", "K10.FR.06")
async def test_a_wrong_wish_is_named_and_changes_nothing():
    external = Purpose.CHARGING_STATION_EXTERNAL_CONSTRAINTS
    async with two_nodes() as (station, handle):
        for wish, problem in [
            (handle.set_limit(), "in amps or in watts"),
            (handle.set_limit(amps=1, watts=1), "in amps or in watts"),
            *((handle.set_limit(amps=bad), "a number") for bad in (-1, "6", True, float("nan"))),
            (handle.set_limit(amps=6, phases=0), "1, 2 or 3"),
            (handle.set_limit(amps=6, evse_id=-1), "no EVSE -1"),
            (handle.set_limit(amps=6, transaction_id="T9"), "give evse_id"),
            (handle.set_limit(amps=6, until=datetime(2030, 1, 1)), "time zone"),  # noqa: DTZ001
            (handle.set_schedule(amps={0: 6}), "needs a start"),
            (handle.set_schedule(amps=6, evse_id=1), "maps whole seconds"),
            (handle.set_schedule(amps={5: 6}, evse_id=1), "must start at 0"),
            (handle.clear_charging_profiles(), "give profile_id"),
            (handle.clear_charging_profiles(profile_id=1, evse_id=0), "give profile_id"),
            (handle.clear_charging_profiles(purpose=external), "K10.FR.06"),
            (handle.get_charging_profiles(profile_ids=[1], stack_level=0), "give profile_ids"),
            (handle.remote_start(CARD, amps=6), "would ignore the limit"),
            (handle.remote_start(CARD, amps=6, charging_profile=profile()), "not both"),
        ]:
            with pytest.raises((InvalidMessage, LookupError), match=problem):
                await wish
    assert {action for action, _ in station.asked} == {"GetVariables"}


@pytest.mark.parametrize(("last", "complete"), [({}, True), ({"tbc": True}, False)])
async def test_a_report_is_put_together_from_its_own_parts(last, complete):
    async with two_nodes() as (station, handle):
        held = hold_profiles(station)
        await handle.set_charging_profile(profile(), ask=False)
        station.replies["GetChargingProfiles"] = ACCEPTED

        async def report():
            request = await station.until_asked("GetChargingProfiles")
            part = {"requestId": request["requestId"], "chargingLimitSource": "CSO", "evseId": 1}
            part["chargingProfile"] = [held[1]["chargingProfile"]]
            more = {"tbc": True}
            for change in (more, {"requestId": 0, "evseId": 3}, more, {"evseId": 2} | last):
                assert await station.call("ReportChargingProfiles", part | change) == {}
            return request["chargingProfile"]

        result, criterion = await together(handle.get_charging_profiles(), report())
    assert criterion == {"chargingLimitSource": ["EMS", "Other", "SO", "CSO"]}
    assert [(each.evse_id, each.profile) for each in result.profiles] == [
        (n, profile()) for n in (1, 2)
    ]
    assert result.complete is complete


@pytest.mark.covers("K05.FR.01", "K05.FR.02")
async def test_a_remote_start_carries_a_limit_or_a_checked_profile():
    async with two_nodes() as (station, handle):
        held = hold_profiles(station, RateUnit="W")
        station.replies["RequestStartTransaction"] = ACCEPTED
        with pytest.raises(InvalidMessage, match=r"K05\.FR\.02"):
            await handle.remote_start(CARD, charging_profile=profile(), check_profile=True)
        await handle.remote_start(CARD, amps=10, wait=False)
        [request] = station.requests("RequestStartTransaction")
        assert limit_in(request) == (6900, "W")
        held[request["chargingProfile"]["id"]] = request
        info = {"remoteStartId": request["remoteStartId"]}
        await station.call("TransactionEvent", event("S0", 0, info=info))
        assert (await handle.lift_limit(transaction_id="T1")).status == "Accepted"
        assert not held


SCHEDULE = {
    "id": 1,
    "chargingRateUnit": "A",
    "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 6}],
}
NEEDS = {"evseId": 1, "chargingNeeds": {"requestedEnergyTransfer": "DC"}}
PLAN = {"evseId": 1, "timeBase": "2030-01-01T00:00:00Z", "chargingSchedule": SCHEDULE}


@pytest.mark.covers("K15.FR.02", "K15.FR.04", "K17.FR.02", "K17.FR.04")
@pytest.mark.parametrize(
    ("action", "payload", "reply"),
    [
        ("NotifyChargingLimit", {"chargingLimit": {"chargingLimitSource": "EMS"}}, {}),
        ("ClearedChargingLimit", {"chargingLimitSource": "EMS"}, {}),
        ("NotifyEVChargingSchedule", PLAN, ACCEPTED),
        ("NotifyEVChargingNeeds", NEEDS, {"status": "Rejected"}),
    ],
)
async def test_a_limit_notice_is_answered_and_passed_on(action, payload, reply):
    async with two_nodes() as (station, _):
        with station.nodes[0].csms.notices() as notices, anyio.fail_after(5):
            assert await station.call(action, payload) == reply
            notice = await anext(notices)
    assert (type(notice), notice.request.action) == (MessageReceived, action)


async def test_a_handler_answers_the_needs_of_an_ev():
    later = m.NotifyEVChargingNeedsResponse(status=m.NotifyEVChargingNeedsStatus.PROCESSING)
    async with two_nodes(handlers={m.NotifyEVChargingNeedsRequest: lambda *_: later}) as (
        station,
        _,
    ):
        assert await station.call("NotifyEVChargingNeeds", NEEDS) == {"status": "Processing"}
