"""No EV draws more than its limit, and the EVs together no more than the station's maximum.

The oracle keeps its own book of limits, from the frames and from what the host has fed. It takes
the time from what the station last declared in a write, and the power from the bays. Where an
outsider cannot know, as when the power fails before a reply, it keeps each possibility, and one of
them must explain all that flows. Every limit here is for three phases.
"""

import json
import math
from datetime import datetime
from typing import NamedTuple

from ocpp_tx import station
from ocpp_tx.wire.codec import unchecked_payload

WATTS_PER_AMPERE = 3 * 230
_EDGE = 0.06  # seconds at each end of a span, in which a clock may have rounded
_STRIDE = 10  # no period is shorter


class Entry(NamedTuple):
    purpose: str
    owner: object
    """An EVSE's id, or a transaction's."""
    level: int
    periods: tuple
    start: float | None
    length: float
    cycle: float
    valid: tuple

    def watts(self, time, charged_for):
        elapsed = charged_for if self.start is None else time - self.start
        if elapsed < 0 or not self.valid[0] <= time < self.valid[1]:
            return None
        elapsed %= self.cycle
        running = [watts for second, watts in self.periods if second <= elapsed < self.length]
        return running[-1] if running else None


def _seconds(payload, key, default):
    return datetime.fromisoformat(payload[key]).timestamp() if key in payload else default


def entry_of(profile, owner):
    (schedule,) = profile["chargingSchedule"]
    scale = WATTS_PER_AMPERE if schedule["chargingRateUnit"] == "A" else 1
    periods = schedule["chargingSchedulePeriod"]
    return Entry(
        profile["chargingProfilePurpose"],
        profile.get("transactionId", owner),
        profile["stackLevel"],
        tuple((each["startPeriod"], float(each["limit"]) * scale) for each in periods),
        _seconds(schedule, "startSchedule", None),
        schedule.get("duration", math.inf),
        86_400 if "recurrencyKind" in profile else math.inf,
        (_seconds(profile, "validFrom", -math.inf), _seconds(profile, "validTo", math.inf)),
    )


def _running(book, purpose, owners, time, charged_for=0):
    """The limits of those that run, from the lowest level up."""
    found = [
        (each.level, each.watts(time, charged_for))
        for each in book.values()
        if each.purpose == purpose and each.owner in owners
    ]
    return [watts for _, watts in sorted(each for each in found if each[1] is not None)]


def _change_by(action, request):
    """What becomes of a book if the station accepts this."""
    if action == "SetChargingProfile":
        profile = request["chargingProfile"]
        return lambda book: book | {profile["id"]: entry_of(profile, request["evseId"])}
    purpose = request.get("chargingProfileCriteria", {}).get("chargingProfilePurpose")
    return lambda book: {
        key: each
        for key, each in book.items()
        if key != request.get("chargingProfileId") and each.purpose != purpose
    }


def _distinct(books):
    return list({frozenset(book.items()): book for book in books}.values())


class LimitOracle:
    def __init__(self, simulated, oracle, max_amperes):
        self._station, self._oracle, self._bays = simulated, oracle, simulated.hardware.bays
        self._fuse = math.inf if max_amperes is None else max_amperes * WATTS_PER_AMPERE
        self._books, self._on_disk = [{}], [{}]
        self._asked = None  # the message id of an open request, and the change that it would make
        self._starts = {}  # the profile of each remote start, by its id
        self._of_starts = {}  # by transaction: the profiles, or None, of which one holds
        self._open = {}  # as written, even to a disk that refuses: the journal waits for that
        self._allowed_at = {}
        self._host_clock = simulated.clock.wall_at_zero
        self._clocks = {self._host_clock.timestamp()}
        self._checked_at, self._watts = self._now, {}

    @property
    def _now(self):
        return self._station.clock.monotonic

    def hear(self, event):
        self.check()
        if self._station.clock.wall_at_zero != self._host_clock:  # it may follow that, or not
            self._host_clock = self._station.clock.wall_at_zero
            self._clocks.add(self._host_clock.timestamp())
        kind = type(event)
        if kind is station.FrameReceived and "hargingProfile" in event.text:
            self._request_arrives(*json.loads(event.text))
        elif kind is station.ExternalLimitSet or kind is station.ExternalLimitCleared:
            self._books = [self._with_external(book, event) for book in self._books]
        elif kind is station.PoweredOn:
            self._books, self._asked, self._open = self._on_disk, None, {}
            self._oracle.reached["limits that outlast a restart"] += all(self._books)

    def _request_arrives(self, _, message_id, action, request=None, *__):
        if action in ("SetChargingProfile", "ClearChargingProfile"):
            self._asked = message_id, _change_by(action, request)
        elif action == "RequestStartTransaction":
            self._starts[request["remoteStartId"]] = entry_of(request["chargingProfile"], None)

    @staticmethod
    def _with_external(book, event):
        key = event.evse_id, event.source
        if isinstance(event, station.ExternalLimitCleared):
            return {other: each for other, each in book.items() if other != key}
        constant = {
            "chargingRateUnit": "A",
            "startSchedule": "0001-01-02T00:00:00Z",
            "chargingSchedulePeriod": [{"startPeriod": 0, "limit": event.amperes}],
        }
        schedule = unchecked_payload(event.schedule) if event.schedule else constant
        profile = {"chargingProfilePurpose": "External", "stackLevel": 0}
        return book | {key: entry_of(profile | {"chargingSchedule": [schedule]}, event.evse_id)}

    def watch(self, effect):
        kind = type(effect)
        if kind is station.Persist:
            if time := effect.changes.get("time"):
                self._clocks = {datetime.fromisoformat(time).timestamp() - self._now}
            for key, text in effect.changes.items():
                if key.startswith("transaction/"):
                    self._open[key] = text and json.loads(text)["id"]
            self._written(self._either_way())
        elif kind is station.Send and self._asked and effect.text[1] != "2":
            (message_id, change), reply = self._asked, json.loads(effect.text)
            if reply[1] == message_id:
                self._asked = None
                if reply[0] == 3 and reply[2]["status"] == "Accepted":
                    self._books = _distinct(map(change, self._books))
                    self._written(self._books)
        elif kind is station.TransactionChanged and effect.event.id_token:
            self._authorized(effect.event.transaction_info)
        elif kind is station.AllowEnergy or kind is station.SetLimit:
            if kind is station.AllowEnergy:
                self._allowed_at[effect.evse_id] = self._now
            self._check_rise(self._bays[effect.evse_id])

    def _either_way(self):
        return [*self._books, *(map(self._asked[1], self._books) if self._asked else ())]

    def _written(self, books):
        kept = self._on_disk if self._station.unwritten else ()
        self._on_disk = books if len(books) == 1 and not kept else _distinct([*kept, *books])

    def _authorized(self, info):
        """A start that failed has left no profile, and one that got its EV has."""
        earlier = self._of_starts.get(info.transaction_id, [])
        start = self._starts.get(info.remote_start_id)
        self._of_starts[info.transaction_id] = [start] if start else [*earlier, None]

    def _maximum(self, book, time):
        leading = _running(book, "ChargingStationMaxProfile", (0,), time)[-1:]
        return min([self._fuse, *leading, *_running(book, "External", (0,), time)])

    def _own_limits(self, book, time, flow, at):
        """Each that may hold. A Relative schedule falls, and began no later than the energy."""
        evse_id = flow.evse_id
        name, so_far = (
            self._open.get(f"transaction/{evse_id}"),
            at - self._allowed_at.get(evse_id, at),
        )
        outside = _running(book, "External", (evse_id,), time)
        for seconds in (so_far * flow.allowed, 10**6):
            own = _running(book, "TxProfile", (name,), time, seconds)
            own = own or _running(book, "TxDefaultProfile", (0, evse_id), time, seconds)
            starts = self._of_starts.get(name, [None])
            for start in starts if flow.allowed else [*starts, None]:
                watts = start and start.watts(time, seconds)
                yield min([math.inf, *outside, *(own[-1:] if watts is None else [watts])])

    def _check_rise(self, bay):
        """Within one step, too: whoever gets more finds the others lowered already."""
        draws = [each.draw for each in self._bays.values() if each.draw and each.draw.allowed]
        if bay.draw in draws and bay.drawn_w > self._watts.get(bay.evse_id, 0) and len(draws) > 1:
            times = [at + self._now + slack for at in self._clocks for slack in (-_EDGE, _EDGE)]
            most = max(self._maximum(book, time) for book in self._either_way() for time in times)
            assert sum(each.power_w for each in draws) <= most, "for an instant, over the maximum"
        self._watts[bay.evse_id] = bay.drawn_w

    def check(self):
        """All that has flowed since the last input, which is when the books last changed."""
        since, now = self._checked_at, self._now
        if now - since > 2 * _EDGE:
            flows = [
                flow
                for bay in self._bays.values()
                if bay.draw or bay.since > since
                for flow in bay.flows(now)[-3:]
                if flow.end > since
            ]
            steps = range(math.ceil((now - since - 2 * _EDGE) / _STRIDE)) if flows else ()
            for at in (*(since + _EDGE + _STRIDE * step for step in steps), now - _EDGE):
                if present := [flow for flow in flows if flow.start <= at < flow.end]:
                    self._check_moment(present, at)
        self._checked_at = now
        self._watts = {evse_id: bay.drawn_w for evse_id, bay in self._bays.items()}

    def _check_moment(self, flows, at):
        faults = []
        for book in self._books:
            for clock in self._clocks:
                faults.append(self._fault(book, clock + at, flows, at))
                if faults[-1] is None:
                    return
        raise AssertionError(f"{faults[0]}, at {at:.2f} s")

    def _fault(self, book, time, flows, at):
        maximum, reached = self._maximum(book, time), self._oracle.reached
        for flow in flows:
            limits = [*self._own_limits(book, time, flow, at)]
            if flow.power_w > min(max(limits), maximum):
                return f"an EV draws more than its limit: {flow.power_w} W at EVSE {flow.evse_id}"
            least = min(*limits, self._bays[flow.evse_id].power_w)
            if flow.allowed and maximum == math.inf and flow.power_w < int(least):
                return f"an EV is held back for no reason: {flow.power_w} W at EVSE {flow.evse_id}"
            reached["EV at its limit"] += flow.power_w == min(max(limits), maximum)
        # Current that was cut counts too, unless the meter may have hidden it.
        faults = self._oracle.energy.meter_faults
        known = [flow.power_w for flow in flows if flow.allowed or not faults(flow.evse_id, 0, at)]
        reached["EVs that share a maximum"] += len(known) > 1 and sum(known) > maximum - 5
        return (
            f"together the EVs draw {sum(known)} W of {maximum}" if sum(known) > maximum else None
        )
