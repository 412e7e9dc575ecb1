"""A real meter keeps its count without power. The simulated ones keep theirs in the store."""

from collections.abc import Mapping
from contextlib import suppress

import anyio

from ocpp_tx.storage import StationStore, StoreError
from ocpp_tx.testing.simulation.manual_actions import LabHardware

_METER_STEP = 0.1  # seconds of charging that a kill can take off a simulated meter


class StoreWithMeters:
    def __init__(self, store: StationStore, hardware: LabHardware) -> None:
        self._store, self._hardware = store, hardware
        self._restored = False
        self._kept: dict[str, str] = {}

    async def load(self) -> Mapping[str, str]:
        stored = await self._store.load()
        for evse_id, bay in () if self._restored else self._hardware.bays.items():
            bay.register_mwh = int(stored.get(f"simulated-meter/{evse_id}", "0"))
        self._restored = True
        return stored

    async def write(self, changes: Mapping[str, str | None]) -> None:
        if changes and not any(changes.values()):  # on a full disk, deletions must go by themselves
            await self._store.write(changes)
            return
        meters = {
            f"simulated-meter/{evse_id}": str(int(self._hardware.energy_wh(evse_id) * 1000))
            for evse_id in self._hardware.bays
        }
        if changes or meters != self._kept:
            await self._store.write({**changes, **meters})
            self._kept = meters

    async def keep_meters(self) -> None:
        with suppress(StoreError):  # the station reports a failing store at its own next write
            await self.write({})

    async def keep_meters_always(self) -> None:
        while True:
            await anyio.sleep(_METER_STEP)
            await self.keep_meters()

    async def aclose(self) -> None:
        await self._store.aclose()
