"""Part 1, 7: how a station numbers its EVSEs and connectors.

A CSMS that names a connector which does not exist breaks no rule: it is told so in the answer.
"""

from ocpp_tx.audit.rules.rule import Moment, On, rule
from ocpp_tx.messages import (
    NotifyEventRequest,
    NotifyReportRequest,
    StatusNotificationRequest,
    TransactionEventRequest,
)

_Reporting = (
    StatusNotificationRequest | TransactionEventRequest | NotifyEventRequest | NotifyReportRequest
)


@rule(
    "Part 1, 7.2",
    On.CALL,
    StatusNotificationRequest,
    TransactionEventRequest,
    NotifyEventRequest,
    NotifyReportRequest,
)
def connector_not_positive(request: _Reporting, at: Moment) -> str | None:
    """A station numbers its connectors from 1. Connector 0 belongs to OCPP 1.6."""
    for number in _connectors(request):
        if number is not None and number < 1:
            return f"The {request.action} names connector {number}, but connectors count from 1."
    return None


def _connectors(request: _Reporting) -> list[int | None]:
    if isinstance(request, TransactionEventRequest):
        return [request.evse.connector_id] if request.evse else []
    if isinstance(request, StatusNotificationRequest):
        return [request.connector_id]
    items = request.event_data if isinstance(request, NotifyEventRequest) else request.report_data
    return [item.component.evse.connector_id for item in items or () if item.component.evse]


@rule("Part 1, 7.1", On.CALL, TransactionEventRequest)
def evse_not_positive(event: TransactionEventRequest, at: Moment) -> str | None:
    """A transaction's EVSE has a number from 1 on. EVSE 0 is the station's main controller."""
    if event.evse is not None and event.evse.id < 1:
        return f"The event names EVSE {event.evse.id}, but EVSEs count from 1."
    return None
