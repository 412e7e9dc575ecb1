"""`ocpp-tx demo`: a real backend and a real station on loopback tell five stories."""

import argparse
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import anyio
from attrs import frozen
from rich.console import Console

from ocpp_tx import station
from ocpp_tx.cli.demo.exchange import Exchange
from ocpp_tx.cli.store.transactions import print_table
from ocpp_tx.csms import Config, TokenTable
from ocpp_tx.messages import (
    AuthorizationStatus,
    GetTransactionStatusRequest,
    IdToken,
    IdTokenInfo,
    IdTokenKind,
    MessageTrigger,
)
from ocpp_tx.testing.simulation.hardware import SimulatedHardware
from ocpp_tx.transport import Csms, Link, LinkClosed, Station, run_station, serve_csms
from ocpp_tx.transport.station.dialling import WebSocketDial

_STATION_ID = "CS1"
_CARD = IdToken(id_token="04A1B2C3", type=IdTokenKind.ISO14443)
_STATION = station.Config(
    smart_charging=True,
    variables={
        "TxCtrlr.TxStartPoint": "EnergyTransfer",
        "SampledDataCtrlr.TxUpdatedInterval": 1,
        "OCPPCommCtrlr.RetryBackOffWaitMinimum": 2,
        "OCPPCommCtrlr.RetryBackOffRandomRange": 0,
    },
)
_PATIENCE = 15  # seconds, for each thing that the demo waits for


def configure(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    logging.getLogger("ocpp_tx").addHandler(logging.NullHandler())
    anyio.run(_demo, Console(highlight=False, markup=False, soft_wrap=True))
    return 0


class _Network:
    """The station's WebSocket, with a plug that can be pulled."""

    def __init__(self, url: str, exchange: Exchange) -> None:
        self._exchange = exchange
        self._websocket = WebSocketDial(url, tls=None, address=None)
        self._link: Link | None = None
        self.working = True

    @asynccontextmanager
    async def dial(self, order: station.Connect) -> AsyncIterator[Link]:
        if not self.working:
            raise LinkClosed("the network is down")
        async with self._websocket(order) as self._link:
            self._exchange.aside("The station is connected")
            yield self._link

    async def fail(self) -> None:
        self.working = False
        if self._link is not None:
            await self._link.close()


async def _demo(console: Console) -> None:
    tokens = TokenTable([(_CARD, IdTokenInfo(status=AuthorizationStatus.ACCEPTED))])
    hardware = SimulatedHardware(_STATION, time.monotonic)
    exchange = Exchange(console)
    # The fourth story asks about the transaction itself.
    async with serve_csms(port=0, authorize=tokens, config=Config(reconcile=False)) as csms:
        url = f"ws://127.0.0.1:{csms.port}/ocpp/{_STATION_ID}"
        network = _Network(url, exchange)
        exchange.chapter("A station boots", f"It dials {url}")
        with csms.notices(frames=True) as notices:
            async with (
                anyio.create_task_group() as tasks,
                run_station(url, _STATION, hardware=hardware, dial=network.dial) as charger,
            ):
                tasks.start_soon(exchange.follow, notices)
                await _Stories(csms, tokens, charger, hardware, network, exchange).tell()
                tasks.cancel_scope.cancel()
        exchange.chapter(
            "The ledger", f"The station's meter has counted {hardware.energy_wh(1)} Wh"
        )
        await print_table(stored.to_json() async for stored in csms.transactions())


@frozen
class _Stories:
    csms: Csms
    tokens: TokenTable
    charger: Station
    hardware: SimulatedHardware
    network: _Network
    exchange: Exchange

    async def tell(self) -> None:
        backend, exchange = self.csms.station(_STATION_ID), self.exchange
        await self._settled()

        exchange.chapter("A charge starts when energy flows", "TC_E_02_CSMS")
        self._do("The driver presents a card", station.TokenPresented(_CARD))
        await self._settled()
        self._do("The driver plugs in", station.CablePlugged(1))
        await self._settled()

        exchange.chapter("The backend asks for the connector's status", "TC_F_24_CSMS")
        await backend.trigger(MessageTrigger.STATUS_NOTIFICATION, evse_id=1)
        await self._settled()

        exchange.chapter("The backend limits the current", "station.set_limit(amps=10)")
        exchange.aside(f"The EV draws {self.hardware.power_w(1)} W")
        await backend.set_limit(amps=10)
        await self._settled()
        exchange.aside(f"The EV draws {self.hardware.power_w(1)} W")

        exchange.chapter("An outage loses nothing", "TC_E_29_CS")
        await self._outage(lambda: self.charger.state.queued_events > 0)
        transaction_id = self.charger.state.transaction_id(1)
        await backend.call(GetTransactionStatusRequest(transaction_id=transaction_id))
        await self._settled()
        self._do("The driver presents the card again", station.TokenPresented(_CARD))
        await self._settled()
        self._do("The driver unplugs", station.CableUnplugged(1))
        await self._settled()

        exchange.chapter("A card that was good offline turns out to be invalid", "TC_E_16_CS")
        exchange.aside("The backend withdraws the card; the station still has it in its cache")
        self.tokens.remove(_CARD)
        await self._outage(self._start_offline)
        await _until(lambda: self.charger.state.transaction_id(1) is None)
        await self._settled()

    def _start_offline(self) -> bool:
        self._do("The driver presents the card", station.TokenPresented(_CARD))
        self._do("The driver plugs in", station.CablePlugged(1))
        return True

    def _do(self, what: str, event: station.Input) -> None:
        self.exchange.aside(what)
        for happened in self.hardware.happen(event):
            self.charger.feed(happened)

    async def _outage(self, over: Callable[[], bool]) -> None:
        self.exchange.aside("The network fails")
        await self.network.fail()
        await _until(lambda: not self.charger.state.online)
        await _until(over)
        self.network.working = True
        await _until(lambda: self.charger.state.online)
        await self.csms.station(_STATION_ID).wait_connected()

    async def _settled(self) -> None:
        await anyio.sleep(0.3)  # a pace that a person can follow
        await _until(lambda: self.charger.state.online and not self.charger.state.queued_events)


async def _until(condition: Callable[[], bool]) -> None:
    with anyio.fail_after(_PATIENCE):
        while not condition():
            await anyio.sleep(0.02)
