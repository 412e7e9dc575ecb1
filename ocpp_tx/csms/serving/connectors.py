"""Connector status, from StatusNotification and from NotifyEvent (G01).

The latest report to arrive wins. Timestamps decide nothing, as a station's clock may be wrong.
"""

from collections.abc import Iterator

from attrs import evolve

from ocpp_tx.csms.following import reconciliation
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import ConnectorChanged, MessageReceived
from ocpp_tx.csms.stored.station_record import ConnectorState
from ocpp_tx.messages import ConnectorStatus, NotifyEventRequest, StatusNotificationRequest

_STATUSES = {status.lower(): status for status in ConnectorStatus}


def update(turn: Turn, request: StatusNotificationRequest | NotifyEventRequest) -> str | None:
    """Take in a report, or say which limit forbids it."""
    known = {(each.evse_id, each.connector_id): each for each in turn.record.connectors}
    changed, occupancy = [], set()
    for report in _reports(request):
        key = (report.evse_id, report.connector_id)
        if key not in known or known[key].status is not report.status:
            if ConnectorStatus.OCCUPIED in (report.status, key in known and known[key].status):
                occupancy.add(report.evse_id)
            known[key] = report
            changed.append(ConnectorChanged(turn.station_id, report))
    if len(known) > max(limit := turn.config.limits.max_connectors, len(turn.record.connectors)):
        return f"a station may have {limit} connectors"
    if changed:
        turn.save_record(evolve(turn.record, connectors=tuple(known[key] for key in sorted(known))))
        turn.effects += changed
        if occupancy:
            reconciliation.occupancy_changed(turn, occupancy)
    if isinstance(request, NotifyEventRequest):
        turn.effects.append(MessageReceived(turn.station_id, request))
    return None


def _reports(request: StatusNotificationRequest | NotifyEventRequest) -> Iterator[ConnectorState]:
    if isinstance(request, StatusNotificationRequest):
        status = request.connector_status
        yield ConnectorState(request.evse_id, request.connector_id, status, request.timestamp)
        return
    for event in request.event_data:
        subject = (event.component.name.lower(), event.variable.name.lower())
        evse, reported = event.component.evse, _STATUSES.get(event.actual_value.lower())
        if subject != ("connector", "availabilitystate") or reported is None:
            continue
        if evse is not None and evse.connector_id is not None:
            yield ConnectorState(evse.id, evse.connector_id, reported, event.timestamp)
