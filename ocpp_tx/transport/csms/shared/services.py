"""What all the stations of one backend share."""

import logging
from collections.abc import Awaitable, Callable
from datetime import datetime

import anyio
from anyio.abc import TaskGroup
from attrs import field, frozen

from ocpp_tx.clock import Now
from ocpp_tx.csms import Config
from ocpp_tx.messages import IdToken, IdTokenInfo
from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.storage.extras import KeepsRefusals
from ocpp_tx.transport.csms.shared.alarm import Alarm
from ocpp_tx.transport.csms.shared.live_views import LiveViews
from ocpp_tx.transport.csms.shared.metrics import Counters
from ocpp_tx.transport.csms.shared.notices import Audience
from ocpp_tx.transport.csms.shared.store_watch import StoreWatch
from ocpp_tx.transport.recording import FrameRecorder

log = logging.getLogger("ocpp_tx")

Authorize = Callable[[str, IdToken], IdTokenInfo | Awaitable[IdTokenInfo]]


@frozen(kw_only=True)
class Services:
    config: Config
    store: CsmsStore
    live_views: LiveViews
    authorize: Authorize
    refusals: KeepsRefusals
    clock: Callable[[], Now]
    tasks: TaskGroup
    alarm: Alarm
    audience: Audience
    counters: Counters
    store_watch: StoreWatch
    recorder: FrameRecorder | None
    heard: dict[str, datetime] = field(factory=dict)
    """When stations last sent something, until the store has been told."""

    async def in_time(self, hosts_answer: Awaitable[object]) -> object:
        with anyio.fail_after(self.config.host_timeout):
            return await hosts_answer
