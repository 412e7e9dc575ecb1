"""The table of rules: each a SHALL of the specification that frames alone can show broken."""

from ocpp_tx.audit.rules import (
    authorization,
    charging_profiles,
    charging_reports,
    connectors,
    event_fields,
    framing,
    metering,
    numbering,
    registration,
    remote_control,
    variables,
)
from ocpp_tx.audit.rules.rule import Rule

TOPICS: dict[str, tuple[Rule, ...]] = {
    title: tuple(value for value in vars(module).values() if isinstance(value, Rule))
    for title, module in {
        "Framing": framing,
        "Registration": registration,
        "Numbering and delivery of events": numbering,
        "Fields of events": event_fields,
        "Numbers of EVSEs and connectors": connectors,
        "Metering": metering,
        "Authorization": authorization,
        "Remote control": remote_control,
        "Variables": variables,
        "Charging profiles": charging_profiles,
        "Reports of charging limits": charging_reports,
    }.items()
}

RULES: tuple[Rule, ...] = tuple(rule for rules in TOPICS.values() for rule in rules)

ACROSS_EVENTS = frozenset(
    rule.name
    for rule in (
        *TOPICS["Numbering and delivery of events"],
        event_fields.evse_missing,
        event_fields.evse_changed,
        event_fields.stopped_reason_missing,
        metering.register_decreased,
        remote_control.remote_start_id_missing,
        remote_control.remote_start_token_missing,
        remote_control.stop_of_ended_accepted,
        remote_control.ongoing_after_ended,
        charging_profiles.tx_profile_accepted_idle,
    )
)
"""The rules that take all events with one transactionId to be from one station."""
