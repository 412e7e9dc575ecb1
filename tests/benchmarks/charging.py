"""Smart charging: what it adds to a step that changes no limit, and how a composite grows."""

import json
from decimal import Decimal
from functools import partial

from ocpp_tx import charging, station
from ocpp_tx.messages import SampledValue
from ocpp_tx.wire import dumps, encode
from tests.benchmarks import work
from tests.benchmarks.figures import Row, cpu_seconds, medians, micros
from tests.benchmarks.steps_station import Station, on_disk, seconds_per_step
from tests.charging.profiles import DAY, on, time

_PROFILES = 100
_START = int((work.START - time(0)).total_seconds())


def _daily(periods):
    """Each leads for its own hundredth of every day, so that none is hidden."""
    slot = DAY // _PROFILES
    limits = {n * slot // periods: 6 + n % 2 for n in range(periods)}
    return [
        on(0, limits, id=n, level=n, every="Daily", start=_START + n * slot, duration=slot)
        for n in range(_PROFILES)
    ]


def _reading(wh):
    return station.MeterRead(1, [SampledValue(value=Decimal(wh))])


def _steps(quick):
    profiles = {
        f"charging-profile/{it.profile.id}": dumps([0, encode(it.profile)]) for it in _daily(4)
    }
    stored = on_disk(0, events_per_charge=1, listed=1) | profiles
    off, on = (
        Station(stored, 1000, smart_charging=each).charge_offline() for each in (False, True)
    )
    assert on.state._powered.limits.plan.limits[0].amperes == 6
    for each in (off, on):
        each.go_online().feed(_reading(1001))
    trigger = [2, "call", "TriggerMessage", {"requestedMessage": "TransactionEvent"}]
    subject = f"A step while charging, with {_PROFILES} profiles against no smart charging"
    for case, inputs, sign in [
        ("a meter reading", [_reading(1002)], None),
        ("an event is acknowledged", lambda it: [it.reply()], '"seqNo":1,'),
        ("a new event", [station.FrameReceived(json.dumps(trigger))], "TransactionChanged"),
    ]:
        sides = {n: partial(seconds_per_step, inputs, sign, it) for n, it in enumerate((off, on))}
        without, within = medians(sides, 1 if quick else 101).values()
        result = f"{micros(within)} against {micros(without)}: **{within / without:.2f} times**"
        yield Row(f"{subject}: {case}", result, "at most 1.2", within / without <= 1.2)
        subject = "The same"


def _composite(installed, periods):
    seconds, found = cpu_seconds(charging.composite_schedule, installed, work.START, 7 * DAY)
    assert len(found.charging_schedule_period) == periods
    return seconds


def run(quick):
    yield from _steps(quick)
    counts = {7 * _PROFILES * each: _daily(each) for each in ((2, 4) if quick else (4, 40))}
    sides = {count: partial(_composite, installed, count) for count, installed in counts.items()}
    (few, short), (many, long) = medians(sides, 1 if quick else 5).items()
    yield Row(
        f"A week's composite over {_PROFILES} profiles, of {many:,} periods against {few:,}",
        f"{long * 1000:.0f} ms against {short * 1000:.0f} ms: **{long / short:.1f} times**",
        "at most 12",
        long / short <= 12,
    )
