"""The example that shares a fuse, through outages, lost messages and restarts."""

import random
import runpy
import sys
from decimal import Decimal

import anyio
import pytest

from ocpp_tx.testing.simulation.virtual_loop import VirtualLoop
from tests.cli.csms_process import running
from tests.csms.frames import event
from tests.releases.examples import each_version_of
from tests.transport.csms.nodes import LOST, Pretender, hold_profiles, limit_in
from tests.transport.csms.peer import dial, site

pytestmark = [pytest.mark.anyio, each_version_of("share_a_fuse.py")]
FUSE = 32


class Charger(Pretender):
    """It notes the site's total whenever its limit changes, with EVs that follow in 5 seconds."""

    def __init__(self, node, name, all_chargers, totals):
        super().__init__([node], name)
        self.limit = self.limit_before = self.changed_at = self.charge = 0
        self.online, self.mishap = False, None
        hold_profiles(self)
        take = self.replies["SetChargingProfile"]

        def change(request):
            mishap, self.mishap = self.mishap, None
            if mishap in ("request", "refusal"):
                return LOST if mishap == "request" else {"status": "Rejected"}
            self.limit_before, self.changed_at = self.draws(), anyio.current_time()
            self.limit, reply = limit_in(request)[0], take(request)
            totals.append(sum(each.draws() for each in all_chargers))
            return LOST if mishap else reply

        self.replies["SetChargingProfile"] = change

    def draws(self):
        following = anyio.current_time() < self.changed_at + 5
        return max(self.limit, self.limit_before) if following else self.limit

    async def toggle_link(self):
        self.online = not self.online
        await (self.connect() if self.online else self.hang_up())

    async def toggle_charge(self):
        if self.online:
            self.charge += 1
            kind = "S0" if self.charge % 2 else "E1"
            await self.call("TransactionEvent", event(kind, 0, tx=f"T{(self.charge + 1) // 2}"))


@pytest.mark.covers("K02.FR.01")
@pytest.mark.parametrize("anyio_backend", [("asyncio", {"loop_factory": VirtualLoop})])
@pytest.mark.parametrize("seed", range(4))
async def test_the_limits_never_add_up_to_more_than_the_fuse(example, seed, anyio_backend):
    chance, chargers, totals = random.Random(seed), [], []
    controller = runpy.run_path(str(example))["Site"]
    async with site() as node:
        chargers += [Charger(node, name, chargers, totals) for name in "ABC"]
        for each in chargers:
            await each.toggle_link()
        for last in (False, True):
            async with anyio.create_task_group() as program:
                program.start_soon(controller(node.csms, Decimal(FUSE), [*"ABC"]).run)
                for _ in range(30):
                    one, step = chance.choice(chargers), chance.random()
                    if step < 0.2 or not one.online:
                        await one.toggle_link()
                    elif step < 0.4:
                        one.mishap = chance.choice(["request", "reply", "refusal"])
                    else:
                        await one.toggle_charge()
                    await anyio.sleep(chance.choice([0.5, 3, 15]))
                for each in chargers if last else ():
                    each.mishap = None
                    if not each.online:
                        await each.toggle_link()
                    if each.charge % 2 == (each.name == "C"):
                        await each.toggle_charge()
                await anyio.sleep(90 if last else 0)
                program.cancel_scope.cancel()
    assert len(totals) > 10
    assert max(totals) <= FUSE
    assert [each.limit for each in chargers] == [16, 16, 0]


def test_charges_wait_rather_than_get_too_little(example):
    shares = runpy.run_path(str(example))["shares"]
    assert shares(Decimal(20), {"A": 2, "B": 0, "C": 2}) == {"A": 12, "B": 0, "C": 6}
    assert shares(Decimal("-Infinity"), {"A": 1}) == {"A": 0}


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_as_a_program_it_first_stops_an_idle_station(example, anyio_backend, tmp_path):
    command = [sys.executable, example, 0, FUSE, "CS1"]
    with running(command, announces_on="stdout", cwd=tmp_path) as process:
        async with dial(process.port) as peer:
            for action in ("GetChargingProfiles", "GetVariables", "GetVariables"):
                reply = "NotSupported" if action == "GetVariables" else {"status": "NoProfiles"}
                await peer.answer(action, reply)
            await peer.answer("GetChargingProfiles", {"status": "NoProfiles"})
            assert limit_in(await peer.answer("SetChargingProfile", {"status": "Accepted"})) == (
                0,
                "A",
            )
