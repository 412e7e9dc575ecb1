"""Finding a request class by its action's name."""

from collections.abc import Mapping
from types import MappingProxyType

from ocpp_tx.messages import actions
from ocpp_tx.messages.base import Request, Response

ACTIONS: Mapping[str, type[Request[Response]]] = MappingProxyType(
    {cls.action: cls for cls in vars(actions).values() if hasattr(cls, "response_type")}
)


def request_type(action: str) -> type[Request[Response]]:
    """The request class of an action such as "Heartbeat"."""
    try:
        return ACTIONS[action]
    except KeyError:
        raise ValueError(f"{action!r} is not an OCPP 2.0.1 action") from None
