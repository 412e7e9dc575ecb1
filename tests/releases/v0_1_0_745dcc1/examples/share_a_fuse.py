"""Stations behind one fuse: python share_a_fuse.py PORT AMPS STATION...

Each station gets a limit for all its EVSEs together, in proportion to its running charges. The
limits never add up to more than the fuse, whatever message is lost:

- An idle station has a limit of 0 A, so a new charge waits until there is room for it.
- Limits are lowered first. Others are raised once that is confirmed, and the EVs have followed.
- A station that cannot be reached keeps its share. If that is not known, all the others wait.

Run one copy for a site, and let nothing else set its stations' limits. They must take limits in
amperes, and begin a transaction before current flows.
"""

import sys
from contextlib import suppress
from decimal import Decimal

import anyio

from ocpp_tx.csms import Standing
from ocpp_tx.messages import AuthorizationStatus, ChargingProfilePurpose, IdTokenInfo
from ocpp_tx.transport import Csms, serve_csms
from ocpp_tx.wire import CallFailed

LEAST = 6  # amperes with which an EV can charge
TIME_TO_FOLLOW = 5  # seconds in which an EV must obey
RETRY_AFTER = 30
UNLIMITED = Decimal("Infinity")


def shares(amps: Decimal, charges: dict[str, int]) -> dict[str, Decimal]:
    """The same for each charge. If that is too little, those of the last stations wait."""
    if amps < LEAST:
        return dict.fromkeys(charges, Decimal(0))
    places = min(sum(charges.values()), int(amps // LEAST))
    each, given = amps // max(places, 1), {}
    for name, count in charges.items():
        given[name] = each * min(count, places)
        places -= min(count, places)
    return given


class Site:
    def __init__(self, csms: Csms, fuse: Decimal, names: list[str]) -> None:
        self.fuse = fuse
        self.connected = csms.connected_stations
        self.stations = {name: csms.station(name) for name in names}
        self.at_most = dict.fromkeys(names, UNLIMITED)

    async def run(self) -> None:
        shared_for, again_at = None, 0.0
        while True:
            charges = {name: await self.charges_at(name) for name in self.stations}
            news = charges, self.connected()
            if news != shared_for or anyio.current_time() >= again_at:
                await self.share(charges)
                shared_for, again_at = news, anyio.current_time() + RETRY_AFTER
            await anyio.sleep(1)

    async def charges_at(self, name: str) -> int:
        unfinished = (await self.stations[name].stored()).transactions
        return sum(each.standing is not Standing.WAITING for each in unfinished)

    async def share(self, charges: dict[str, int]) -> None:
        reached = {name: count for name, count in charges.items() if await self.read_limit(name)}
        kept = sum(amps for name, amps in self.at_most.items() if name not in reached)
        wanted = shares(self.fuse - kept, reached)
        lower = {name: amps for name, amps in wanted.items() if amps < self.at_most[name]}
        if all([await self.set_limit(name, amps) for name, amps in lower.items()]):
            await anyio.sleep(TIME_TO_FOLLOW if wanted else 0)
            for name, amps in wanted.items():
                if amps > self.at_most[name]:
                    await self.set_limit(name, amps)

    async def read_limit(self, name: str) -> bool:
        """The station knows best, after a lost reply or a restart of this program."""
        maximum = ChargingProfilePurpose.CHARGING_STATION_MAX_PROFILE
        with suppress(CallFailed):
            report = await self.stations[name].get_charging_profiles(purpose=maximum, timeout=10)
            if report.complete:
                schedules = [each.profile.charging_schedule[0] for each in report.profiles]
                limits = [each.charging_schedule_period[0].limit for each in schedules]
                self.at_most[name] = max(limits, default=UNLIMITED)
                return True
        return False

    async def set_limit(self, name: str, amps: Decimal) -> bool:
        self.at_most[name] = max(self.at_most[name], amps)  # it may act, and its reply be lost
        with suppress(CallFailed):
            if (await self.stations[name].set_limit(amps=amps)).status == "Accepted":
                self.at_most[name] = amps
                print(f"{name}: {amps} A", flush=True)
                return True
        return False


async def main(port: int, fuse: Decimal, names: list[str]) -> None:
    anyone = IdTokenInfo(status=AuthorizationStatus.ACCEPTED)
    async with serve_csms(port=port, authorize=lambda *_: anyone) as csms:
        print(f"listening on ws://127.0.0.1:{csms.port}/", flush=True)
        await Site(csms, fuse, names).run()


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit("usage: share_a_fuse.py PORT AMPS STATION...")
    anyio.run(main, int(sys.argv[1]), Decimal(sys.argv[2]), sys.argv[3:])
