"""The page: a summary, the findings, each station's charts and transactions, and the frames."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from importlib.resources import files
from itertools import islice

from ocpp_tx.audit.findings import Finding
from ocpp_tx.audit.html.activity import Activity, Charge, charge_of
from ocpp_tx.audit.html.chart import Chart, clock
from ocpp_tx.audit.html.markup import Markup, tag
from ocpp_tx.audit.report import Report
from ocpp_tx.audit.wording import UNNAMED, counted, remarks_on, state_of
from ocpp_tx.csms.ledger.record import TransactionRecord
from ocpp_tx.messages import ConnectorStatus

# What a browser opens at once. The page says so when it leaves something out.
_MOST_TRANSACTIONS = 2000
_MOST_FINDINGS = 1000
_MOST_CHARTS = 100
_NARROW = "Use --json for all of them, or --station for one station."

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)
_LEGEND = [tag("span", status, class_=f"key {status.lower()}") for status in ConnectorStatus]


def html_page(report: Report) -> str:
    """The report as one self-contained page, in which no secret appears."""
    rows: defaultdict[str, list[Markup]] = defaultdict(list)
    charges: defaultdict[str, list[Charge]] = defaultdict(list)
    total = Decimal(0)
    for number, record in enumerate(report.transactions[:_MOST_TRANSACTIONS], start=1):
        charge = charge_of(record, f"transaction-{number}")
        charges[record.station_id].append(charge)
        rows[record.station_id].append(_transaction_row(record, charge))
        total += record.energy.wh or 0
    findings = report.findings[:_MOST_FINDINGS]
    style = Markup(files(__package__).joinpath("page.css").read_text(encoding="utf-8"))
    body = tag(
        "main",
        tag("h1", "OCPP audit"),
        tag("p", ", ".join(filter(None, report.logs)), class_="logs"),
        _summary(report, total),
        *(tag("p", note, class_="note") for note in _notes(report)),
        *_findings(findings, several_logs=len(report.logs) > 1),
        *_stations(report, charges, rows),
        *_frames(findings),
    )
    head = tag("head", _HEAD, tag("title", "OCPP audit"), tag("style", style))
    return f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _summary(report: Report, total: Decimal) -> Markup:
    whole = len(report.transactions) <= _MOST_TRANSACTIONS
    tiles = (
        ("Transactions", f"{len(report.transactions):,}", ""),
        ("Known energy" if whole else "Energy of those shown", f"{total:,.0f} Wh", ""),
        ("Findings", f"{len(report.findings):,}", "bad" if report.findings else "good"),
        ("Frames", f"{report.frames:,}", ""),
        ("Lines skipped", f"{report.skipped:,}", ""),
    )
    return tag(
        "dl", *(tag("div", tag("dt", n), tag("dd", v), class_=style) for n, v, style in tiles)
    )


def _notes(report: Report) -> Iterator[str]:
    yield from report.notes
    if len(report.transactions) > _MOST_TRANSACTIONS:
        yield f"This page shows the first {counted(_MOST_TRANSACTIONS, 'transaction')}. {_NARROW}"
    if len(report.findings) > _MOST_FINDINGS:
        yield f"This page shows the first {counted(_MOST_FINDINGS, 'finding')}. {_NARROW}"
    if report._timeline.full:
        yield "The log has more status changes than the charts hold, so the later ones are missing."


def _table(headings: tuple[str, ...], rows: list[Markup]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    return tag("div", tag("table", head, tag("tbody", *rows)), class_="card")


def _findings(findings: tuple[Finding, ...], *, several_logs: bool) -> Iterator[Markup]:
    yield tag("h2", "Findings")
    if not findings:
        yield tag("p", "No frame breaks a rule that the audit checks.")
        return
    rows = []
    for number, finding in enumerate(findings, start=1):
        place = f"{finding.log}:{finding.line}" if several_logs else str(finding.line)
        cells = (
            tag("td", tag("a", place, href=f"#frames-{number}")),
            tag("td", finding.station_id or UNNAMED),
            tag("td", tag("span", finding.side or "unknown", class_=f"pill {finding.side}")),
            tag("td", finding.message, class_="wide"),
            tag("td", finding.requirement, tag("small", finding.rule)),
        )
        rows.append(tag("tr", *cells, id=f"finding-{number}"))
    yield _table(("Line", "Station", "At fault", "What is wrong", "Requirement"), rows)


def _stations(
    report: Report, charges: dict[str, list[Charge]], rows: dict[str, list[Markup]]
) -> Iterator[Markup]:
    timeline, charts_left = report._timeline, _MOST_CHARTS
    for station_id in sorted({*charges, *timeline.statuses}):
        if not charts_left and station_id not in rows:
            continue
        yield tag("h2", f"Station {station_id or UNNAMED}")
        activity = Activity(
            charges.get(station_id, []),
            timeline.statuses.get(station_id, []),
            timeline.outages.get(station_id, []),
        )
        for period in islice(activity.periods(), charts_left):
            caption = f"{clock(period.start)} to {clock(period.end)} UTC, by the station's clock"
            svg = Chart(activity, period).svg()
            yield tag(
                "figure", svg, tag("figcaption", *_LEGEND, tag("span", caption)), class_="card"
            )
            charts_left -= 1
            if not charts_left:
                note = f"This page draws no more than {counted(_MOST_CHARTS, 'chart')}."
                yield tag("p", note, class_="note")
        if station_id in rows:
            headings = ("Transaction", "EVSE", "Token", "First event", "Energy", "State", "Remarks")
            yield _table(headings, rows[station_id])


def _transaction_row(record: TransactionRecord, charge: Charge) -> Markup:
    quality = record.energy.quality
    pill = None if record.energy.wh is None else tag("span", quality, class_=f"pill {quality}")
    return tag(
        "tr",
        tag("td", tag("code", record.transaction_id)),
        tag("td", "" if record.evse_id is None else str(record.evse_id)),
        tag("td", tag("code", record.to_json()["id_token"])),  # masked there
        tag("td", clock(charge.span.start)),
        tag("td", charge.energy, " ", pill),
        tag("td", state_of(record)),
        tag("td", remarks_on(record), class_="wide"),
        id=charge.anchor,
    )


def _frames(findings: tuple[Finding, ...]) -> Iterator[Markup]:
    if findings:
        yield tag("h2", "Frames of the findings")
    for number, finding in enumerate(findings, start=1):
        frames = (
            tag(
                "div",
                tag("span", f"line {frame.line}"),
                tag("pre", frame.text),
                class_="frame blamed" if frame.line == finding.line else "frame",
            )
            for frame in finding._excerpts
        )
        link = tag("a", finding.requirement, href=f"#finding-{number}")
        heading = tag("p", link, " ", finding.message)
        yield tag("section", heading, *frames, id=f"frames-{number}", class_="card")
