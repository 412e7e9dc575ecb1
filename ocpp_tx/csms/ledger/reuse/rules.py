"""Whether an event is of another charge than the one that has its transaction id so far.

OCPP forbids using an id twice (E01.FR.08), but a station that counts from 1 after a boot does it.

- An event that fits a charge's numbering belongs to it, so a lawful charge is never split.
- So does one that repeats an event of that charge, or that its Ended covers.
- A second Started begins another charge, unless it repeats the first or soon resumes it.
- Any other event begins one only on two witnesses: its time, and its reading, card or EVSE, or
  the time at which the backend received the charge's last event.

A charge can be split later, but two are never made one. So in doubt, an event stays.
"""

from ocpp_tx.csms.ledger.reuse.charge import (
    AFTERMATH,
    REBOOT,
    SAME_MOMENT,
    STARTED,
    UPDATED,
    Charge,
    Event,
    authorizes,
    below,
    close,
    differ,
    has_passed,
)
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, Mark, begin_reading, clock_is_set

# No lawful id holds it (Part 2, identifierString), and a URL or a file name may.
_SEPARATOR = "~"


def name_of(reported_id: str, number: int) -> str:
    """The transaction id of an id's first, second or later charge."""
    return reported_id if number == 1 else f"{reported_id}{_SEPARATOR}{number}"


def stem_of(transaction_id: str) -> str | None:
    """The id that a station would have reported, if this looks like the name of a later charge."""
    stem, separator, number = transaction_id.rpartition(_SEPARATOR)
    return stem if separator and number.isdecimal() else None


def is_another(charge: Charge, event: Event, *, wary: bool) -> bool:
    """Be `wary` once the id is known to be irregular: then even an event that fits is checked."""
    life, starts, fits = charge.life, event.event_type == STARTED, charge.fits(event)
    if fits and not starts and not (wary and life.end):
        return False
    mark = Mark.of(event)
    if _is_covered_by_the_ended(life, event, mark):
        return False
    if starts:
        return _starts_another(charge, event, mark, wary=wary)
    if fits:
        return life.end is not None and mark.at > life.end.at and below(life.end.wh, mark.wh)
    if charge.is_repeated_by(event, mark) or charge.is_ended_again_by(event, mark):
        return False
    if life.end is None:
        return _takes_over(charge, event, mark)
    return _is_made_later(charge, life.end, event, mark) or _follows(charge, life.end, event, mark)


def _is_covered_by_the_ended(life: Lifetime, event: Event, mark: Mark) -> bool:
    """What is dated after an Ended came before it, if the Ended lists a reading as late."""
    if life.end is None or life.listed_until is None or has_passed(life, mark):
        return False
    room = event.event_type == UPDATED or (event.event_type == STARTED and life.start is None)
    return room and life.end.at < mark.at <= life.listed_until


def _starts_another(charge: Charge, event: Event, mark: Mark, *, wary: bool) -> bool:
    start, recalled_wh = charge.life.start, charge.life.recalled_wh
    own_reading = bool(mark.wh) and mark.wh in (recalled_wh, start and start.wh)
    if charge.was_over_at(mark.at) and not own_reading:
        return True
    if start is not None:
        return _starts_anew(charge, start, event, mark)
    later = not own_reading and _is_dated_after(charge, event, mark)
    return later and _reads_on(charge, event, mark, wary=wary)


# A second Started.


def _starts_anew(charge: Charge, start: Mark, event: Event, mark: Mark) -> bool:
    life, timed = charge.life, clock_is_set(start.at, mark.at)
    # A register that starts at 0 for each charge is no sign of a repeat.
    same_reading = bool(mark.wh and start.wh) and close(start.wh, mark.wh)
    long_over = charge.flawless and charge.silent_since is not None
    if has_passed(life, mark) or (long_over and mark.at != start.at and not same_reading):
        return True
    card = start.token or (life.token if life.end else None)  # it may have been shown later
    if differ(card, mark.token):
        a_version = life.end is None and mark.at == start.at and (same_reading or mark.wh is None)
        return not a_version
    if timed and life.end is not None and start.at <= life.end.at < mark.at:
        return not (same_reading and below(mark.wh, life.end.wh))
    if charge.is_elsewhere(event) and not same_reading and mark != start:
        return True
    if abs(mark.at - start.at) <= (SAME_MOMENT if timed else 0):
        return not timed and below(start.wh, mark.wh)
    if differ(life.token, mark.token) or charge.is_elsewhere(event):
        return True
    soon = timed and start.at - REBOOT <= mark.at <= life.latest + REBOOT
    resumes = soon and not (mark.wh and below(mark.wh, start.wh))
    return not (same_reading or resumes)


# A Started, for a charge without one. That may be lost; or this is it, and the clock went back.


def _is_dated_after(charge: Charge, event: Event, mark: Mark) -> bool:
    life = charge.life
    over_at = life.latest + REBOOT if life.end is None else life.end.at
    if charge.fits(event) or charge.rivals:  # one of its own events may be dated after its end
        over_at = max(over_at, life.latest)
    return clock_is_set(mark.at, over_at) and mark.at > over_at


def _reads_on(charge: Charge, event: Event, mark: Mark, *, wary: bool) -> bool:
    """Whether the meter agrees that it is later. The better the number suits, the more it takes."""
    life, fits = charge.life, charge.fits(event)
    if fits and not wary and event.seq_no + 1 not in charge.progress:
        # Events are still on their way, and one reading may be false.
        meets = close(mark.wh, life.end and life.end.wh)
        return has_passed(life, mark) and (meets or differ(life.token, mark.token))
    renumbered = bool(charge.rivals) and event.seq_no == charge.progress.seen[0][0]
    if renumbered or (fits and (charge.running or not wary)):
        return has_passed(life, mark)
    return not (mark.wh and below(mark.wh, life.first.wh))


# An Updated or an Ended that does not fit the numbering.


def _takes_over(charge: Charge, event: Event, mark: Mark) -> bool:
    """A charge without an end goes on, with its numbering restarted, unless this shows another."""
    life, begin = charge.life, begin_reading(event)
    if mark.at <= life.latest + REBOOT:
        return False
    new_card = authorizes(event) and differ(life.token, mark.token)
    new_begin = below(life.start and life.start.wh, begin) and not below(mark.wh, begin)
    return charge.is_elsewhere(event) or (not charge.has_one_number and (new_card or new_begin))


def _is_made_later(charge: Charge, end: Mark, event: Event, mark: Mark) -> bool:
    """It comes long after the charge's last event, and its time or its reading lies beyond that.

    An Updated must take up a number again. Otherwise it may trail the end, or retry it.
    """
    if charge.silent_since is None or charge.has_one_number:
        return False
    counts_on = charge.flawless and bool(end.wh) and _is_above(charge.life, end, mark)
    if not (charge.was_over_at(mark.at) or counts_on):
        return False
    if event.event_type == UPDATED and event.seq_no <= (charge.progress.ended_seq_no or 0):
        return True
    trails = event.seq_no - 1 == charge.progress.highest
    retries = event.seq_no == charge.progress.ended_seq_no
    return not (trails or retries or close(mark.wh, end.wh))


def _follows(charge: Charge, end: Mark, event: Event, mark: Mark) -> bool:
    """By the events alone. The less the clock says, the more the meter and the number must."""
    life = charge.life
    first_wh = life.recalled_wh or life.begin_wh
    above = _is_above(life, end, mark)
    renumbered = event.seq_no <= (charge.progress.ended_seq_no or 0)
    if above and below(first_wh, end.wh) and close(begin_reading(event), end.wh):
        return True  # whatever the clock says, it begins where this one ended
    if not clock_is_set(mark.at, end.at):
        dated_anew = all(rival.timestamp != event.timestamp for rival in charge.rivals)
        return above and renumbered and dated_anew
    if mark.at <= end.at + AFTERMATH:
        return mark.at > end.at and above and renumbered and event.event_type == UPDATED
    if life.start is not None and life.start.at > end.at:  # its clock has stepped back
        return above and end.wh != first_wh and renumbered and mark.at > life.start.at + REBOOT
    first_card = life.token is None and renumbered and authorizes(event)
    other_card = differ(life.token, mark.token) and mark.token != end.token
    new_card = life.start is not None and (first_card or other_card)
    counts_anew = life.begin_wh == 0 and mark.wh is not None and (renumbered or mark.wh != end.wh)
    return above or new_card or counts_anew or charge.is_elsewhere(event)


def _is_above(life: Lifetime, end: Mark, mark: Mark) -> bool:
    """A last reading below the first is false, so to lie above it proves nothing."""
    return below(end.wh, mark.wh) and not below(end.wh, life.recalled_wh or life.begin_wh)
