"""When, by its charging states, a charge could deliver energy and when it could not."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf, nextafter
from typing import NamedTuple

from ocpp_tx.csms.ledger.timeline import Timeline, follows_an_outage
from ocpp_tx.messages import ChargingState, TransactionEventRequest, TriggerReason

CHARGING = ChargingState.CHARGING
SUSPENDED = {ChargingState.SUSPENDED_EV, ChargingState.SUSPENDED_EVSE}
_ABOUT_THE_FLOW = {CHARGING, *SUSPENDED}


class Stretch(NamedTuple):
    """From one event to the next, on the timeline."""

    since: float
    until: float
    state: ChargingState | None
    """The last that was reported before it."""
    certain: bool
    """No event that may have changed the state is lost."""
    closing: TransactionEventRequest


def stretches(timeline: Timeline) -> Iterator[Stretch]:
    state, certain = None, True
    timed = zip(timeline.events, timeline.seconds, strict=True)
    for (earlier, since), (later, until) in pairwise(timed):
        if told := earlier.transaction_info.charging_state:
            state, certain = told, True
        trails = earlier.seq_no < timeline.events[-1].seq_no < later.seq_no  # Ended lies between
        certain = certain and later.seq_no <= earlier.seq_no + 1 + trails
        yield Stretch(since, until, state, certain, later)


def pauses(timeline: Timeline) -> list[tuple[float, float]]:
    """Each time without a flow, its end excluded. None if the station never speaks of one."""
    if _ABOUT_THE_FLOW.isdisjoint([e.transaction_info.charging_state for e in timeline.events]):
        return []
    found: list[tuple[float, float]] = []
    continues = False
    for since, until, state, certain, closing in stretches(timeline):
        if paused := certain and state not in (None, CHARGING) and (continues or until > since):
            resumes = closing.transaction_info.charging_state == CHARGING
            end = inf if closing is timeline.events[-1] and not resumes else until
            if closing.trigger_reason == TriggerReason.CHARGING_STATE_CHANGED:
                end = nextafter(end, inf)  # its reading was taken as the pause ended
            found.append((found.pop()[0] if continues else since, end))
        continues = paused
    return found


def unseen_resumptions(timeline: Timeline) -> list[float]:
    """Each time by which a pause may have ended, in an event that is lost."""
    unsure = (each for each in stretches(timeline) if not each.certain)
    return [each.until for each in unsure if each.state not in (None, CHARGING)]


def interruptions(timeline: Timeline) -> list[float]:
    """When a flow may have stopped: at a change of state, in an outage, or in a lost event."""
    times, state = [], None
    earlier, since = None, 0.0
    for event, until in zip(timeline.events, timeline.seconds, strict=True):
        told = event.transaction_info.charging_state
        if earlier is not None:
            if event.seq_no > earlier.seq_no + 1 or follows_an_outage(event):
                times.append((since + until) / 2)
            if told and told not in (state, CHARGING):
                times.append(until)
        earlier, since, state = event, until, told or state
    return times
