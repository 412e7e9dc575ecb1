"""One period of one station as SVG: for each EVSE its statuses, transactions and energy."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from ocpp_tx.audit.html.activity import Activity, Charge
from ocpp_tx.audit.html.markup import Markup, tag
from ocpp_tx.audit.timeline import Span, StatusChange

_WIDTH, _LEFT, _RIGHT = 1000, 110, 24
_ROW, _GAP, _CURVE = 20, 5, 72
_CHARACTER = 6.6  # about how wide a label's characters are
_TICK_STEPS = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)
_MOST_LANES = 32
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST, _LAST = -62135596800, 253402300799  # the years 1 to 9999


def clock(seconds: float, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    return (_EPOCH + timedelta(seconds=min(max(seconds, _FIRST), _LAST))).strftime(pattern)


class Chart:
    def __init__(self, activity: Activity, period: Span) -> None:
        margin = max((period.end - period.start) * 0.03, 1)
        self._shown = Span(period.start - margin, period.end + margin)
        self._activity = activity
        self._charges = [charge for charge in activity.charges if self._overlaps(charge.span)]
        self._statuses = sorted(
            (change for change in activity.statuses if change.time <= period.end),
            key=lambda change: change.time,
        )
        self._y = 0.0

    def svg(self) -> Markup:
        evses = {change.evse_id for change in self._statuses if change.evse_id}
        lanes = sorted(
            evses | {charge.evse_id for charge in self._charges},
            key=lambda evse_id: (evse_id is None, evse_id),
        )
        drawn = [part for evse_id in lanes[:_MOST_LANES] for part in self._lane(evse_id)]
        drawn += self._offline_row()
        return tag(
            "svg",
            *self._time_axis(),
            *drawn,
            viewBox=f"0 0 {_WIDTH} {self._y + 24:g}",
            role="img",
            aria_label="Connector statuses, transactions and energy over time",
        )

    def _overlaps(self, span: Span) -> bool:
        return span.start <= self._shown.end and span.end >= self._shown.start

    def _x(self, time: float) -> float:
        start, end = self._shown
        return _LEFT + min(max((time - start) / (end - start), 0), 1) * (_WIDTH - _LEFT - _RIGHT)

    def _lane(self, evse_id: int | None) -> Iterator[Markup]:
        title = "EVSE not told" if evse_id is None else f"EVSE {evse_id}"
        yield tag("text", title, x=0, y=self._y + 16, class_="lane")
        self._y += 24
        statuses = [change for change in self._statuses if change.evse_id == evse_id]
        for connector_id in sorted({change.connector_id for change in statuses})[:_MOST_LANES]:
            yield from self._status_row([c for c in statuses if c.connector_id == connector_id])
        if charges := [charge for charge in self._charges if charge.evse_id == evse_id]:
            yield from self._transaction_row(charges)
            yield from self._energy_row(charges)
        self._y += 4

    def _row_name(self, name: str) -> Markup:
        return tag("text", name, x=_LEFT - 10, y=self._y + 14, class_="row")

    def _bar(self, span: Span, style: str, labels: list[str], description: str) -> Markup:
        """With the first of the labels that fits."""
        x = self._x(span.start)
        width = max(self._x(span.end) - x, 3)
        label = next((text for text in labels if len(text) * _CHARACTER + 12 < width), None)
        return tag(
            "g",
            tag("title", description),
            tag("rect", x=x, y=self._y, width=width, height=_ROW, rx=3),
            label and tag("text", label, x=x + 6, y=self._y + 14),
            class_=f"bar {style}",
        )

    def _status_row(self, changes: list[StatusChange]) -> Iterator[Markup]:
        yield self._row_name(f"connector {changes[0].connector_id}")
        ends = [change.time for change in changes[1:]] + [self._shown.end]
        for change, end in zip(changes, ends, strict=True):
            if self._overlaps(span := Span(change.time, end)):
                description = f"{change.status} from {clock(change.time)}"
                yield self._bar(span, change.status.lower(), [change.status], description)
        self._y += _ROW + _GAP

    def _transaction_row(self, charges: list[Charge]) -> Iterator[Markup]:
        yield self._row_name("transactions")
        for charge in charges:
            labels = [f"{charge.transaction_id}: {charge.energy}", charge.energy]
            style = "transaction" if charge.ended else "transaction open"
            bar = self._bar(charge.span, style, labels, charge.description)
            yield tag("a", bar, href=f"#{charge.anchor}")
        self._y += _ROW + _GAP

    def _energy_row(self, charges: list[Charge]) -> Iterator[Markup]:
        curves = [charge.curve for charge in charges if len(charge.curve) > 1]
        peak = max((wh for curve in curves for _, wh in curve), default=0)
        if peak <= 0:
            return
        top = _round_up(peak)
        base = self._y + 4 + _CURVE
        for wh, y in ((top, base - _CURVE), (0, base)):
            label = f"{wh / 1000:g} kWh" if top >= 1000 else f"{wh:g} Wh"
            yield tag("text", label, x=_LEFT - 10, y=y + 4, class_="row")
            yield tag("line", x1=_LEFT, x2=_WIDTH - _RIGHT, y1=y, y2=y, class_="grid")
        for curve in curves:
            points = [(self._x(time), base - wh / top * _CURVE) for time, wh in curve]
            outline = [(points[0][0], base), *points, (points[-1][0], base)]
            yield tag("polygon", points=_points(outline), class_="area")
            yield tag("polyline", points=_points(points), class_="curve")
        self._y = base + 2 * _GAP

    def _offline_row(self) -> Iterator[Markup]:
        flagged = (span for charge in self._charges for span in charge.offline)
        spells: list[Span] = []
        for span in sorted(filter(self._overlaps, (*self._activity.outages, *flagged))):
            if spells and span.start <= spells[-1].end:
                spells[-1] = Span(spells[-1].start, max(span.end, spells[-1].end))
            else:
                spells.append(span)
        if not spells:
            return
        yield tag("text", "Link", x=0, y=self._y + 14, class_="lane")
        for span in spells:
            x = self._x(span.start)
            width = self._x(span.end) - x
            yield tag("rect", x=x, y=20, width=width, height=max(self._y - 20, 0), class_="spell")
            description = f"Offline from {clock(span.start)} to {clock(span.end)}"
            yield self._bar(span, "offline", ["offline"], description)
        self._y += _ROW + _GAP

    def _time_axis(self) -> Iterator[Markup]:
        start, end = self._shown
        step = next((s for s in _TICK_STEPS if (end - start) / s <= 10), _TICK_STEPS[-1])
        for tick in range(math.ceil(start / step) * step, math.floor(end) + 1, step):
            x = self._x(tick)
            label = clock(tick, "%H:%M:%S" if step < 60 else "%H:%M")
            yield tag("line", x1=x, x2=x, y1=20, y2=self._y + 4, class_="grid")
            yield tag("text", label, x=x, y=self._y + 18, class_="tick")


def _round_up(value: float) -> float:
    magnitude = 10.0 ** math.floor(math.log10(max(value, 0.001)))
    return next(m * magnitude for m in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 20) if m * magnitude >= value)


def _points(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
