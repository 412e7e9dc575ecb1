"""A failure in the host's own code is logged, and takes no driver with it."""

import logging
import math
from collections.abc import Awaitable
from typing import TypeVar

import anyio

from ocpp_tx.storage.errors import StoreError
from ocpp_tx.wire import CallFailed

T = TypeVar("T")

_log = logging.getLogger("ocpp_tx")


def log_failure(what: str, error: Exception) -> None:
    """A link that drops or a store that is away is no bug, and gets one line without a trace."""
    if isinstance(error, CallFailed | StoreError):
        # The text of a CALLERROR is the peer's.
        _log.error("%s failed: %s: %.200a", what, type(error).__name__, str(error))
    else:
        _log.error("%s failed", what, exc_info=error)


async def contained(work: Awaitable[T]) -> T:
    """Await `work`, turning a cancellation that is not ours into an ordinary error.

    asyncio code leaks one when it awaits a cancelled future, and a task that ends that way
    cancels its whole task group.
    """
    try:
        return await work
    except anyio.get_cancelled_exc_class() as cancelled:
        if anyio.current_effective_deadline() == -math.inf:
            raise
        raise RuntimeError("something that it awaited was cancelled") from cancelled
