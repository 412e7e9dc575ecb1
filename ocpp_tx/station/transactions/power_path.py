"""From authorization to energy: lock the cable, get the opening reading signed, allow energy."""

from decimal import Decimal

from ocpp_tx.drafts import evolve
from ocpp_tx.messages import ChargingState, TriggerReason
from ocpp_tx.registers import EXACT, import_register_wh
from ocpp_tx.station.effects import AllowEnergy, SuspendEnergy
from ocpp_tx.station.model.conditions import connected
from ocpp_tx.station.model.evse import STATE_CHANGED, Cause, Evse, Position, Share
from ocpp_tx.station.model.turn import Turn
from ocpp_tx.station.transactions import meters, signing
from ocpp_tx.station.transactions.samples import is_signed
from ocpp_tx.station.variables import standard as v


def delivered_wh(turn: Turn, evse: Evse) -> Decimal | None:
    """Energy since the opening reading, if the meter tells."""
    first = import_register_wh(evse.opening.sampled_value if evse.opening else ())
    last = import_register_wh(turn.state.meters[evse.id].values)
    return None if first is None or last is None else EXACT.subtract(last, first)


def allowance_spent(turn: Turn, evse: Evse) -> bool:
    """Whether a token that the CSMS refused has had all it may (E05.FR.02, E05.FR.03)."""
    if evse.authorization is None or not evse.authorization.refused:
        return False
    delivered = delivered_wh(turn, evse) if evse.offered else Decimal(0)
    if evse.authorization.spent or delivered is None or delivered < 0 or evse.register_fell:
        return True
    # What a late, coarse or frozen register does not show yet counts too.
    unseen, flowed = meters.unmetered_seconds(turn, evse), seconds_charging(turn, evse)
    if may_flow_untold(evse):
        unseen, flowed = (
            turn.now - turn.state.meters[evse.id].moved_at,
            turn.now - evse.flow.allowed_at,
        )
    unseen = min(max(unseen, meters.lag(turn, evse.id)), flowed)
    unseen_wh = unseen * meters.unseen_power_w(turn, evse, unseen) / 3600
    return float(delivered) + unseen_wh >= turn[v.MAX_ENERGY_ON_INVALID_ID]


def may_flow_untold(evse: Evse) -> bool:
    """Whether energy is allowed, and the host has never been heard to report a flow."""
    untold = evse.flow.said is None and not evse.flow.tells_starts
    return untold and evse.offering is not None and evse.facts.ev_ready and not evse.facts.preparing


def seconds_charging(turn: Turn, evse: Evse) -> float:
    """For how long energy has flowed in the transaction."""
    flowed = evse.flow.seconds_until(turn.now)
    return flowed - evse.transaction.flowed_before if evse.transaction else 0.0


def with_flow_timed(turn: Turn, evse: Evse) -> Evse:
    flow = evse.flow
    if evse.facts.flowing == (flow.since is not None):
        return evse
    if evse.facts.flowing:
        return evolve(evse, flow=evolve(flow, since=turn.now))
    seconds = flow.seconds_until(turn.now)
    ceased = evolve(flow.afresh(), since=None, seconds=seconds, ceased_at=turn.now)
    return evolve(evse, flow=ceased)


def _withheld(turn: Turn, evse: Evse) -> bool:
    jammed = any(connector.lock is Position.JAMMED for connector in evse.connectors)
    return jammed or not evse.facts.evse_ready or allowance_spent(turn, evse)


def wants_energy(turn: Turn, evse: Evse) -> bool:
    """Whether only its limit could keep energy from it."""
    return evse.offering is not None or _wanting_connector(turn, evse) is not None


def _ready_connector(turn: Turn, evse: Evse) -> int | None:
    """The connector that may have energy, a signature aside."""
    return _wanting_connector(turn, evse) if evse.share is Share.GIVEN else None


def _wanting_connector(turn: Turn, evse: Evse) -> int | None:
    if evse.authorization is None or not (connector := connected(turn.state, evse)):  # C01.FR.01
        return None
    if connector.has_lock and connector.lock is not Position.CLOSED:  # G05.FR.01
        return None
    return None if _withheld(turn, evse) else connector.id


def cut_energy_if_due(turn: Turn, evse_id: int) -> None:
    evse = turn.evse(evse_id)
    if evse.offering is None or evse.offering == _ready_connector(turn, evse):
        return
    suspend(turn, evse_id)
    if evse.authorization and allowance_spent(turn, evse):  # no later reading closes it again
        evse = evolve(evse, authorization=evolve(evse.authorization, spent=True))
    flow = evse.flow
    # The host has yet to answer AllowEnergy, and the register rises or the EV may just be starting.
    starting = evse.flow_by is not None and evse.facts.ev_ready
    flowing = evse.facts.flowing or (flow.said is None and (flow.rose_at is not None or starting))
    ceased_at = flow.ceased_at if flow.said is False else turn.now
    lag = min(meters.lag(turn, evse_id), meters.longest_wait(turn))
    evse = evolve(
        evse,
        offering=None,
        facts=evolve(evse.facts, flowing=flowing, preparing=False),
        flow=evolve(
            flow.after_command(turn.now),
            cut_at=turn.now,
            ceased_at=ceased_at,
            answer_owed=flow.said is None,
        ),
        flow_by=turn.now + meters.time_to_rest(turn, evse_id) + lag if flowing else None,
    )
    turn.put(with_flow_timed(turn, evse))


def suspend(turn: Turn, evse_id: int) -> None:
    """A cut goes first among a step's effects, so it must take back an allowance of that step."""
    turn.effects = [
        each
        for each in turn.effects
        if not (isinstance(each, AllowEnergy) and each.evse_id == evse_id)
    ]
    if (command := SuspendEnergy(evse_id)) not in turn.effects:
        turn.emit(command)


def next_towards_energy(turn: Turn, evse_id: int) -> tuple[Evse, Cause] | None:
    """The EVSE after its next move towards energy, if it has one to make, and that move's name."""
    evse = turn.evse(evse_id)
    connector_id = None if evse.offering else _ready_connector(turn, evse)
    if connector_id is None or evse.ending:
        return None
    # Read before the flow begins, so that a transaction which the flow starts misses nothing.
    opening = meters.opening_reading(turn, evse)
    if not evse.offered and meters.caught_up_by(turn, evse):
        return None
    # Once energy has been allowed, no signature can make a new opening reading.
    if turn[v.SAMPLED_SIGN_READINGS] and not evse.signed and not evse.offered:
        if opening is not None and is_signed(opening.sampled_value) and evse.held is None:
            cause = STATE_CHANGED if evse.transaction else Cause(TriggerReason.SIGNED_DATA_RECEIVED)
            return evolve(evse, signed=True, opening=opening), cause
        signing.ask(turn, evse_id)
        return None
    turn.emit(AllowEnergy(evse_id, connector_id))
    meters.forget_pace(turn, evse_id)
    flowing = evse.facts.flowing and (evse.flow.said is not False or evse.flow.metered)
    arrival = evse.connector(connector_id).arrival
    offering = evolve(
        evse,
        facts=evolve(evse.facts, flowing=flowing),
        offering=connector_id,
        offered=True,
        opening=opening,
        flow=evolve(evse.flow.after_command(turn.now), allowed_at=turn.now, allowed_for=arrival),
        flow_by=None if flowing else turn.now + turn.delays.time_to_draw,
    )
    return offering, STATE_CHANGED


def charging_state(turn: Turn, evse: Evse) -> ChargingState:
    if evse.facts.flowing and evse.transaction and (evse.transaction.stray or evse.flow.faulted):
        return ChargingState.CHARGING
    if connected(turn.state, evse) is None:
        return ChargingState.IDLE
    if evse.authorization is None:
        if evse.ending and evse.ending.suspended_by_evse:  # E05.FR.02
            return ChargingState.SUSPENDED_EVSE
        return ChargingState.EV_CONNECTED
    if evse.offering is not None and evse.facts.flowing:
        return ChargingState.CHARGING
    declines = evse.flow_by is None or not evse.facts.ev_ready
    if evse.offering is not None and declines and not evse.facts.preparing:
        return ChargingState.SUSPENDED_EV  # E01.FR.19
    if evse.share is Share.NONE or _withheld(turn, evse):
        return ChargingState.SUSPENDED_EVSE
    # On the way to charging: not worth an event of its own.
    reported = evse.transaction and evse.transaction.charging_state
    if reported in (ChargingState.SUSPENDED_EV, ChargingState.SUSPENDED_EVSE):
        return reported
    return ChargingState.EV_CONNECTED
