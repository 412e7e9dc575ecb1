"""One use of an id, and the ways in which an event can stand to it. Times are in milliseconds."""

from collections.abc import Sequence
from typing import NamedTuple

from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, Mark, begin_reading, moments_in
from ocpp_tx.csms.ledger.timeline import LONGEST_SILENCE
from ocpp_tx.messages import TransactionEventKind, TransactionEventRequest, TriggerReason

Event = TransactionEventRequest
STARTED, UPDATED = TransactionEventKind.STARTED, TransactionEventKind.UPDATED
ENDED = TransactionEventKind.ENDED

SAME_MOMENT = 60_000
AFTERMATH = 5 * 60_000  # how long after its Ended a charge may still be reported on
REBOOT = 15 * 60_000  # how long a charge may be silent, and then resume with a new Started
_SAME_READING = 100  # Wh
_RUN_ON = 1000  # Wh that a meter may add between two versions of an Ended


class Charge(NamedTuple):
    """As much of it as placing one event needs. Only a backend knows the last four."""

    progress: Progress
    life: Lifetime
    rivals: Sequence[Event] = ()
    """What it has under that event's sequence number."""
    running: bool = False
    """The station is known to have begun no charge with this id since."""
    silent_since: int | None = None
    """When its last event was received, if that is longer ago than a reboot takes."""
    outlived: bool = False
    """It had been silent for that long when another use of its id was first heard of."""
    flawless: bool = False
    """It has each number from its Started to its Ended once, and no other."""

    def fits(self, event: Event) -> bool:
        return self.progress.fits(event.seq_no, event.event_type)

    @property
    def has_one_number(self) -> bool:
        """All its events share the event's number, so that a clash tells nothing."""
        return bool(self.rivals) and self.progress.highest == self.progress.seen[0][0]

    def was_over_at(self, moment: int) -> bool:
        """Its events had all been received well before then, and none is dated as late.

        One that is dated far later still shows only that its clock leapt.
        """
        if self.silent_since is None or moment <= self.silent_since + AFTERMATH:
            return False
        return not -AFTERMATH <= self.life.latest - moment <= LONGEST_SILENCE * 1000

    def is_elsewhere(self, event: Event) -> bool:
        return differ(self.life.evse_id, event.evse and event.evse.id)

    def is_repeated_by(self, event: Event, mark: Mark) -> bool:
        """An event that is sent again may have a new timestamp, but keeps its readings."""
        life = self.life
        if life.start is not None and life.start.wh and life.start.wh == begin_reading(event):
            return True
        return any(
            (event.meter_value and rival.meter_value == event.meter_value)
            or (life.begin_wh and close(shown.wh, mark.wh) and shown.token == mark.token)
            for rival in self.rivals
            if rival.event_type == event.event_type
            for shown in [Mark.of(rival)]
        )

    def is_ended_again_by(self, event: Event, mark: Mark) -> bool:
        """An Ended that is made afresh for a retry has the same number, and a later time.

        It is only a little later, unless it lists a reading from the time of the charge.
        """
        end = self.life.end
        if event.event_type != ENDED or event.seq_no != self.progress.ended_seq_no or end is None:
            return False
        near = end.wh is not None and mark.wh is not None and 0 <= mark.wh - end.wh <= _RUN_ON
        recalls = self.life.first.at <= min(moments_in(event)) < end.at
        later = end.at < mark.at and (recalls or mark.at <= end.at + AFTERMATH)
        return near and later and not differ(end.token, mark.token)


def has_passed(life: Lifetime, mark: Mark) -> bool:
    """The charge took energy and ended, and the mark's reading lies behind all of it."""
    end_wh = life.end and life.end.wh
    if mark.wh is None or end_wh is None:
        return False
    firsts = (life.start and life.start.wh, life.recalled_wh, life.begin_wh)
    first_wh = next((each for each in firsts if each is not None), None)
    return below(first_wh, end_wh) and mark.wh >= end_wh


def authorizes(event: Event) -> bool:
    starts = event.trigger_reason in (TriggerReason.AUTHORIZED, TriggerReason.REMOTE_START)
    return starts and event.id_token is not None


def differ(one: object, other: object) -> bool:
    """Like `below` and `close`, it is false if either is unknown."""
    return one is not None and other is not None and one != other


def below(low: float | None, high: float | None) -> bool:
    return low is not None and high is not None and low + _SAME_READING < high


def close(one: int | None, other: int | None) -> bool:
    return one is not None and other is not None and abs(one - other) <= _SAME_READING
