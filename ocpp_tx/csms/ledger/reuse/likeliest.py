"""Which of several charges with one id an event joins: the one that it contradicts least.

A charge that another has outlived is out, unless the event fits or repeats it. For the rest, each
witness against has a weight:

- 3: the reading lies outside the charge; the EVSE differs; a complete charge has no room for it.
- 2: the time lies outside the charge, by a clock that is set; another charge has outlived it.
- 1: the time, by a clock that is unset; the card differs; the number does not fit.

Of equals, the nearest in time wins, and then the last.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from ocpp_tx.csms.ledger.reuse.charge import AFTERMATH, SAME_MOMENT, Charge, Event, below, differ
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, Mark, clock_is_set, moment_of


class _Neighbours(NamedTuple):
    """The charges around an event. One that lacks an end reaches no further than they."""

    begun_at: float
    """When the last one began that had begun by the event's time."""
    begun_wh: float
    """Where the last one began that had begun by its reading."""
    ends_at: float
    """When the first one ends that had not ended by its time."""

    @classmethod
    def of(cls, lives: Sequence[Lifetime], mark: Mark) -> "_Neighbours":
        begins = [each.start.wh for each in lives if each.start and each.start.wh]
        ends = [each.end.at for each in lives if each.end]
        return cls(
            max((each.first.at for each in lives if each.first.at <= mark.at), default=-inf),
            max((wh for wh in begins if mark.wh is not None and wh < mark.wh), default=-inf),
            min((at for at in ends if at >= mark.at), default=inf),
        )


def likeliest(charges: Sequence[Charge], event: Event) -> int:
    """The index of that charge."""
    if len(charges) == 1:
        return 0
    mark = Mark.of(event)
    around = _Neighbours.of([charge.life for charge in charges], mark)
    any_running = any(each.running and each.life.end is None for each in charges)

    def rank(index: int) -> tuple[float, int, int]:
        charge = charges[index]
        life, timed = charge.life, clock_is_set(mark.at, charge.life.first.at)
        last_begun = around.begun_at <= life.first.at and not below(life.begin_wh, around.begun_wh)
        if last_begun and not any_running and charge.is_ended_again_by(event, mark):
            return 0, 0, -index
        if charge.outlived and not (charge.fits(event) or charge.is_repeated_by(event, mark)):
            return inf, 0, -index
        objections = (
            3 * _is_off_the_meter(life, mark, around)
            + 3 * charge.is_elsewhere(event)
            + (2 if timed else 1) * _is_out_of_time(charge, mark, around)
            + 2 * charge.outlived
            + differ(life.token, mark.token)
            + _against_its_number(charge, event, mark)
        )
        distance = max(life.first.at - mark.at, 0 if charge.running else mark.at - life.latest, 0)
        both_unset = not clock_is_set(max(mark.at, life.first.at))
        return objections, 0 if both_unset else distance, -index

    return min(range(len(charges)), key=rank)


def _is_off_the_meter(life: Lifetime, mark: Mark, around: _Neighbours) -> bool:
    if mark.wh is None:
        return False
    beyond = below(life.end.wh, mark.wh) if life.end else below(life.begin_wh, around.begun_wh)
    return beyond or below(mark.wh, life.start and life.start.wh)


def _is_out_of_time(charge: Charge, mark: Mark, around: _Neighbours) -> bool:
    life, timed = charge.life, clock_is_set(mark.at, charge.life.first.at)
    early = mark.at < life.start.at if life.start else timed and around.ends_at < life.first.at
    passed = timed and not charge.running and life.latest < around.begun_at
    return early or (mark.at > life.end.at if life.end else passed)


def _against_its_number(charge: Charge, event: Event, mark: Mark) -> int:
    """A complete charge has room only for another version of an event, or one that trails it."""
    if charge.fits(event):
        return 0
    version = charge.is_repeated_by(event, mark) or any(
        abs(moment_of(rival.timestamp) - mark.at) <= SAME_MOMENT for rival in charge.rivals
    )
    end, last = charge.life.end, charge.progress.ended_seq_no
    trails = end is not None and event.seq_no - 1 == last and 0 <= mark.at - end.at <= AFTERMATH
    return 3 if charge.progress.complete and not (version or trails) else 1
