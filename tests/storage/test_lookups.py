import json
from datetime import UTC, datetime, timedelta
from itertools import product

import anyio
import pytest

from ocpp_tx.cli import main
from ocpp_tx.messages import IdToken, IdTokenKind
from ocpp_tx.storage import open_store
from ocpp_tx.storage.sql import access as sql_access
from ocpp_tx.transport import serve_csms
from tests.csms.frames import BOOT
from tests.csms.ledger.events import NOON, payload
from tests.storage.backend_changes import charge, hold
from tests.storage.operating import (
    authorize,
    card,
    connected,
    events_of,
    names,
    reply_to,
    report,
    send_charge,
    store_of_kind,
)

pytestmark = pytest.mark.anyio

STATUS = {"timestamp": "2030-01-02T12:00:00Z", "connectorStatus": "Occupied"}
# In order of time: station, hour of the start, paying token and standing.
LEDGER = {
    "plain": ("CS1", 0, "ANN", "complete"),
    "same time": ("CS2", 0, "ANN", "complete"),
    "late start": ("CS1", 1, "BEN", "complete"),
    "stopped by ann": ("CS1", 2, "BEN", "complete"),
    "second card": ("CS2", 3, "BEN", "complete"),
    "no verdict": ("CS2", 4, "UNASKED", "complete"),
    "refused": ("CS2", 5, None, "complete"),
    "closed": ("CS2", 6, "ANN", "incomplete"),
    "running": ("CS1", 7, "ANN", "ongoing"),
}


async def fill(csms):
    def events(name, token):
        return events_of(name, (100, 100, 900), minute=60 * LEDGER[name][1], token=token)

    def with_second(name, first, token, at, reason):
        found = events(name, first)
        found[at] |= {"idToken": card(token), "triggerReason": reason}
        return found

    async with connected(csms) as station:
        for event in [
            *events("plain", "Ann"),
            *events("late start", "BEN")[::-1],
            *with_second("stopped by ann", "BEN", "ANN", 2, "StopAuthorized"),
            events("running", "ANN")[0],
        ]:
            await report(station, event)
    async with connected(csms, "CS2") as station:
        for event in [
            *events("refused", "STOLEN"),
            *events("same time", card("ANN", "Central")),
            *with_second("second card", "STOLEN", "BEN", 1, "Authorized"),
            *with_second("no verdict", "STOLEN", "UNASKED", 1, "Authorized"),
            events("closed", "ANN")[0],
        ]:
            await reply_to(station, event)
    await csms.station("CS2").close_transaction("closed")
    async for _ in csms.transactions():  # as a consumer would, which stores the bills
        pass


async def every_page(look_up, **filters):
    pages = [await look_up(**filters)]
    while pages[-1].next is not None:
        pages.append(await look_up(**filters, after=pages[-1].next))
    assert all(len(page.items) == filters["limit"] for page in pages[:-1])
    return [each for page in pages for each in page.items]


@pytest.mark.parametrize("kind", ["memory", "0.1.0", "sqlite", "postgres"])
async def test_every_combination_of_filters_finds_just_what_passes_them(kind, tmp_path):
    async with serve_csms(store=store_of_kind(kind, tmp_path), authorize=authorize) as csms:
        await fill(csms)
        for token, station_id, standing, hours in product(
            [None, "ann", "BEN", "STOLEN", "UNASKED"],
            [None, "CS2"],
            [None, "complete", "incomplete", "ongoing"],
            [range(-1, 99), range(1, 6)],
        ):
            since, until = (NOON + timedelta(hours=hour) for hour in (hours.start, hours.stop))
            filters = {"token": token, "station_id": station_id, "standing": standing}
            found = await every_page(
                csms.find_transactions, **filters, since=since, until=until, limit=4
            )
            assert names(found) == [
                name
                for name, (where, hour, payer, stands) in LEDGER.items()
                if hour in hours
                and (token is None or token.upper() == payer)
                and station_id in (None, where)
                and standing in (None, stands)
            ]
        assert names(await every_page(csms.find_transactions, limit=1)) == list(LEDGER)
        typed = IdToken(id_token="ann", type=IdTokenKind.CENTRAL)
        assert names((await csms.find_transactions(token=typed)).items) == ["same time"]


async def test_many_with_one_time_are_paged_without_loss(db):
    wanted = [f"T{number:03}" for number in range(sql_access.PAGE + 5)]
    async with serve_csms(store=(store := open_store(db))) as csms:
        changes = [change for name in reversed(wanted) for change in charge(name, (0, 1))]
        await store.write("CS1", await hold(store, "CS1"), changes)
        assert names(await every_page(csms.find_transactions, since=NOON, limit=102)) == wanted


async def test_a_charge_on_an_unset_clock_is_found_at_its_arrival(db):
    async with serve_csms(store=open_store(db)) as csms, connected(csms) as station:
        await report(station, payload("Started", 0) | {"timestamp": "1970-01-01T00:01:00Z"})
        recently = datetime.now(UTC) - timedelta(hours=1)
        assert names((await csms.find_transactions(since=recently)).items) == ["T1"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"since": NOON.replace(tzinfo=None)}, "time zone"),
        ({"until": "2030-01-01"}, "datetime"),
        ({"standing": "done"}, "Standing"),
        ({"token": 7}, "IdToken or a str"),
        ({"limit": 0}, "above 0"),
        ({"after": "CS1"}, "earlier page"),
        ({"after": "WyJDUzEiXQ=="}, "of this kind"),
    ],
)
async def test_a_wrong_filter_is_named(options, cause):
    async with serve_csms() as csms:
        with pytest.raises((TypeError, ValueError), match=cause):
            await csms.find_transactions(**options)


@pytest.mark.parametrize("kind", ["memory", "sqlite", "postgres"])
async def test_stations_are_listed_with_their_state_and_when_they_were_last_seen(kind, tmp_path):
    store = store_of_kind(kind, tmp_path)
    async with serve_csms(store=store) as csms, connected(csms, "gone") as station:
        before = datetime.now(UTC)
        await station.call("Heartbeat", {})
    async with serve_csms(store=store) as csms, connected(csms) as station:
        await station.call("BootNotification", BOOT)
        await station.call("StatusNotification", STATUS | {"evseId": 1, "connectorId": 2})
        await report(station, payload("Started", 0))
        between = datetime.now(UTC)
        await station.call("Heartbeat", {})
        here, gone = await every_page(csms.stations, limit=1)
    assert before <= gone.last_seen <= between <= here.last_seen
    assert (gone.station_id, gone.connected, gone.open_transactions) == ("gone", False, 0)
    assert here.to_json() | {"last_seen": None} == {
        "station_id": "CS1",
        "connected": True,
        "last_seen": None,
        "registration": "Accepted",
        "vendor": "V",
        "model": "M1",
        "firmware_version": None,
        "open_transactions": 1,
        "connectors": ["1/2:Occupied"],
    }


async def test_the_command_line_has_the_same_filters(db, capsys):
    async def shown(command, *flags, key="transaction_id"):
        arguments = [command, "--db", str(db), "--json", *flags]
        status = await anyio.to_thread.run_sync(main, arguments)
        out, err = capsys.readouterr()
        return err if status else [each[key] for each in json.loads(out)]

    async with serve_csms(store=open_store(db), authorize=authorize) as csms:
        await fill(csms)
        async with connected(csms, "CS3") as station:
            await send_charge(station, "next day", minute=720, token="ANN")
    for flags, expected in [
        ("--token ann --station CS2", ["same time", "closed"]),
        ("--standing ongoing", ["running"]),
        ("--since 2030-01-03", ["next day"]),
        ("--since 2030-01-02T14:00+01:00 --until 2030-01-02t14:00z", ["late start"]),
    ]:
        assert await shown("transactions", *flags.split()) == expected
    assert "such as 2030-01-31" in await shown("transactions", "--since", "01/02/2030")
    assert "no filter but --station" in await shown("transactions", "--balance", "--token", "A")
    assert await shown("stations", key="open_transactions") == [1, 0, 0]
