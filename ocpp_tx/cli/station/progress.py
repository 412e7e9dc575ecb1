"""A station's notices, in words."""

from ocpp_tx import station
from ocpp_tx.messages import IdTokenKind, TransactionEventRequest
from ocpp_tx.registers import import_register_wh


def describe(notice: station.Notice) -> str | None:
    match notice:
        case station.RegistrationChanged(status):
            return f"boot: {status}"
        case station.BackendChanged(slot, url, profile):
            return f"backend: slot {slot}, {url}, security profile {profile}"
        case station.QueueRedirected(old_url, new_url, names, split):
            return (
                f"warning: events could not be delivered to {old_url}, and go to {new_url}; "
                f"transactions: {len(names)}; split between the two: {', '.join(split) or 'none'}"
            )
        case station.ConnectorChanged(evse_id, connector_id, status):
            return f"EVSE {evse_id} connector {connector_id}: {status}"
        case station.TokenDecided(evse_id, token, refusal):
            name = "key code" if token.type == IdTokenKind.KEY_CODE else f"token {token.id_token}"
            return f"EVSE {evse_id}: {name} {f'refused: {refusal}' if refusal else 'accepted'}"
        case station.TransactionChanged(evse_id, event):
            return f"EVSE {evse_id}: {describe_event(event)}"
        case station.SetLimit(evse_id, limit):
            phases = f", phases: {limit.phases}" if limit.phases else ""
            return f"EVSE {evse_id}: limit {limit.amperes} A, {limit.watts} W{phases}"
        case station.CostChanged(_, total_cost, currency, final):
            return f"{'total' if final else 'running'} cost: {total_cost} {currency}"
        case station.MessageForDriver(evse_id, message):
            return f"EVSE {evse_id} shows: {message.content}"
        case station.FirmwareChanged(request_id, status, detail):
            return f"firmware update {request_id}: {status}" + (f": {detail}" if detail else "")
        case station.VariableChanged(name):
            return f"variable changed: {name}"
        case station.SecurityEventLogged(event):
            return f"security event: {event.type}"
        case station.MessageDropped(request, cause):
            return f"warning: a {request.action} was dropped: {cause}"
        case station.MessageRepaired(action, repairs):
            return f"warning: repaired a {action}: {'; '.join(map(str, repairs))}"
        case station.FrameRefused(_, reason):
            return f"warning: refused a frame: {reason}"
        case station.StoreHealthChanged(failure):
            return f"error: the store failed: {failure}" if failure else "the store works again"
        case station.AuthorizationLapsed(evse_id):
            return f"EVSE {evse_id}: the authorization lapsed without a cable"
        case station.ContactorFaultChanged(evse_id, faulted):
            news = "error: current flows though it was cut" if faulted else "the current has ceased"
            return f"EVSE {evse_id}: {news}"
        case station.MeterHealthChanged(evse_id, failure):
            return (
                f"EVSE {evse_id}: {f'warning: {failure}' if failure else 'the meter works again'}"
            )
    return None


def describe_event(event: TransactionEventRequest) -> str:
    info = event.transaction_info
    register = import_register_wh(event.meter_value[-1].sampled_value if event.meter_value else ())
    facts = (
        event.trigger_reason,
        info.charging_state,
        info.stopped_reason and f"stopped: {info.stopped_reason}",
        None if register is None else f"{register:f} Wh",
        "offline" if event.offline else None,
    )
    return f"{event.event_type} #{event.seq_no} ({', '.join(filter(None, facts))})"
