"""One period of one station: for each EVSE its statuses, transactions and energy.

Lines are SVG that stretches to any width. Bars and words are HTML on top, so that they keep their
size on a phone.
"""

import math
from datetime import UTC, datetime, timedelta

from ocpp_tx.audit.html.activity import Activity, Charge
from ocpp_tx.audit.html.markup import Markup, tag
from ocpp_tx.audit.timeline import Span, StatusChange
from ocpp_tx.audit.wording import counted
from ocpp_tx.messages import ConnectorStatus

_WIDTH = 1000  # in the SVG's units; heights are pixels
_TITLE, _ROW, _GAP, _CURVE = 24, 20, 5, 72
_TICK_STEPS = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800)
_MOST_TICKS = 9
_MOST_LANES = 32
_MOST_OUTAGES_LISTED = 3
_SHORT_ID = 8
_DAY = 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST, _LAST = -62135596800, 253402300799  # the years 1 to 9999
_LEGEND = {
    **{status.lower(): str(status) for status in ConnectorStatus},
    "transaction": "Transaction",
    "open": "Not ended",
    "exact": "Energy so far",
    "estimated": "Energy so far, estimated",
    "offline": "Offline",
}


def clock(seconds: float, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    return (_EPOCH + timedelta(seconds=min(max(seconds, _FIRST), _LAST))).strftime(pattern)


class Chart:
    def __init__(self, activity: Activity, period: Span) -> None:
        margin = max((period.end - period.start) * 0.03, 1)
        self._period = period
        self._shown = shown = Span(period.start - margin, period.end + margin)
        self._charges = [charge for charge in activity.charges if charge.runs_in(shown)]
        self._statuses = sorted(
            (change for change in activity.statuses if change.time <= shown.end),
            key=lambda change: change.time,
        )
        flagged = (span for charge in self._charges for span in charge.offline)
        self._outages = _joined(sorted(filter(shown.overlaps, (*activity.outages, *flagged))))
        self._y = 0.0
        self._lines: list[Markup] = []
        self._boxes: list[Markup] = []
        self._styles: set[str] = set()

    def figure(self) -> Markup:
        evses = {change.evse_id for change in self._statuses if change.evse_id}
        lanes = sorted(
            evses | {charge.evse_id for charge in self._charges},
            key=lambda evse_id: (evse_id is None, evse_id),
        )
        for evse_id in lanes[:_MOST_LANES]:
            self._lane(evse_id)
        self._offline_row()
        self._time_axis()
        height = self._y + _TITLE
        svg = tag(
            "svg",
            *self._lines,
            viewBox=f"0 0 {_WIDTH} {height:g}",
            preserveAspectRatio="none",
            role="img",
            aria_label="Energy over time",
        )
        plot = tag("div", svg, *self._boxes, class_="plot", style=f"height:{height:g}px")
        return tag("figure", plot, self._caption(len(lanes) - _MOST_LANES), class_="card")

    def _caption(self, lanes_left_out: int) -> Markup:
        keys = (
            tag("span", words, class_=f"key {style}")
            for style, words in _LEGEND.items()
            if style in self._styles
        )
        start, end = map(clock, self._period)
        facts = [f"{start} to {end} UTC, by the station's clock"]
        facts += map(_outage_words, self._outages[:_MOST_OUTAGES_LISTED])
        if (more := len(self._outages) - _MOST_OUTAGES_LISTED) > 0:
            facts.append(f"and {counted(more, 'more outage')}")
        if lanes_left_out > 0:
            facts.append(f"{counted(lanes_left_out, 'more EVSE')} not drawn")
        return tag("figcaption", tag("p", *keys), tag("p", *(tag("span", each) for each in facts)))

    def _x(self, time: float) -> float:
        start, end = self._shown
        return min(max((time - start) / (end - start), 0), 1) * _WIDTH

    def _percent(self, time: float) -> float:
        return self._x(time) * 100 / _WIDTH

    def _label(self, text: str, style: str, y: float) -> None:
        self._boxes.append(tag("div", text, class_=style, style=f"top:{y:g}px"))

    def _lane(self, evse_id: int | None) -> None:
        self._label("EVSE not told" if evse_id is None else f"EVSE {evse_id}", "lane", self._y)
        self._y += _TITLE
        statuses = [change for change in self._statuses if change.evse_id == evse_id]
        for connector_id in sorted({change.connector_id for change in statuses})[:_MOST_LANES]:
            self._status_row([c for c in statuses if c.connector_id == connector_id])
        if charges := [charge for charge in self._charges if charge.evse_id == evse_id]:
            self._transaction_row(charges)
            self._energy_row(charges)
        self._y += 4

    def _bar(self, span: Span, style: str, labels: list[str], title: str, link: str = "") -> None:
        """The style sheet shows as many of the labels as fit whole."""
        left, right = map(self._percent, span)
        place = f"top:{self._y:g}px;left:{left:.2f}%;width:{right - left:.2f}%"
        spans = (tag("span", label) for label in labels)
        target = {"href": link} if link else {}
        element = "a" if link else "div"
        self._boxes.append(
            tag(element, *spans, class_=f"bar {style}", style=place, title=title, **target)
        )
        self._styles.add(style.split()[-1])

    def _status_row(self, changes: list[StatusChange]) -> None:
        self._label(f"connector {changes[0].connector_id}", "row", self._y)
        ends = [change.time for change in changes[1:]] + [self._shown.end]
        for change, end in zip(changes, ends, strict=True):
            if self._shown.overlaps(span := Span(change.time, end)):
                title = f"{change.status} from {clock(change.time)}"
                self._bar(span, change.status.lower(), [change.status], title)
        self._y += _ROW + _GAP

    def _transaction_row(self, charges: list[Charge]) -> None:
        self._label("transactions", "row", self._y)
        for charge in charges:
            name = charge.transaction_id
            labels = [charge.energy, name if len(name) <= 2 * _SHORT_ID else f"{name[:_SHORT_ID]}…"]
            if charge.span.start < self._shown.start or charge.span.end > self._shown.end:
                labels[0] += " in all"
                labels.append("begins earlier" if charge.span.start < self._shown.start else "")
                labels.append("ends later" if charge.span.end > self._shown.end else "")
            style = "transaction" if charge.ended else "transaction open"
            words = [label for label in labels if label]
            self._bar(charge.span, style, words, charge.description, f"#{charge.anchor}")
        self._y += _ROW + _GAP

    def _energy_row(self, charges: list[Charge]) -> None:
        curves = [(c, curve) for c in charges if len(curve := c.curve_in(self._shown)) > 1]
        peak = max((wh for _, curve in curves for _, wh in curve), default=0)
        if peak <= 0:
            return
        top = _round_up(peak)
        base = self._y + 8 + _CURVE
        for wh, y in ((top, base - _CURVE), (0, base)):
            label = f"{wh / 1000:g} kWh" if top >= 1000 else f"{wh:g} Wh"
            self._label(label, "row", y - _ROW / 2)
            self._lines.append(tag("line", x1=0, x2=_WIDTH, y1=y, y2=y, class_="grid"))
        for charge, curve in curves:
            points = [(self._x(time), base - wh / top * _CURVE) for time, wh in curve]
            outline = [(points[0][0], base), *points, (points[-1][0], base)]
            area = tag("polygon", points=_points(outline), class_="area")
            line = tag("polyline", points=_points(points), class_="curve")
            style = "exact" if charge.exact else "estimated"
            self._lines.append(tag("g", area, line, class_=style))
            self._styles.add(style)
        self._y = base + 2 * _GAP

    def _offline_row(self) -> None:
        if not self._outages:
            return
        self._label("Link", "lane", self._y)
        for span in self._outages:
            left, right = map(self._x, span)
            height = max(self._y - _TITLE, 0)
            shade = tag("rect", x=left, y=_TITLE, width=right - left, height=height, class_="spell")
            self._lines.insert(0, shade)
            self._bar(span, "offline", ["offline"], _outage_words(span))
        self._y += _ROW + _GAP

    def _time_axis(self) -> None:
        start, end = self._shown
        step = next((s for s in _TICK_STEPS if (end - start) / s <= _MOST_TICKS), _TICK_STEPS[-1])
        for tick in range(math.ceil(start / step) * step, math.floor(end) + 1, step):
            x = self._x(tick)
            self._lines.insert(0, tag("line", x1=x, x2=x, y1=_TITLE, y2=self._y, class_="grid"))
            pattern = "%b %d" if tick % _DAY == 0 else "%H:%M:%S" if step < 60 else "%H:%M"
            place = f"top:{self._y:g}px;left:{self._percent(tick):.2f}%"
            style = "tick minor" if tick // step % 2 else "tick"
            self._boxes.append(tag("div", clock(tick, pattern), class_=style, style=place))


def _joined(spans: list[Span]) -> list[Span]:
    spells: list[Span] = []
    for span in spans:
        if spells and span.start <= spells[-1].end:
            spells[-1] = Span(spells[-1].start, max(span.end, spells[-1].end))
        else:
            spells.append(span)
    return spells


def _outage_words(span: Span) -> str:
    return f"Offline from {clock(span.start)} to {clock(span.end)}"


def _round_up(value: float) -> float:
    magnitude = 10.0 ** math.floor(math.log10(max(value, 0.001)))
    return next(m * magnitude for m in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 20) if m * magnitude >= value)


def _points(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
