"""A node's chores in the store, for the stations that are gone."""

from datetime import timedelta
from functools import partial

import anyio

from ocpp_tx.csms.config import sweep_interval
from ocpp_tx.csms.following.standings import adopted
from ocpp_tx.storage.errors import StoreError
from ocpp_tx.storage.operations import operations_of
from ocpp_tx.transport.csms.shared.services import Services, log


async def sweep(services: Services) -> None:
    """Keep the deadlines. A station that is connected has had its turn."""
    config, store = services.config, services.store
    operations = operations_of(store)
    pause = sweep_interval(config)
    # What has no deadline yet has been silent at least since this node started.
    adopt = partial(adopted, config, services.clock().wall)
    undated = config.abandon_after is not None
    while True:
        await anyio.sleep(pause)
        try:
            await store.give_up_overdue(services.clock().wall - timedelta(seconds=pause))
            if undated:
                await operations.adopt_undated(adopt)
                undated = False
            await operations.store_bills()
        except StoreError as error:
            log.warning("cannot finish overdue transactions, or store their bills: %s", error)
