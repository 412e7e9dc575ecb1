"""What all the stations of one backend share."""

import logging
from collections.abc import Callable
from datetime import datetime

from anyio.abc import TaskGroup
from attrs import field, frozen

from ocpp_tx.clock import Now
from ocpp_tx.csms import Config
from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.storage.extras import KeepsRefusals
from ocpp_tx.transport.csms.alarm import Alarm
from ocpp_tx.transport.csms.metrics import Counters
from ocpp_tx.transport.csms.notices import Audience
from ocpp_tx.transport.csms.store_watch import StoreWatch
from ocpp_tx.transport.recording import FrameRecorder

log = logging.getLogger("ocpp_tx")


@frozen(kw_only=True)
class Services:
    config: Config
    store: CsmsStore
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
