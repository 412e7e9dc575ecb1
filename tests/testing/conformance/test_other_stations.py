"""The tester against stations that are unlike ours: it fails the faulty, and only those."""

import asyncio
import json
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from xml.etree import ElementTree

import pytest
from anyio.from_thread import start_blocking_portal
from ocpp.v201 import call
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance import OutsideStation, Skipped, junit_xml, run, select
from tests.testing.conformance.products import outcomes
from tests.testing.conformance.products.benches import other_station
from tests.testing.conformance.products.station import Station
from tests.testing.conformance.products.station_models import DC_POST, WALLBOX


def results_of(ids, model=WALLBOX, **options):
    with other_station(model, **options) as (outside, lab):
        cases = [select(f"TC_{id}_CS")[0] for id in ids.split()]
        return list(run(cases, against=outside)), lab


def test_every_case_against_a_wallbox_with_nothing_optional():
    results, lab = outcomes.check("wallbox")
    assert sum(result.outcome == "passed" for result in results) == 101
    calls = [json.loads(text) for sender, text in lab.frames if sender is Role.CSMS]
    calls = [frame for frame in calls if frame[0] == 2]
    for ids in (
        [id for _, id, _, _ in calls],
        [
            payload[name]
            for *_, payload in calls
            for name in payload.keys() & {"requestId", "remoteStartId"}
        ],
    ):
        assert len(set(ids)) == len(ids) > 40


@pytest.mark.parametrize(
    ("product", "ids"),
    [
        ("button", "A_01 C_02 E_04 E_06 E_17 E_26 E_44 F_02 F_06"),
        ("dc_post", "B_25 B_28 C_32 C_42 D_02 D_07 E_02 E_20 E_29 E_31 F_12 F_19 G_05 G_20 H_17"),
    ],
)
def test_some_cases_against(product, ids):
    outcomes.check(product, ids)


def test_the_station_is_left_as_it_was_found():
    with other_station(DC_POST) as (outside, lab):
        before = {name: variable.value for name, variable in lab.station.variables.items()}
        results = list(run(select("TC_B_10_CS", "TC_D_10_CS", "TC_E_07_CS"), against=outside))
    assert {result.outcome for result in results} == {"passed"}
    assert {name: variable.value for name, variable in lab.station.variables.items()} == before
    assert not lab.station.local_list


def test_a_hook_that_refuses_a_bigger_station_is_asked_for_a_plain_one():
    def hook(usual):
        def strict(step, details):
            if step == "prepare" and details["build"]["evses"] != (("cType2",),):
                raise Skipped("it has one connector")
            return usual(step, details)

        return strict

    results, _ = results_of("G_03 B_13", hook=hook)
    assert [result.outcome for result in results] == ["passed", "passed"]


def test_a_hook_that_agrees_to_everything_does_not_make_a_socket_a_cable():
    def hook(usual):
        return lambda step, details: None if step == "prepare" else usual(step, details)

    (passed, skipped), _ = results_of("G_11 E_27", hook=hook)
    assert passed.outcome == "passed"
    assert all("cable=socket" in each.variant for each in passed.runs)
    assert skipped.reason.endswith("has a fixed cable, and this one has a socket")


@pytest.mark.parametrize(
    ("id", "settings", "complaint"),
    [
        ("G_05", {"connectors": "1,1"}, "EVSE 2 connector 1"),
        ("B_25", {"has": "evse_reset"}, 'expected "Accepted", got "Rejected"'),
        ("B_54", {"has": "custom_reports"}, "CALLERROR NotImplemented"),
        ("F_20", {"has": "trigger_Heartbeat"}, 'got "NotImplemented"'),
        ("A_01", {"password": "not-the-one-that-it-has"}, "another password"),
    ],
)
def test_a_station_is_held_to_what_its_owner_says_of_it(id, settings, complaint):
    (result,), _ = results_of(id, settings=settings)
    assert result.outcome == "failed"
    assert complaint in result.reason.splitlines()[0]


def test_what_the_owner_rules_out_is_skipped():
    settings = {"lacks": "energy_meter", "has": "locked_until_authorized", "evse_id": 1}
    results, _ = results_of(
        "J_01 E_03",
        settings=settings | {"cable": "socket"},
        hook=lambda usual: lambda step, details: None,
    )
    assert [result.reason for result in results] == [
        "the case needs a station with an energy meter",
        "the case needs a station without a lock that keeps the cable out until authorization",
    ]
    (result,), _ = results_of("G_03", settings={"evse_id": 2})
    assert result.reason == "the station has no EVSE 2 connector 1"


def test_a_skip_shows_the_step_that_could_not_be_taken():
    def hook(usual):
        def without_an_ev(step, details):
            if step == "plug":
                raise Skipped("there is no EV")
            return usual(step, details)

        return without_an_ev

    (result,), _ = results_of("G_01", hook=hook)
    assert (result.outcome, result.reason) == ("skipped", "there is no EV")


class WithoutSecurityEvents(Station):
    def tell(self, request):
        if not isinstance(request, call.SecurityEventNotification):
            super().tell(request)


def test_trouble_in_the_clean_up_is_a_warning_and_the_rest_is_still_put_back():
    (result,), lab = results_of("F_04", station_type=WithoutSecurityEvents)
    assert result.outcome == "passed"
    (warning,) = result.to_json()["warnings"]
    assert "clean-up" in warning and "SecurityEventNotification" in warning
    assert ElementTree.fromstring(junit_xml([result])).findtext(".//system-err") == warning
    assert lab.station.value("TxCtrlr.EVConnectionTimeOut") == "180"


def delaying(action, seconds):
    class Late(Station):
        def __init__(self, model, dial, clock):
            async def dial_and_delay(password):
                connection = await dial(password)
                receive = connection.recv

                async def recv():
                    text = await receive()
                    await asyncio.sleep(seconds if f'"{action}"' in text else 0)
                    return text

                connection.recv = recv
                return connection

            super().__init__(model, dial_and_delay, clock)

    return Late


def test_a_late_reply_fails_its_own_case_and_not_the_next():
    results, lab = results_of("P_01 E_28 E_34", station_type=delaying("DataTransfer", 45))
    assert [result.outcome for result in results] == ["failed", "passed", "passed"]
    assert not lab.findings_against_the_tester()


def test_a_station_that_hangs_before_every_case_ends_the_run_early():
    results, _ = results_of("E_28 E_30 E_34 F_27 P_01", station_type=delaying("ClearCache", 1e6))
    assert [result.outcome for result in results] == ["failed"] * 3 + ["skipped"] * 2
    assert results[-1].reason.startswith("not run: 3 cases failed")
    assert "ClearCacheResponse" in results[-1].reason


@contextmanager
def dialling(model, url):
    """The station on real sockets and clocks."""

    class Connection:
        def __init__(self, socket):
            self.socket, self.close = socket, socket.close

        async def send(self, text):
            with as_os_error():
                await self.socket.send(text)

        async def recv(self):
            with as_os_error():
                return await self.socket.recv()

    async def dial(password):
        return Connection(await connect(f"{url}/OTHER", subprotocols=["ocpp2.0.1"], proxy=None))

    with start_blocking_portal() as portal:
        portal.call(Station, model, dial, lambda: datetime.now(UTC))
        yield


@contextmanager
def as_os_error():
    try:
        yield
    except ConnectionClosed:
        raise ConnectionError from None


def test_over_real_sockets_and_without_an_operator():
    with (
        OutsideStation(port=0, quick=True) as outside,
        dialling(replace(WALLBOX, call_delay=0), outside.url),
    ):
        results = list(run(select("TC_B_16_CS", "TC_B_28_CS", "TC_G_05_CS"), against=outside))
    assert [result.outcome for result in results] == ["skipped", "passed", "passed"], results
