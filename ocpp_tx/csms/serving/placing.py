"""Finding the transaction that an event belongs to, although its station may reuse ids.

The transaction with the reported id counts the later ones, so each can be recalled by its name.
The rules themselves are in `ledger.reuse`.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import reduce
from itertools import accumulate, count, islice, takewhile

from attrs import evolve, field, frozen
from rpds import HashTrieMap

from ocpp_tx.csms.following import standings
from ocpp_tx.csms.ledger.reuse.charge import REBOOT, Charge
from ocpp_tx.csms.ledger.reuse.grouping import regrouped
from ocpp_tx.csms.ledger.reuse.lifetime import Lifetime, extended, moment_of
from ocpp_tx.csms.ledger.reuse.likeliest import likeliest
from ocpp_tx.csms.ledger.reuse.rules import is_another, name_of
from ocpp_tx.csms.ledger.reuse.suspects import is_telling, may_be_mixed
from ocpp_tx.csms.ledger.stored_event import is_duplicate, stored_event
from ocpp_tx.csms.model.state import Slot
from ocpp_tx.csms.model.turn import Turn
from ocpp_tx.csms.stored.id_use import SOLE_USE
from ocpp_tx.csms.stored.summary import TransactionSummary
from ocpp_tx.csms.stored.traces import trace_of
from ocpp_tx.messages import TransactionEventKind, TransactionEventRequest
from ocpp_tx.wire import Repair

# How many of an id's latest uses an event is compared with, unless it is older than all of them.
_LOOK_BACK = 16
# No more are searched for one that is in the wrong transaction: each is a question to the store.
_MOST_EVENTS_REGROUPED = 500

Frames = Sequence[str]


@frozen
class Duplicate:
    summary: TransactionSummary


@frozen
class Joining:
    summary: TransactionSummary
    rivals: Sequence[TransactionEventRequest]
    """What it has under that sequence number."""


@frozen
class Founding:
    """The event is the first of a transaction, or shows that events are in the wrong ones."""

    parts: dict[str, Frames]
    """By transaction id, all the frames that each is to have. The event's own is among them."""
    before: dict[str, Frames] = field(factory=dict)
    """The frames that they have, of those that exist."""
    uses: int = 1
    """The highest number in the name of a use of the id."""
    earlier: Sequence[str] = ()
    """The id's other uses, as far as they were looked at."""


class NotRecalled(Exception):
    """Try again when the store has been asked for these slots."""

    def __init__(self, slots: Iterable[Slot]) -> None:
        self.slots = tuple(dict.fromkeys(slots))


def plainly_of(turn: Turn, event: TransactionEventRequest) -> TransactionSummary | None:
    """The running transaction that the event continues, as nearly every one does."""
    summary = turn.known_as(event.transaction_info.transaction_id)
    if (
        summary is None
        or event.event_type == TransactionEventKind.STARTED
        or not summary.progress.fits(event.seq_no, event.event_type)
        or (summary.give_up_at is not None and summary.give_up_at <= turn.now.wall)
    ):
        return None
    if summary.id_use is SOLE_USE:
        return summary
    life = summary.lifetime
    follows = life is not None and moment_of(event.timestamp) >= life.latest
    return summary if follows and not summary.id_use.overlaps else None


def note_recalled(turn: Turn, stored: TransactionSummary) -> None:
    """Ours is the newer, as the answer may have crossed a write; but a store gives up by itself."""
    ours = turn.summary(stored.transaction_id)
    if ours is None and not stored.standing.finished:
        turn.at_hand = turn.at_hand.insert(stored.transaction_id, stored)
    elif ours is None or (stored.standing.finished and not ours.standing.finished):
        standings.keep(turn, stored)


class Search:
    """For one event's place, among what has been recalled so far."""

    def __init__(
        self,
        turn: Turn,
        event: TransactionEventRequest,
        frame: str,
        recalled: "HashTrieMap[Slot, Frames]",
    ) -> None:
        self._turn, self._event, self._frame, self._recalled = turn, event, frame, recalled
        self._reported_id = event.transaction_info.transaction_id

    def place(self, repairs: tuple[Repair, ...]) -> Duplicate | Joining | Founding:
        """Raises `NotRecalled` until the store has told enough."""
        event = self._event
        (head,) = self._summaries([self._reported_id])
        if head is None:
            return Founding({self._reported_id: [self._frame]})
        uses = self._uses(head)
        copies = [self._frames(each, [event.seq_no]) for each in uses]
        for summary, frames in zip(uses, copies, strict=True):
            if frames and is_duplicate(event, repairs, frames):
                return Duplicate(summary)
            if summary.id_use.pruned and trace_of(event) in summary.id_use.pruned:
                return Duplicate(summary)
        charges = [self._charge(each, own, uses) for each, own in zip(uses, copies, strict=True)]
        if not charges:  # the station has chosen an id that we had made up
            return self._founding(head, uses, {}, [[self._frame]])
        index = likeliest(charges, event)
        summary, charge = uses[index], charges[index]
        another = is_another(charge, event, wary=len(uses) > 1)
        if another or is_telling(charge, event, reused=len(uses) > 1):
            suspects = [uses[place] for place in may_be_mixed(charges, index, event)]
            fits = not another and charge.fits(event)
            if (plan := self._regrouped(head, uses, suspects, fits, another)) is not None:
                return plan
        if another:
            return self._founding(head, uses, {}, [[self._frame]])
        return Joining(summary, charge.rivals)

    def _charge(
        self, summary: TransactionSummary, rivals: Frames, uses: Sequence[TransactionSummary]
    ) -> Charge:
        progress, received = summary.progress, summary.last_received_at
        heard = None if received is None else moment_of(received)
        numbers = range(progress.started_seq_no or 0, (progress.ended_seq_no or 0) + 1)

        def long_after(time: datetime | None) -> bool:
            return heard is not None and time is not None and moment_of(time) > heard + REBOOT

        return Charge(
            progress,
            self._lifetime(summary),
            [stored_event(frame) for frame in rivals],
            running=not (summary.standing.finished or summary.id_use.superseded),
            silent_since=heard if long_after(self._turn.now.wall) else None,
            outlived=any(long_after(each.findings.first_received_at) for each in uses),
            flawless=progress.complete and summary.events == len(numbers),
        )

    def _uses(self, head: TransactionSummary) -> list[TransactionSummary]:
        at, depth, last = moment_of(self._event.timestamp), _LOOK_BACK, head.id_use.uses
        while True:
            numbers = range(max(2, last - depth + 1), last + 1)
            later = self._summaries([name_of(self._reported_id, n) for n in numbers])
            uses = [each for each in later if each and each.reported_id == self._reported_id]
            if depth >= last or any(self._lifetime(each).first.at <= at for each in uses):
                return [head, *uses] if head.reported_id == self._reported_id else uses
            depth *= 2

    def _lifetime(self, summary: TransactionSummary) -> Lifetime:
        """Release 0.1.0 kept none, so it may have to be found from the events at its ends."""
        life, progress = summary.lifetime, summary.progress
        if life and (bool(life.start), bool(life.end)) == (progress.started, progress.ended):
            return life
        lowest = progress.seen[0][0] if progress.runs else None
        ends = {lowest, progress.started_seq_no, progress.ended_seq_no, progress.highest}
        frames = self._frames(summary, sorted(each for each in ends if each is not None))
        return reduce(extended, map(stored_event, frames), life) or extended(None, self._event)

    def _regrouped(
        self,
        head: TransactionSummary,
        uses: Sequence[TransactionSummary],
        suspects: Sequence[TransactionSummary],
        fits: bool,
        another: bool,
    ) -> Founding | None:
        """Their events and the new one, grouped again; None if that changes nothing.

        The new one is taken to be of the first of them, whose numbering it `fits`, or of `another`.
        """
        suspects = list(takewhile(lambda each: each.id_use.pruned is None, suspects))
        sizes = accumulate(each.events for each in suspects)
        before = {
            summary.transaction_id: self._frames(summary, _numbers(summary))
            for summary, size in zip(suspects, sizes, strict=True)
            if size <= _MOST_EVENTS_REGROUPED
        }
        if not before or not all(before.values()):
            return None
        frames = dict.fromkeys([*(each for own in before.values() for each in own), self._frame])
        events = {frame: stored_event(frame) for frame in frames}
        frame_of = {id(event): frame for frame, event in events.items()}
        held = [[events[frame] for frame in own] for own in before.values()]
        if another:
            held.insert(0, [])
        held[0].append(events[self._frame])
        groups = regrouped(held, at_least=len(before), fits=fits)
        parts = [[frame_of[id(event)] for event in group] for group in groups]
        kept: dict[str, Frames] = {}
        # An id stays with its Started, or else with the most of its events.
        starts = {
            f for f, each in events.items() if each.event_type == TransactionEventKind.STARTED
        }
        for name in sorted(before, key=lambda name: starts.isdisjoint(before[name])):
            shared = [set(part).intersection(before[name]) for part in parts]
            claims = [(not starts.isdisjoint(each), len(each)) for each in shared]
            kept[name] = parts.pop(claims.index(max(claims)))
        if not parts and all(set(before[name]) <= set(kept[name]) for name in before):
            return None
        return evolve(self._founding(head, uses, kept, parts), before=before)

    def _founding(
        self,
        head: TransactionSummary,
        uses: Sequence[TransactionSummary],
        kept: dict[str, Frames],
        new: Sequence[Frames],
    ) -> Founding:
        last = head.id_use.uses
        names = ((n, name_of(self._reported_id, n)) for n in count(last + 1))
        free = dict(islice(((n, name) for n, name in names if self._is_free(name)), len(new)))
        return Founding(
            kept | dict(zip(free.values(), new, strict=True)),
            uses=max(free, default=last),
            earlier=[each.transaction_id for each in uses],
        )

    def _is_free(self, name: str) -> bool:
        return self._summaries([name]) == [None]

    def _summaries(self, names: Sequence[str]) -> list[TransactionSummary | None]:
        self._require([(name, self._event.seq_no) for name in names])
        return [self._turn.summary(name) for name in names]

    def _frames(self, summary: TransactionSummary, seq_nos: Sequence[int]) -> Frames:
        slots = [(summary.transaction_id, seq_no) for seq_no in seq_nos]
        self._require(slots)
        return summary.id_use.own(frame for slot in slots for frame in self._recalled[slot])

    def _require(self, slots: Sequence[Slot]) -> None:
        if missing := [slot for slot in slots if slot not in self._recalled]:
            raise NotRecalled(missing)


def _numbers(summary: TransactionSummary) -> list[int]:
    return [number for first, last in summary.progress.seen for number in range(first, last + 1)]
