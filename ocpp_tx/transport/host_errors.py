"""Logging what the host's own code raised."""

import logging

from ocpp_tx.storage.errors import StoreError
from ocpp_tx.wire import CallFailed

_log = logging.getLogger("ocpp_tx")


def log_failure(what: str, error: Exception) -> None:
    """A link that drops or a store that is away is no bug, and gets one line without a trace."""
    if isinstance(error, CallFailed | StoreError):
        # The text of a CALLERROR is the peer's.
        _log.error("%s failed: %s: %.200a", what, type(error).__name__, str(error))
    else:
        _log.error("%s failed", what, exc_info=error)
