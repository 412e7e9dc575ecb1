"""The clock that drivers read unless they are given another."""

import time
from datetime import UTC, datetime

from ocpp_tx.clock import Now
from ocpp_tx.drafts import maker_of

_now = maker_of(Now)


def system_clock() -> Now:
    return _now(time.monotonic(), datetime.now(UTC))
