"""How a command can fail, beyond the ways that `ocpp_tx.wire` names."""

from ocpp_tx.wire import CallFailed


class TooManyCalls(CallFailed):
    """The station has `Limits.max_pending_calls` commands waiting already. Nothing was sent."""
