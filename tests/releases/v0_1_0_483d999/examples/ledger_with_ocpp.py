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

from ocpp_tx.csms import Ledger

ACCEPTED = {"status": "Accepted"}


class Station(ChargePoint):
    ledger = Ledger()  # to outlive the process, store each payload and add them all again

    @on("TransactionEvent")
    def on_transaction_event(self, **fields: Any) -> call_result.TransactionEvent:
        payload = snake_to_camel_case(fields)
        Station.ledger = Station.ledger.add(self.id, payload)
        record = Station.ledger.holding(self.id, payload)  # a station may have reused the id
        if record is not None and record.complete:
            print(f"{self.id}: {record.energy.wh} Wh, {record.energy.quality}", flush=True)
        return call_result.TransactionEvent(
            id_token_info=ACCEPTED if "id_token" in fields else None
        )

    @on("BootNotification")
    def on_boot(self, **_: Any) -> call_result.BootNotification:
        now = datetime.now(UTC).isoformat(timespec="seconds")
        return call_result.BootNotification(current_time=now, interval=300, status="Accepted")

    @on("Authorize")
    def on_authorize(self, **_: Any) -> call_result.Authorize:
        return call_result.Authorize(id_token_info=ACCEPTED)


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
