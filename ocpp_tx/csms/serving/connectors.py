"""Connector status, from StatusNotification and from NotifyEvent (G01).

The latest report to arrive wins. Timestamps decide nothing, as a station's clock may be wrong.
"""

from collections.abc import Iterator

from attrs import evolve

from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.notices import ConnectorChanged, MessageReceived
from ocpp_tx.csms.stored.station_record import ConnectorState, StationRecord
from ocpp_tx.messages import EVSE, ConnectorStatus, NotifyEventRequest, StatusNotificationRequest

_STATUSES = {status.lower(): status for status in ConnectorStatus}


def update(turn: Turn, request: StatusNotificationRequest | NotifyEventRequest) -> str | None:
    """Take in a report, or say which limit forbids it."""
    known = {(each.evse_id, each.connector_id): each for each in turn.record.connectors}
    changed = []
    for report in _reports(request):
        key = (report.evse_id, report.connector_id)
        if key not in known or known[key].status is not report.status:
            known[key] = report
            changed.append(ConnectorChanged(turn.station_id, report))
    if len(known) > max(limit := turn.config.limits.max_connectors, len(turn.record.connectors)):
        return f"a station may have {limit} connectors"
    if changed:
        turn.save_record(evolve(turn.record, connectors=tuple(known[key] for key in sorted(known))))
        turn.effects += changed
    if isinstance(request, NotifyEventRequest):
        turn.effects.append(MessageReceived(turn.station_id, request))
    return None


def status_trigger_targets(record: StationRecord, evse_id: int | None) -> list[EVSE]:
    """The connectors of an EVSE, or of all: a status trigger must name one (F06.FR.13)."""
    reported = [
        EVSE(id=each.evse_id, connector_id=each.connector_id)
        for each in record.connectors
        if evse_id in (None, each.evse_id) and each.evse_id > 0 and each.connector_id > 0
    ]
    # EVSEs and connectors are numbered from 1, so the first always exists.
    return reported or [EVSE(id=1 if evse_id is None else evse_id, connector_id=1)]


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
