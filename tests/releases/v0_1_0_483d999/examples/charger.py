"""A charger with hardware callbacks. It serves one driver, and stops.

ocpp-tx csms --port 9000 --tokens examples/tokens.csv
python examples/charger.py ws://127.0.0.1:9000/CS1
"""

import sys
from collections.abc import Iterator
from decimal import Decimal

import anyio

from ocpp_tx import station
from ocpp_tx.messages import ChargingStation, IdToken, IdTokenKind, SampledValue
from ocpp_tx.storage import SqliteStationStore
from ocpp_tx.transport import Hardware, run_station


class Board(Hardware):
    """Where this one keeps attributes, yours works pins and reads a meter."""

    def __init__(self) -> None:
        self.register_wh = 1000
        self.contactor_closed = anyio.Event()

    def read_meters(self) -> Iterator[station.MeterRead]:
        yield station.MeterRead(1, [SampledValue(value=Decimal(self.register_wh))])

    def obey(self, command: station.Command) -> Iterator[station.Input]:
        match command:
            case station.AllowEnergy(evse_id):
                self.contactor_closed.set()
                yield station.EnergyFlowing(evse_id, True)
            case station.SuspendEnergy(evse_id):
                yield station.EnergyFlowing(evse_id, False)
            case station.Lock(evse_id, connector_id):
                yield station.LockMoved(evse_id, connector_id, locked=True)
            case station.Unlock(evse_id, connector_id):
                yield station.LockMoved(evse_id, connector_id, locked=False)

    def show(self, notice: station.Notice) -> None:
        if isinstance(notice, station.TransactionChanged):
            print(notice.event.event_type, notice.event.trigger_reason)


async def main(url: str) -> None:
    config = station.Config(charging_station=ChargingStation(vendor_name="Example", model="Wall"))
    card = IdToken(id_token="04A1B2C3", type=IdTokenKind.ISO14443)
    board = Board()
    store = SqliteStationStore("charger.db")
    async with run_station(url, config, hardware=board, store=store) as charger:
        charger.feed(station.CablePlugged(1))
        charger.feed(station.TokenPresented(card))
        with anyio.fail_after(30):
            await board.contactor_closed.wait()
        board.register_wh += 7500
        charger.feed(station.TokenPresented(card))


if __name__ == "__main__":
    anyio.run(main, sys.argv[1])
