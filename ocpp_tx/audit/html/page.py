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
from ocpp_tx.audit.wording import MEANINGS, UNNAMED, counted, gaps_of, name_of, state_of
from ocpp_tx.csms.ledger.payer import Authorization
from ocpp_tx.csms.ledger.record import TransactionRecord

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
_TRANSACTION_HEADINGS = ("Transaction", "Energy", "EVSE", "Token", "First event", "State")


def html_page(report: Report) -> str:
    """The report as one self-contained page, in which no secret appears."""
    rows: defaultdict[str, list[Markup]] = defaultdict(list)
    charges: defaultdict[str, list[Charge]] = defaultdict(list)
    total = estimated = Decimal(0)
    for number, record in enumerate(report.transactions[:_MOST_TRANSACTIONS], start=1):
        charge = charge_of(record, f"transaction-{number}")
        charges[record.station_id].append(charge)
        rows[record.station_id].append(_transaction_row(record, charge))
        total += record.energy.wh or 0
        estimated += 0 if charge.exact else record.energy.wh or 0
    findings = report.findings[:_MOST_FINDINGS]
    style = Markup(files(__package__).joinpath("page.css").read_text(encoding="utf-8"))
    body = tag(
        "main",
        tag("h1", "OCPP audit"),
        tag("p", ", ".join(filter(None, report.logs)), class_="logs"),
        _summary(report, total, estimated),
        *(tag("p", note, class_=_style_of(note)) for note in _notes(report)),
        *_findings(findings, several_logs=len(report.logs) > 1),
        *_stations(report, charges, rows),
        *_frames(findings),
    )
    head = tag("head", _HEAD, tag("title", "OCPP audit"), tag("style", style))
    return f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def _summary(report: Report, total: Decimal, estimated: Decimal) -> Markup:
    whole = len(report.transactions) <= _MOST_TRANSACTIONS
    doubt = tag("small", f"{estimated:,.0f} Wh of it estimated") if estimated else ""
    tiles = (
        ("Transactions", f"{len(report.transactions):,}", ""),
        (
            "Known energy" if whole else "Energy of those shown",
            Markup(f"{total:,.0f} Wh{doubt}"),
            "",
        ),
        ("Findings", f"{len(report.findings):,}", "bad" if report.findings else "good"),
        ("Frames", f"{report.frames:,}", ""),
        ("Lines skipped", f"{report.skipped:,}", ""),
    )
    return tag(
        "dl", *(tag("div", tag("dt", n), tag("dd", v), class_=style) for n, v, style in tiles)
    )


def _style_of(note: str) -> str:
    return "note warning" if note.startswith("warning") else "note"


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
    return tag("div", tag("table", head, *rows), class_="card")


def _findings(findings: tuple[Finding, ...], *, several_logs: bool) -> Iterator[Markup]:
    yield tag("h2", "Findings")
    if not findings:
        yield tag("p", "No frame breaks a rule that the audit checks.")
        return
    rows = []
    for number, finding in enumerate(findings, start=1):
        place = f"{finding.log}:{finding.line}" if several_logs else str(finding.line)
        link = tag("a", place, href=f"#frames-{number}")
        cells = (
            tag("td", link, class_="name" if several_logs else "whole", data_label="Line"),
            tag("td", finding.station_id or UNNAMED, class_="name"),
            tag(
                "td",
                tag("span", finding.side or "unknown", class_=f"pill {finding.side}"),
                data_label="At fault",
            ),
            tag("td", finding.message, class_="wide"),
            tag("td", finding.requirement, tag("small", finding.rule), class_="whole"),
        )
        rows.append(tag("tbody", tag("tr", *cells), id=f"finding-{number}"))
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
            yield Chart(activity, period).figure()
            charts_left -= 1
            if not charts_left:
                note = f"This page draws no more than {counted(_MOST_CHARTS, 'chart')}."
                yield tag("p", note, class_="note")
        if station_id in rows:
            yield _table(_TRANSACTION_HEADINGS, rows[station_id])


def _transaction_row(record: TransactionRecord, charge: Charge) -> Markup:
    quality = record.energy.quality
    pill = None if record.energy.wh is None else tag("span", quality, class_=f"pill {quality}")
    token = record.to_json()["id_token"]  # masked there
    refused = record.authorization is Authorization.REFUSED
    verdict = tag("span", "refused", class_="pill refused") if refused else None
    facts = tag(
        "tr",
        tag("td", tag("code", record.transaction_id), class_="id"),
        tag("td", tag("strong", charge.energy), " ", pill, class_="whole"),
        tag("td", "none" if record.evse_id is None else str(record.evse_id), data_label="EVSE"),
        tag("td", tag("code", token) if token else "none", " ", verdict, data_label="Token"),
        tag("td", clock(charge.span.start), class_="whole", data_label="From"),
        tag("td", state_of(record), class_="whole"),
    )
    items = [tag("li", gaps)] if (gaps := gaps_of(record)) else []
    items += [
        tag("li", name_of(anomaly), tag("span", f": {MEANINGS[anomaly]}"))
        for anomaly in record.anomalies
    ]
    remarks = tag("td", tag("ul", *items), colspan=len(_TRANSACTION_HEADINGS))
    return tag(
        "tbody", facts, tag("tr", remarks, class_="remarks") if items else None, id=charge.anchor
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
