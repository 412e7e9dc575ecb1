"""The ledger added to a backend that is written with the `ocpp` package.

python examples/ledger_with_ocpp.py 9000
"""

import asyncio
import sys
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from ocpp.charge_point import snake_to_camel_case
from ocpp.routing import on
from ocpp.v201 import ChargePoint, call_result
from websockets import ConnectionClosed, ServerConnection, Subprotocol, serve

from ocpp_tx.csms import Bill, Evidence, Ledger, TransactionRecord, Verdict
from ocpp_tx.messages import AuthorizationStatus

CUSTOMERS = {"04A1B2C3"}
billed: dict[tuple[str, str], Bill] = {}


def verdict_on(token: dict[str, str]) -> AuthorizationStatus:
    known = token["id_token"].upper() in CUSTOMERS
    return AuthorizationStatus.ACCEPTED if known else AuthorizationStatus.INVALID


def bill(record: TransactionRecord) -> None:
    """A repeated event changes nothing. A late one may correct the bill."""
    key = (record.station_id, record.transaction_id)
    earlier, billed[key] = billed.get(key), record.bill
    if record.bill == earlier:
        return
    energy = record.energy
    amount = f"{energy.wh} Wh, {energy.quality}" if record.authorization == "accepted" else "unpaid"
    print(f"{record.station_id}: {amount}{' (corrected)' if earlier else ''}", flush=True)


class Station(ChargePoint):
    ledger = Ledger()  # to outlive the process, store each payload and verdict, and add them again

    @on("TransactionEvent")
    def on_transaction_event(self, **fields: Any) -> call_result.TransactionEvent:
        payload, token, info = snake_to_camel_case(fields), fields.get("id_token"), None
        ledger = Station.ledger.add(self.id, payload)
        record = ledger.holding(self.id, payload)  # a station may have reused the id
        assert record is not None
        if token is not None:
            info = {"status": (status := verdict_on(token))}
            name = f"{token['type']}:{token['id_token'].upper()}"
            evidence = Evidence(verdicts=[Verdict(name, status, fields["seq_no"])])
            ledger = ledger.given(self.id, record.transaction_id, evidence)
            record = record.given(evidence)
        Station.ledger = ledger
        if record.complete:
            bill(record)
        return call_result.TransactionEvent(id_token_info=info)

    @on("BootNotification")
    def on_boot(self, **_: Any) -> call_result.BootNotification:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        return call_result.BootNotification(current_time=now, interval=300, status="Accepted")

    @on("StatusNotification")
    def on_status(self, **_: Any) -> call_result.StatusNotification:
        return call_result.StatusNotification()

    @on("SecurityEventNotification")
    def on_security_event(self, **_: Any) -> call_result.SecurityEventNotification:
        return call_result.SecurityEventNotification()

    @on("Authorize")
    def on_authorize(self, id_token: dict[str, str], **_: Any) -> call_result.Authorize:
        return call_result.Authorize(id_token_info={"status": verdict_on(id_token)})


async def handle(connection: ServerConnection) -> None:
    assert connection.request is not None
    with suppress(ConnectionClosed):
        await Station(connection.request.path.rpartition("/")[2], connection).start()


async def main(port: int) -> None:
    async with serve(handle, "127.0.0.1", port, subprotocols=[Subprotocol("ocpp2.0.1")]) as server:
        print(f"listening on ws://127.0.0.1:{server.sockets[0].getsockname()[1]}/", flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
