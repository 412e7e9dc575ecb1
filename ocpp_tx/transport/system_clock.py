"""The clock that drivers read unless they are given another."""

import time
from datetime import UTC, datetime

from ocpp_tx.clock import Now


def system_clock() -> Now:
    return Now(time.monotonic(), datetime.now(UTC))
