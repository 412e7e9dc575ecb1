"""The manual's programs that need a running peer, put together as a reader would."""

import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import anyio

from ocpp_tx import messages as m
from ocpp_tx import station
from ocpp_tx.storage import SqliteStore
from ocpp_tx.transport import run_station, serve_csms
from tests.cli.csms_process import running

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page):
    return re.findall(r"(?s)```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))


def test_the_wallbox_is_invoiced_by_the_backend_what_its_meter_counted(tmp_path):
    (tmp_path / "backend.py").write_text("\n\n".join(blocks("tutorials/backend.md")[:-1]))
    (tmp_path / "wallbox.py").write_text("\n\n".join(blocks("tutorials/station.md")))
    command = [sys.executable, "backend.py", 0]
    with running(command, announces_on="stdout", cwd=tmp_path) as backend:
        command = [sys.executable, "wallbox.py", f"ws://127.0.0.1:{backend.port}/CS1"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with subprocess.Popen(command, cwd=tmp_path, **pipes) as wallbox:
            wallbox.stdin.write("plug\nswipe 04a1b2c3\n")
            assert "Updated ChargingStateChanged\n" in iter(wallbox.stdout.readline, "")
            wallbox.stdin.write("swipe 04a1b2c3\nunplug\n")
            assert backend.stdout.readline().endswith(" 1 Ada 0.00\n")
            wallbox.stdin.close()
            assert "Ended StopAuthorized" in wallbox.stdout.read()
    assert wallbox.returncode == 0
    with closing(sqlite3.connect(tmp_path / "invoices.db")) as invoices:
        assert invoices.execute("SELECT customer, amount FROM invoice").fetchall() == [
            ("Ada", "0.00")
        ]

    async def billed():
        async with serve_csms(store=SqliteStore(tmp_path / "csms.db")) as csms:
            return (await anext(csms.finished_transactions())).record.energy.wh

    assert anyio.run(billed) == round(Decimal((tmp_path / "meter.txt").read_text()), 3) > 0


def test_the_backends_own_test_passes():
    program = {"__name__": "backend"}
    exec("\n\n".join(blocks("tutorials/backend.md")), program)
    program["test_a_charge_through_an_outage_is_billed"]()


def test_a_charge_that_an_app_started_is_in_the_overview_and_in_its_cards_month(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    recipes, wallbox = {}, {"__name__": "wallbox"}
    imports, *others = blocks("how-to/recipes.md")
    exec("\n".join([imports, *(each for each in others if "(csms" in each)]), recipes)
    exec("\n".join(blocks("tutorials/station.md")), wallbox)

    def authorize(_, token):
        return m.IdTokenInfo(status="Accepted" if token.id_token == "ADA" else "Blocked")

    async def main():
        async with serve_csms(port=0, authorize=authorize) as csms:
            url = f"ws://127.0.0.1:{csms.port}/CS1"
            async with run_station(
                url, wallbox["config"], hardware=wallbox["Wallbox"]()
            ) as charger:
                await charger.wait_online()
                charger.feed(station.CablePlugged(1))
                assert await recipes["start_from_app"](csms, "CS1", "BOB") is None
                assert await recipes["overview"](csms) == {}
                started = await recipes["start_from_app"](csms, "CS1", "ADA")
                assert list(await recipes["overview"](csms)) == [("CS1", 1)]
            at = (await csms.station("CS1").transaction(started)).record.started_at
            (charge,) = await recipes["month_of"](csms, "ada", at.year, at.month)
            assert charge.transaction_id == started
            assert await recipes["month_of"](csms, "ada", at.year - 1, at.month) == []

    anyio.run(main)
