"""Which charges with one id may hold each other's events, or those of one that is yet unknown.

That happens when events come out of order, and fit the numbering of the wrong charge. Finding out
is dear, so it is tried only if the newest event is telling, and only on charges that are not sound.
"""

from collections.abc import Sequence

from ocpp_tx.csms.ledger.reuse.charge import STARTED, UPDATED, Charge, Event, authorizes
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, moment_of


def is_telling(charge: Charge, event: Event, *, reused: bool) -> bool:
    """Whether the event, which joins this charge, may show others to be misplaced."""
    bounding, irregular = event.event_type != UPDATED, not charge.fits(event)
    if reused:
        return bounding or irregular
    return irregular and (bounding or authorizes(event))


def may_be_mixed(charges: Sequence[Charge], index: int, event: Event) -> list[int]:
    """Their indexes: that of the event's likeliest charge, and then the nearest in time."""
    at, own = moment_of(event.timestamp), charges[index]
    if any(rival.timestamp == event.timestamp for rival in own.rivals):
        return []
    others = [n for n, each in enumerate(charges) if n != index]
    others = [n for n in others if not _is_settled(charges[n], charges, event)]
    unsound = [n for n in others if not _is_sound(charges[n], charges, own.life, at)]
    if _comes_in_turn(own, charges, event) and all(charges[n].life.in_order for n in unsound):
        return []
    if _is_settled(own, charges, event) and not unsound:
        return []
    return [index, *sorted(unsound, key=lambda n: _distance(charges[n].life, at))]


def _is_settled(charge: Charge, charges: Sequence[Charge], event: Event) -> bool:
    """It was received before a later charge's Started was made, so it holds nothing of that one.

    If it is flawless, any later event will do, unless one that fills a gap came after its end.
    """
    lives, at = [each.life for each in charges if each is not charge], moment_of(event.timestamp)
    moments = [each.start.at for each in lives if each.start] + [at] * (event.event_type == STARTED)
    _, start, end, latest, *_ = charge.life
    if charge.flawless and not (start and end and start.at <= end.at < latest):
        moments += [at, *(each.latest for each in lives)]
    return any(map(charge.was_over_at, moments))


def _comes_in_turn(own: Charge, charges: Sequence[Charge], event: Event) -> bool:
    """It is the latest of all, and shows no card under a number that is taken."""
    follows = event.event_type == STARTED and own.progress.complete
    latest = all(each.life.latest <= moment_of(event.timestamp) for each in charges)
    new_card = own.rivals and event.event_type == UPDATED and authorizes(event)
    return (own.life.in_order or follows) and latest and not new_card


def _is_sound(charge: Charge, charges: Sequence[Charge], newest: Lifetime, at: int) -> bool:
    """It is complete, and either over before the newest began, or in order and apart from all."""
    life = charge.life
    if not charge.progress.complete:
        return False
    overlaps = any(
        other.life.first.at < life.latest and life.first.at < other.life.latest
        for other in charges
        if other is not charge
    )
    over = newest.start is not None and life.latest < min(newest.start.at, at)
    return over or (life.in_order and _distance(life, at) > 0 and not overlaps)


def _distance(life: Lifetime, at: int) -> int:
    return max(life.first.at - at, at - life.latest, 0)
