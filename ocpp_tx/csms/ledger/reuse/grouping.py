"""All the events under one transaction id, grouped into charges by `rules` and `likeliest`."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise, starmap
from math import inf

from attrs import evolve

from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.charge import (
    ENDED,
    STARTED,
    UPDATED,
    Charge,
    Event,
    authorizes,
    below,
    has_passed,
)
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, Mark, clock_is_set, extended, moment_of
from ocpp_tx.csms.ledger.reuse.likeliest import likeliest
from ocpp_tx.csms.ledger.reuse.rules import is_another
from ocpp_tx.csms.ledger.reuse.strays import NEARBY, progress_of, without_strays
from ocpp_tx.csms.ledger.timeline import LONGEST_SILENCE


def split(events: Sequence[Event]) -> list[list[Event]]:
    """The events of each charge, the earliest charge first.

    The events hold no duplicate. Their order matters only among versions with one timestamp.
    """
    if _are_regular(events):
        return [list(events)]
    groupings = (_grouped(sorted(events, key=key)) for key in _as_they_happened(events))
    return min(
        map(without_strays, groupings),
        key=lambda each: (_faults_in(each), _leaps(each) + _steps_back(each), -_whole(each)),
    )


def regrouped(held: Sequence[Sequence[Event]], *, at_least: int, fits: bool) -> list[list[Event]]:
    """Charges that were put together as their events arrived: split afresh, or rid of strays.

    A sound clock outranks the order of arrival, unless the newest event `fits` its charge and the
    new grouping is worse. One that misleads needs the numbering on its side, and one that is unset
    must explain a leap or make every charge whole. Whatever the clock, the meter decides if the
    charges as held share energy.
    """
    events = [event for own in held for event in own]
    kept, fresh = without_strays(held), split(events)
    afresh, as_held = _faults_in(fresh), _faults_in(kept)
    breaks_one = _whole(fresh) < _whole(kept)
    times = sorted(moment_of(each.timestamp) for each in events)
    if not clock_is_set(times[0]):
        plainer = _leaps(fresh) < _leaps(kept) or _whole(fresh) == len(fresh) > _whole(kept)
        better = plainer and afresh <= as_held and not _share_energy(fresh)
    elif _clock_misleads(events, times) or (breaks_one and any(map(_is_whole_but_set_back, kept))):
        better = afresh < as_held
    else:
        better = not fits or afresh <= as_held
    if not better and afresh <= as_held and not breaks_one:
        better = _share_energy(kept) and not _share_energy(fresh)
    return fresh if better and len(fresh) >= at_least else kept


def _is_whole_but_set_back(events: Sequence[Event]) -> bool:
    """Its Ended is dated before its Started, and the meter shows that it came after."""
    _, start, end, *_ = _lifetime(events)
    if start is None or end is None or not progress_of(events).complete:
        return False
    return end.at < start.at and (start.wh or 0) < (end.wh or 0)


def _lifetime(events: Sequence[Event]) -> Lifetime:
    return reduce(extended, events[1:], extended(None, events[0]))


def _clock_misleads(events: Sequence[Event], times: Sequence[int]) -> bool:
    """It leaps, or gives two Started events one time."""
    starts = [each.timestamp for each in events if each.event_type == STARTED]
    leaps = any(starmap(_is_a_leap, pairwise(times)))
    return leaps or len(set(starts)) < len(starts)


def _whole(grouping: Sequence[Sequence[Event]]) -> int:
    return sum(progress_of(own).complete for own in grouping)


def _steps_back(grouping: Sequence[Sequence[Event]]) -> int:
    """In how many charges the clock must have gone back."""
    return sum(not _lifetime(own).in_order for own in grouping)


def _leaps(grouping: Sequence[Sequence[Event]]) -> int:
    """In how many charges the clock must have leapt."""
    return sum(_is_a_leap(life.first.at, life.latest) for life in map(_lifetime, grouping))


def _is_a_leap(since: int, until: int) -> bool:
    return until - since > LONGEST_SILENCE * 1000


def _share_energy(grouping: Sequence[Sequence[Event]]) -> bool:
    """Whether one charge begins between the first and the last reading of another."""
    lives = [*map(_lifetime, grouping)]
    begins = [each.start.wh for each in lives if each.start]
    spans = [(each.start.wh, each.end.wh) for each in lives if each.start and each.end]
    return any(below(first, wh) and below(wh, last) for first, last in spans for wh in begins)


def _faults_in(grouping: Sequence[Sequence[Event]]) -> tuple[int, int]:
    """How many broken numberings, and how many charges, a grouping has to suppose."""
    return sum(not _are_regular(each) for each in grouping), len(grouping)


def _grouped(ordered: Sequence[Event]) -> list[list[Event]]:
    charges: list[Charge] = []
    parts: list[dict[int, list[Event]]] = []
    for event, judged in zip(ordered, _with_their_cards(ordered), strict=True):
        known = [
            charge._replace(rivals=part.get(event.seq_no, ()))
            for charge, part in zip(charges, parts, strict=True)
        ]
        index = likeliest(known, event) if known else None
        if index is None or is_another(known[index], judged, wary=True):
            index = len(parts)
            charges.append(Charge(Progress(), extended(None, event)))
            parts.append({})
        progress, life, *_ = charges[index]
        charges[index] = Charge(progress.add(event.seq_no, event.event_type), extended(life, event))
        parts[index].setdefault(event.seq_no, []).append(event)
    found: list[tuple[Lifetime, list[Event]]] = []
    for charge, part in zip(charges, parts, strict=True):
        own = [event for versions in part.values() for event in versions]
        for back, (life, earlier) in enumerate(reversed(found[-NEARBY:]), 1):
            passed = back > 1 and has_passed(life, charge.life.first)
            if not passed and _is_its_rest(life, earlier, charge, own):
                own += found.pop(-back)[1]
                break
        found.append((charge.life, own))
    return [own for _, own in found]


def _with_their_cards(ordered: Sequence[Event]) -> list[Event]:
    """A Started without a card gets the next one, if that is shown under a number already used."""
    judged, seen, waiting = list(ordered), set(), None
    for place, event in enumerate(ordered):
        if event.event_type == STARTED:
            waiting = None if event.id_token else place
        elif waiting is not None and authorizes(event):
            if event.seq_no in seen and event.seq_no > ordered[waiting].seq_no:
                judged[waiting] = evolve(ordered[waiting], id_token=event.id_token)
            waiting = None
        seen.add(event.seq_no)
    return judged


def _is_its_rest(rest: Lifetime, events: list[Event], charge: Charge, own: list[Event]) -> bool:
    """Whether events dated before a charge are its later ones, after the clock stepped back."""
    if all(charge.fits(each) for each in events):
        return True
    if rest.start or (rest.end and charge.life.end):
        return False
    if charge.life.start and not (charge.life.end or (_are_regular(events) and _are_regular(own))):
        return True  # with broken numbering, one charge needs fewer faults than two
    if 0 in (rest.recalled_wh, charge.life.begin_wh):
        return False
    reached = (rest.end or rest.first).wh
    return any(below(Mark.of(each).wh or None, reached) for each in own)


def _are_regular(events: Sequence[Event]) -> bool:
    """No number comes twice, and only the lowest is a Started and only the highest an Ended."""
    kinds = {event.seq_no: event.event_type for event in events}
    lowest, highest = min(kinds, default=0), max(kinds, default=0)
    return len(kinds) == len(events) and all(
        kind == UPDATED or number == (lowest if kind == STARTED else highest)
        for number, kind in kinds.items()
    )


def _as_they_happened(events: Sequence[Event]) -> list[Callable[[Event], tuple[float, ...]]]:
    """By the clock, if it runs on from one charge to the next and the register does not fall.

    Otherwise the meter's order is tried too, as either may be at fault.
    """
    marks = sorted(((Mark.of(each), each.event_type) for each in events), key=lambda m: m[0].at)
    starts = [mark for mark, kind in marks if kind == STARTED]
    # Several charges on one register that counts on: if it seems to fall, the clock went back.
    counts_on = len(starts) > 1 and all(each.wh for each in starts[1:])
    readings = [mark.wh for mark, _ in marks if mark.wh and counts_on]
    falls = any(below(later, one) for one, later in pairwise(readings))
    clock_runs_on = clock_is_set(marks[0][0].at) and all(a.at < b.at for a, b in pairwise(starts))

    def by_clock(event: Event) -> tuple[float, ...]:
        at = moment_of(event.timestamp)
        # A Started from before the clock was set waits for the charge that lacks one.
        undated = event.event_type == STARTED and not clock_is_set(at)
        # Of two charges back to back, the Ended of one comes before the Started of the next.
        return undated, at, event.event_type != ENDED, event.seq_no

    def by_meter(event: Event) -> tuple[float, ...]:
        at, wh, _ = Mark.of(event)
        if not wh:
            return -1 if event.event_type == STARTED else inf, 0, at
        return wh, (ENDED, STARTED, UPDATED).index(event.event_type), at

    return [by_clock] if clock_runs_on and not falls else [by_meter, by_clock]
