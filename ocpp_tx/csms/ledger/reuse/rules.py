"""Telling apart the charges for which a station has used one transaction id.

OCPP forbids that (E01.FR.08), but a station that counts from 1 after each boot does it.

- An event that fits a charge's numbering belongs to it, so a lawful charge is never split.
- A second Started begins another charge, unless it repeats the first or soon resumes it.
- Any other event begins one only on two witnesses: its time, and its reading, card or EVSE.
- Among several charges, an event joins the one that it contradicts least.

`grouping` applies these rules to a set of events, and the reducer to one event at a time.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.lifetime import (
    Lifetime,
    Mark,
    begin_reading,
    clock_is_set,
    moment_of,
)
from ocpp_tx.messages import TransactionEventKind, TransactionEventRequest, TriggerReason

Event = TransactionEventRequest
_STARTED, _UPDATED, _ENDED = (
    TransactionEventKind.STARTED,
    TransactionEventKind.UPDATED,
    TransactionEventKind.ENDED,
)

# No lawful id holds it (Part 2, identifierString), and a URL or a file name may.
_SEPARATOR = "~"
_SAME_MOMENT = 60_000
_AFTERMATH = 5 * 60_000  # how long after its Ended a charge may still be reported on
_REBOOT = 15 * 60_000  # how long a charge may be silent, and then resume with a new Started
_SAME_READING = 100
_RUN_ON = 1000  # Wh that a meter may add between two versions of an Ended


def name_of(reported_id: str, number: int) -> str:
    """The transaction id of an id's first, second or later charge."""
    return reported_id if number == 1 else f"{reported_id}{_SEPARATOR}{number}"


def stem_of(transaction_id: str) -> str | None:
    """The id that a station would have reported, if this looks like the name of a later charge."""
    stem, separator, number = transaction_id.rpartition(_SEPARATOR)
    return stem if separator and number.isdecimal() else None


class Charge(NamedTuple):
    """One use of an id, as far as placing one event needs it."""

    progress: Progress
    life: Lifetime
    rivals: Sequence[Event] = ()
    """What it has under that event's sequence number."""
    running: bool = False
    """The station is known to have begun no charge with this id since."""


def authorizes(event: Event) -> bool:
    starts = event.trigger_reason in (TriggerReason.AUTHORIZED, TriggerReason.REMOTE_START)
    return starts and event.id_token is not None


def likeliest(charges: Sequence[Charge], event: Event) -> int:
    """The index of the charge that the event contradicts least; then the nearest, then the last."""
    if len(charges) == 1:
        return 0
    mark = Mark.of(event)
    lives = [charge.life for charge in charges]
    # A charge that never ended reaches no further than where a later one began.
    passed_at = max((each.first.at for each in lives if each.first.at <= mark.at), default=-inf)
    # One whose Started is lost reaches back no further than where an earlier one ended.
    ends_at = min(
        (each.end.at for each in lives if each.end and each.end.at >= mark.at), default=inf
    )
    begun = [each.start.wh for each in lives if each.start and each.start.wh]
    passed_wh = max((wh for wh in begun if mark.wh is not None and wh < mark.wh), default=-inf)
    any_running = any(each.running and each.life.end is None for each in charges)

    def rank(index: int) -> tuple[int, int, int]:
        _, life, _, running = charges[index]
        # Of the charges that have begun by this time and this reading, it must be the last.
        last = passed_at <= life.first.at and not below(life.begin_wh, passed_wh)
        if last and not any_running and _ends_again(charges[index], event, mark):
            return 0, 0, -index
        timed = clock_is_set(mark.at, life.first.at)
        off_time = (
            (life.start is not None and mark.at < life.start.at)
            or (life.end is not None and mark.at > life.end.at)
            or (life.start is None and timed and ends_at < life.first.at)
            or (life.end is None and timed and not running and life.latest < passed_at)
        )
        off_meter = mark.wh is not None and (
            below(mark.wh, life.start and life.start.wh)
            or below(life.end and life.end.wh, mark.wh)
            or (life.end is None and below(life.begin_wh, passed_wh))
        )
        objections = (
            3 * off_meter
            + 3 * _differ(life.evse_id, event.evse and event.evse.id)
            + (2 if timed else 1) * off_time
            + _differ(life.token, mark.token)
            + _numbering_objections(charges[index], event, mark)
        )
        distance = max(life.first.at - mark.at, 0 if running else mark.at - life.latest, 0)
        return objections, distance if timed else 0, -index

    return min(range(len(charges)), key=rank)


def is_another(charge: Charge, event: Event, *, wary: bool) -> bool:
    """Whether the event is of another charge. Be `wary` once the id is known to be irregular."""
    fits = charge.progress.fits(event.seq_no, event.event_type)
    life = charge.life
    if event.event_type != _STARTED and fits and not (wary and life.end):
        return False
    mark = Mark.of(event)
    if _is_covered_by_its_ended(life, event, mark):
        return False
    if event.event_type != _STARTED:
        if fits:  # it fills a gap, unless both its time and its reading lie beyond the end
            return life.end is not None and mark.at > life.end.at and below(life.end.wh, mark.wh)
        if _repeats(charge, event, mark) or _ends_again(charge, event, mark):
            return False
        if life.end is None:
            return _takes_over(charge, event, mark)
        return _follows_the_end(charge, life.end, event, mark)
    if life.start is not None:
        return _starts_anew(life, life.start, event, mark)
    # Its own Started may be lost, or this is it, and the clock has since stepped back.
    over_at = life.latest + _REBOOT if life.end is None else life.end.at
    if fits or charge.rivals:  # one of its own events may be dated after its end
        over_at = max(over_at, life.latest)
    if not clock_is_set(mark.at, over_at) or mark.at <= over_at:
        return False
    if mark.wh and mark.wh == life.recalled_wh:
        return False
    # A charge can be split later, but two are never made one. So the meter must agree.
    renumbered = bool(charge.rivals) and event.seq_no == charge.progress.seen[0][0]
    if renumbered or (fits and (charge.running or not wary)):
        return has_passed(life, mark)
    return not (mark.wh and below(mark.wh, life.first.wh))


def may_be_mixed(charges: Sequence[Charge], index: int, event: Event) -> list[int]:
    """The charges that may hold each other's events, or those of one that is yet unknown.

    That happens when events come out of order, and fit the numbering of the wrong charge.
    `index` is the event's likeliest charge. The nearest in time come first.
    """
    at, (_, life, rivals, _) = moment_of(event.timestamp), charges[index]
    follows = event.event_type == _STARTED and charges[index].progress.complete
    in_turn = (life.in_order or follows) and all(each.life.latest <= at for each in charges)
    if any(rival.timestamp == event.timestamp for rival in rivals):
        return []

    began = life.start

    def distance(life: Lifetime) -> int:
        return max(life.first.at - at, at - life.latest, 0)

    def is_sound(charge: Charge) -> bool:
        life = charge.life
        alone = distance(life) > 0 and not any(
            other.life.first.at < life.latest and life.first.at < other.life.latest
            for other in charges
            if other is not charge
        )
        over = began is not None and life.latest < min(began.at, at)
        return charge.progress.complete and (over or (life.in_order and alone))

    new_card = rivals and event.event_type == _UPDATED and authorizes(event)
    settled = (each.life.in_order or is_sound(each) for each in charges if each.life is not life)
    if in_turn and not new_card and all(settled):
        return []
    others = [place for place, each in enumerate(charges) if place != index and not is_sound(each)]
    return [index, *sorted(others, key=lambda place: distance(charges[place].life))]


def _numbering_objections(charge: Charge, event: Event, mark: Mark) -> int:
    """A complete charge has room only for another version of an event, or one that trails it."""
    if charge.progress.fits(event.seq_no, event.event_type):
        return 0
    version = _repeats(charge, event, mark) or any(
        abs(moment_of(rival.timestamp) - mark.at) <= _SAME_MOMENT for rival in charge.rivals
    )
    end, last = charge.life.end, charge.progress.ended_seq_no
    trails = end is not None and event.seq_no - 1 == last and 0 <= mark.at - end.at <= _AFTERMATH
    return 3 if charge.progress.complete and not (version or trails) else 1


def _starts_anew(life: Lifetime, start: Mark, event: Event, mark: Mark) -> bool:
    if has_passed(life, mark):
        return True
    # A register that starts at 0 for each charge is no sign of a repeat.
    same_reading = bool(mark.wh and start.wh) and _close(start.wh, mark.wh)
    if _differ(start.token, mark.token):
        # Unless all else is the same: then they are two versions of one event.
        return life.end is not None or mark.at != start.at or not (same_reading or mark.wh is None)
    timed = clock_is_set(start.at, mark.at)
    if timed and life.end is not None and start.at <= life.end.at < mark.at:
        return not (same_reading and below(mark.wh, life.end.wh))
    if abs(mark.at - start.at) <= (_SAME_MOMENT if timed else 0):
        return not timed and below(start.wh, mark.wh)
    if _differ(life.token, mark.token) or _differ(life.evse_id, event.evse and event.evse.id):
        return True
    resumes = (
        timed
        and start.at - _REBOOT <= mark.at <= life.latest + _REBOOT
        and not (mark.wh and below(mark.wh, start.wh))
    )
    return not (same_reading or resumes)


def has_passed(life: Lifetime, mark: Mark) -> bool:
    """The charge took energy and ended, and the mark's reading lies behind all of it."""
    end_wh = life.end and life.end.wh
    if mark.wh is None or end_wh is None:
        return False
    return below(life.begin_wh, end_wh) and mark.wh >= end_wh


def _repeats(charge: Charge, event: Event, mark: Mark) -> bool:
    """An event that is sent again may have a new timestamp, but keeps its readings."""
    life = charge.life
    if life.start is not None and life.start.wh and life.start.wh == begin_reading(event):
        return True
    return any(
        (event.meter_value and rival.meter_value == event.meter_value)
        or (life.begin_wh and _close(shown.wh, mark.wh) and shown.token == mark.token)
        for rival in charge.rivals
        if rival.event_type == event.event_type
        for shown in [Mark.of(rival)]
    )


def _ends_again(charge: Charge, event: Event, mark: Mark) -> bool:
    """An Ended that is made afresh for a retry has the same number, and is a little later."""
    end = charge.life.end
    if event.event_type != _ENDED or event.seq_no != charge.progress.ended_seq_no or end is None:
        return False
    near = end.wh is not None and mark.wh is not None and 0 <= mark.wh - end.wh <= _RUN_ON
    return near and 0 < mark.at - end.at <= _AFTERMATH and not _differ(end.token, mark.token)


def _is_covered_by_its_ended(life: Lifetime, event: Event, mark: Mark) -> bool:
    """What is dated after an Ended came before it, if the Ended lists a reading as late."""
    if life.end is None or life.listed_until is None or has_passed(life, mark):
        return False
    room = event.event_type == _UPDATED or (event.event_type == _STARTED and life.start is None)
    return room and life.end.at < mark.at <= life.listed_until


def _takes_over(charge: Charge, event: Event, mark: Mark) -> bool:
    """A charge without an end goes on, with its numbering restarted, unless this shows another."""
    life, begin = charge.life, begin_reading(event)
    # A number that does not fit tells nothing of a station that gives all its events the same.
    counts = not (charge.rivals and charge.progress.highest == charge.progress.seen[0][0])
    return mark.at > life.latest + _REBOOT and (
        (counts and authorizes(event) and _differ(life.token, mark.token))
        or _differ(life.evse_id, event.evse and event.evse.id)
        or (counts and below(life.start and life.start.wh, begin) and not below(mark.wh, begin))
    )


def _follows_the_end(charge: Charge, end: Mark, event: Event, mark: Mark) -> bool:
    life = charge.life
    first_wh = life.recalled_wh or life.begin_wh
    # A last reading below the first is false, so to lie above it proves nothing.
    above = below(end.wh, mark.wh) and not below(end.wh, first_wh)
    renumbered = event.seq_no <= (charge.progress.ended_seq_no or 0)
    if above and below(first_wh, end.wh) and _close(begin_reading(event), end.wh):
        return True  # whatever the clock says, it begins where this one ended
    if not clock_is_set(mark.at, end.at):
        dated_anew = all(rival.timestamp != event.timestamp for rival in charge.rivals)
        return above and renumbered and dated_anew
    if mark.at <= end.at:
        return False
    if mark.at <= end.at + _AFTERMATH:
        return above and renumbered and event.event_type == _UPDATED
    if life.start is not None and life.start.at > end.at:  # its clock has stepped back
        passed = above and end.wh != first_wh
        return passed and renumbered and mark.at > life.start.at + _REBOOT
    return (
        above
        or (life.start is not None and life.token is None and renumbered and authorizes(event))
        or _differ(life.evse_id, event.evse and event.evse.id)
        or (life.start is not None and _differ(life.token, mark.token) and mark.token != end.token)
        or (life.begin_wh == 0 and mark.wh is not None and (renumbered or mark.wh != end.wh))
    )


def _differ(one: object, other: object) -> bool:
    return one is not None and other is not None and one != other


def below(low: float | None, high: float | None) -> bool:
    return low is not None and high is not None and low + _SAME_READING < high


def _close(one: int | None, other: int | None) -> bool:
    return one is not None and other is not None and abs(one - other) <= _SAME_READING
