from contextlib import asynccontextmanager

import pytest

from ocpp_tx.storage import MemoryStore
from tests.transport.csms.peer import site


@pytest.fixture(params=["on its node", "relayed"])
def station_and_peer(request):
    @asynccontextmanager
    async def connected():
        store = MemoryStore()
        async with site(store=store) as here, site(store=store) as there:
            peer = await here.connect()
            yield (there if request.param == "relayed" else here).csms.station("CS1"), peer

    return connected
