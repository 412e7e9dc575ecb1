"""The backend examples, each in a process of its own."""

import sqlite3
import sys
from contextlib import closing

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from tests.cli.csms_process import running
from tests.releases.examples import ROOT, each_version_of
from tests.transport.csms.peer import dial, together

pytestmark = pytest.mark.anyio


@pytest.fixture
def anyio_backend():
    return "asyncio"


@each_version_of("billing_backend.py")
async def test_billing_corrects_an_invoice_after_a_kill(example, tmp_path):
    def started():
        command = [sys.executable, example, 0]
        return running(command, announces_on="stdout", cwd=tmp_path)

    with started() as process:
        async with dial(process.port) as peer:
            reply = await peer.event("S0", 1000, card="04a1b2c3")
            assert reply == {"idTokenInfo": {"status": "Accepted"}}
            await peer.event("E1", 11_000)
            assert process.stdout.readline() == "CS1 T1 revision 1: 4.00\n"
    with started() as process:
        async with dial(process.port) as peer:
            await peer.event("E1", 99_000)
            assert any(line.startswith("CS1 T1 revision 2") for line in process.stdout)
    with closing(sqlite3.connect(tmp_path / "invoices.db")) as invoices:
        assert invoices.execute("SELECT * FROM invoice").fetchall() == [("CS1", "T1", 2, None)]


@each_version_of("fastapi_backend.py")
async def test_fastapi_starts_a_charge_from_a_route(example, tmp_path):
    async def charge():
        request = await peer.answer("RequestStartTransaction", {"status": "Accepted"})
        info = {"remoteStartId": request["remoteStartId"]}
        return request["evseId"], await peer.event("S0", card=request["idToken"], info=info)

    uvicorn = [sys.executable, "-m", "uvicorn", "--app-dir", example.parent, "--port", 0]
    with running([*uvicorn, "fastapi_backend:app"], cwd=tmp_path) as process:
        address = f"http://127.0.0.1:{process.port}"
        async with httpx.AsyncClient(base_url=address, trust_env=False) as http:
            assert (await http.post("/stations/A|B/start")).status_code == 409
            if "v0_1_0" not in example.parts:
                assert (await http.get("/health")).json()["ready"] is True
            assert (await http.get("/ocpp/CS1")).status_code == 426
            with pytest.raises(InvalidStatus, match="400"):
                async with dial(process.port, "/ocpp/CS1", offer=["ocpp1.6"]):
                    pass
            async with dial(process.port, "/ocpp/A%7CB") as peer:
                await peer.call("Heartbeat", {})
                response, seen = await together(http.post("/stations/A|B/start?evse=2"), charge())
                assert seen == (2, {"idTokenInfo": {"status": "Accepted"}})
                assert response.json() == {"outcome": "started", "transaction_id": "T1"}
                process.terminate()
                await peer.closed()
        _, log = process.communicate()
    assert "Application shutdown complete" in log
    assert "Traceback" not in log


@pytest.mark.parametrize(
    ("example", "said"),
    [
        (
            "billing_backend.py",
            ["CS1 T1 revision 1: 4.00", "CS1 T2 revision 1: None", "CS1 T3 revision 1: None"],
        ),
        ("ledger_with_ocpp.py", ["CS1: 10000 Wh, exact", "CS1: unpaid", "CS1: unpaid"]),
    ],
)
async def test_an_example_bills_only_an_accepted_card_and_each_charge_once(example, said, tmp_path):
    command = [sys.executable, ROOT / "examples" / example, 0]
    with running(command, announces_on="stdout", cwd=tmp_path) as process:
        async with dial(process.port) as peer:
            for tx, card in (("T1", "04a1b2c3"), ("T2", "STRANGER"), ("T3", None)):
                await peer.event("S0", 1000, card=card, tx=tx)
                await peer.event("E1", 11_000, tx=tx)
                await peer.event("E1", 11_000, tx=tx)
            assert [process.stdout.readline().strip() for _ in said] == said
