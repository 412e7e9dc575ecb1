"""A backend's notices in words."""

from typing import assert_never

from ocpp_tx import csms, transport
from ocpp_tx.messages import IdTokenKind


def describe(notice: transport.LiveNotice) -> str:
    if isinstance(notice, transport.NoticesDropped):
        return f"({notice.count} notices were not shown)"
    match notice:
        case transport.StationConnected():
            what = "connected"
        case transport.StationDisconnected(reason=reason):
            what = f"disconnected: {reason}"
        case transport.ConnectionRefused(reason=reason):
            what = f"refused: {reason}"
        case transport.StationThrottled():
            what = "sends too fast, and is read more slowly"
        case transport.FrameSeen(sender=sender, text=text):
            what = f"{sender} sent {text}"
        case csms.StationBooted(request=request, status=status):
            model = request.charging_station
            what = f"booted ({model.vendor_name} {model.model}, {request.reason}): {status}"
        case csms.ConnectorChanged(connector=connector):
            what = f"connector {connector.evse_id}/{connector.connector_id} is {connector.status}"
        case csms.TokenDecided(id_token=token, info=info):
            secret = token.type is IdTokenKind.KEY_CODE  # C04.FR.04
            what = f"token {'(hidden)' if secret else token.id_token} ({token.type}): {info.status}"
        case csms.EventRecorded(event=event, conflict=conflict, recorded_as=name):
            what = (
                f"transaction {name or event.transaction_info.transaction_id} #{event.seq_no} "
                f"{event.event_type} ({event.trigger_reason})"
                f"{', offline' if event.offline else ''}"
                f"{', in conflict with a stored event' if conflict else ''}"
            )
        case csms.StandingChanged(transaction_id=transaction_id, standing=standing):
            what = f"transaction {transaction_id} is {standing}"
        case csms.MessageReceived(request=request):
            what = request.action
        case csms.MessageRepaired(action=action, repairs=repairs):
            more = f" (and {len(repairs) - 3} more)" if len(repairs) > 3 else ""
            what = f"repaired {action}: {'; '.join(map(str, repairs[:3]))}{more}"
        case csms.FrameRefused(code=code, reason=reason):
            what = f"{code or 'ignored'}: {reason}"
        case _:
            assert_never(notice)
    return f"{notice.station_id}: {what}"
