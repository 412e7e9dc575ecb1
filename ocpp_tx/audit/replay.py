"""Replaying logs through the rules and the ledger."""

import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ocpp_tx.audit.archive import Archive
from ocpp_tx.audit.checker import Checker
from ocpp_tx.audit.findings import Finding
from ocpp_tx.audit.frames import Frame, take_apart
from ocpp_tx.audit.logs.echoes import Attributed, Echoes
from ocpp_tx.audit.logs.found import Found, LinkChanged
from ocpp_tx.audit.logs.lines import Lines, UnreadableLog
from ocpp_tx.audit.logs.naming import Naming
from ocpp_tx.audit.logs.scanner import Scanner
from ocpp_tx.audit.logs.versions import Sessions, Version, sender_in_16
from ocpp_tx.audit.report import Report
from ocpp_tx.audit.rules import ACROSS_EVENTS
from ocpp_tx.audit.rules.framing import invalid_payload
from ocpp_tx.audit.timeline import Timeline
from ocpp_tx.audit.wording import UNNAMED, counted
from ocpp_tx.messages import (
    MeterValuesRequest,
    Request,
    TransactionEventRequest,
    TransactionEventResponse,
)

MOST_FINDINGS_PER_RULE = 1000
_MOST_NAMES = 5


def audit_logs(
    *logs: str | os.PathLike[str] | BinaryIO,
    station_id: str | None = None,
    lossless: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Report:
    """Audit logs, each given as a path or a binary stream.

    `station_id` leaves out other stations, and takes frames that name none to be this one's.
    `lossless` is as for `Conversation`. `progress` is called with each number of bytes read.
    Raises `UnreadableLog` if no log holds a frame of OCPP 2.0.1, and `OSError` as `open` does.
    """
    if not logs:
        raise TypeError("audit_logs() needs at least one log")
    audit = _Audit(station_id, lossless)
    for log in logs:
        if isinstance(log, str | os.PathLike):
            with Path(log).open("rb") as stream:
                audit.read(os.fspath(log), Lines(stream, progress))
        elif isinstance(log.read(0), bytes):
            name = getattr(log, "name", "")
            audit.read(name if isinstance(name, str) else "", Lines(log, progress))
        else:
            raise TypeError("a log must be opened in binary mode, so that its encoding can be told")
    return audit.report()


class _Audit:
    """What the logs of one run add up to."""

    def __init__(self, station_id: str | None, lossless: bool) -> None:
        self.station_id = station_id
        self.lossless = lossless
        self.archive = Archive()
        self.timeline = Timeline()
        self._logs: list[str] = []
        self._findings: list[Finding] = []
        self._notes: list[str] = []
        self._frames = self._skipped = 0

    def read(self, name: str, lines: Lines) -> None:
        scanner = Scanner(lines)
        naming = Naming(scanner, wanted=self.station_id)
        log = _Log(self, name, naming.unsure)
        try:
            for item in Echoes(naming, station_id=self.station_id or ""):
                log.take(item)
        except UnreadableLog as error:
            raise UnreadableLog(f"{name or 'the log'}: {error}") from None
        log.finish()
        self._logs.append(name)
        self._frames += log.frames.total()
        self._skipped += scanner.skipped + log.old_frames.total()
        self._findings += sorted(log.findings, key=lambda finding: finding.line)
        notes = [lines.damage] if lines.damage else []
        notes += log.notes(scanner)
        self._notes += [f"{name or 'the log'}: {note}." for note in notes]

    def report(self) -> Report:
        if not self._frames:
            raise UnreadableLog(" ".join(self._notes))
        transactions, mixed = self.archive.close()
        # What compares events would blame one station for those of another.
        crowded = {key.station_id for key in mixed} & self.archive.unsure
        findings = (
            finding
            for finding in self._findings
            if finding.station_id not in crowded or finding.rule not in ACROSS_EVENTS
        )
        if mixed:
            ids = {key.transaction_id for key in mixed}
            self._notes.append(
                f"warning: no bill for transaction{'s' * (len(ids) > 1)} {_names(ids)}, whose "
                "events cannot be told apart: they seem to come from several stations, and the log "
                "does not name them. If they are all from one station, name it with --station."
            )
        return Report(
            logs=tuple(self._logs),
            transactions=transactions,
            findings=tuple(findings),
            frames=self._frames,
            skipped=self._skipped,
            notes=tuple(self._notes),
            timeline=self.timeline,
        )


class _Station(NamedTuple):
    checker: Checker
    sessions: Sessions


class _Log:
    """One log. Its rules start afresh, as the next file may be older, or the other end's."""

    def __init__(self, audit: _Audit, name: str, unsure_names: set[str]) -> None:
        self._unsure_names = unsure_names
        self._audit = audit
        self._name = name
        self._stations: dict[str, _Station] = {}
        self._per_rule: Counter[str] = Counter()
        self._others: set[str] = set()
        self._unlisted: Counter[tuple[str, str]] = Counter()
        self.findings: list[Finding] = []
        self.frames: Counter[str] = Counter()
        self.old_frames: Counter[str] = Counter()
        self.elided = False

    def take(self, item: Attributed | LinkChanged) -> None:
        station_id = item.station_id
        if self._audit.station_id not in (None, station_id):
            self._others.add(station_id)
            return
        station = self._stations.get(station_id) or self._meet(station_id)
        if isinstance(item, LinkChanged):
            self._link_changed(station, item)
        elif station.sessions.is_old(item.found):
            self.old_frames[station_id] += not item.echo
        else:
            self.frames[station_id] += not item.echo
            self._frame(station, item)
        if station.sessions.strays:
            self._report_strays(station)

    def _meet(self, station_id: str) -> _Station:
        lossless = self._audit.lossless
        named = bool(self._audit.station_id) or station_id not in ("", *self._unsure_names)
        if not named:
            self._audit.archive.unsure.add(station_id)
        station = self._stations[station_id] = _Station(
            Checker(station_id, lossless=lossless, one_station=named, log=self._name),
            Sessions(one_station=named, lossless=lossless),
        )
        return station

    def _link_changed(self, station: _Station, change: LinkChanged) -> None:
        station.sessions.end()
        if change.up:
            station.checker.history.connected()
        else:
            station.checker.history.disconnected()
        if change.time is not None and change.time.zoned:
            self._audit.timeline.note_link(change.station_id, change.time.seconds, up=change.up)

    def _frame(self, station: _Station, item: Attributed) -> None:
        found, station_id = item.found, item.station_id
        findings, request, response = station.checker.check(_taken_apart(found))
        for finding in findings:
            if finding.rule != invalid_payload.name or not found.may_be_shortened:
                self._list(finding)
        archive, timeline = self._audit.archive, self._audit.timeline
        timeline.note_frame(station_id)
        self.elided |= found.elided
        match found.elements[0], request, response:
            case 3, TransactionEventRequest() as event, TransactionEventResponse() as answer:
                archive.add_answer(station_id, event, answer)
            case 2, TransactionEventRequest() as event, _:
                archive.add(station_id, event, found.text, found.elided)
            case 2, MeterValuesRequest() as values, _:
                archive.add_meter_values(station_id, values, found.text)
            case 2, Request() as call, _:
                timeline.note_request(station_id, call)

    def _list(self, finding: Finding) -> None:
        if self._per_rule[finding.rule] < MOST_FINDINGS_PER_RULE:
            self._per_rule[finding.rule] += 1
            self.findings.append(finding)
        else:
            self._unlisted[finding.station_id, finding.rule] += 1

    def _report_strays(self, station: _Station) -> None:
        for found in station.sessions.strays:
            frame = _taken_apart(found)
            frame.sender = frame.sender or sender_in_16(found.elements[2])
            for finding in station.checker.check_stray(frame):
                self._list(finding)
        station.sessions.strays.clear()

    def finish(self) -> None:
        for station in self._stations.values():
            station.sessions.end()
            self._report_strays(station)
            for finding in station.checker.unsettled():
                self._list(finding)
        self._leave_out_ocpp_16()

    def _leave_out_ocpp_16(self) -> None:
        """Frames that fit both versions were checked as 2.0.1, which is wrong for these."""
        seen = {name: station.sessions.seen for name, station in self._stations.items()}
        old = {name for name, versions in seen.items() if versions == {Version.OCPP_16}}
        if old and not any(Version.OCPP_201 in versions for versions in seen.values()):
            old |= set(self.frames)
        for station_id in old:
            self.old_frames[station_id] += self.frames.pop(station_id, 0)
        self.findings = [finding for finding in self.findings if finding.station_id not in old]
        self._unlisted = Counter({key: n for key, n in self._unlisted.items() if key[0] not in old})

    def notes(self, scanner: Scanner) -> list[str]:
        notes = []
        if self.old_frames and not self.frames:
            notes.append("this is a log of OCPP 1.6, and only OCPP 2.0.1 can be audited")
        elif self.old_frames:
            frames, names = counted(self.old_frames.total(), "frame"), _names(set(self.old_frames))
            notes.append(f"skipped {frames} of OCPP 1.6, from {names}")
        elif not self.frames and self._others:
            wanted = self._audit.station_id
            notes.append(f"no frame is from station {wanted}; it has {_names(self._others)}")
        elif not self.frames:
            notes.append(
                f"no OCPP frame in {counted(scanner.skipped, 'line')}; "
                'a frame looks like [2,"id","Heartbeat",{}]'
            )
        if scanner.broken:
            notes.append(f"skipped {counted(scanner.broken, 'frame')} cut off or shortened")
        if scanner.saw_elision and (self.elided or scanner.broken):
            notes.append(
                "the logger left out parts of frames, as in [Object], so readings may be missing "
                "from the bills; log each frame's text, or print it with JSON.stringify"
            )
        unlisted: Counter[str] = Counter()
        for (_, rule), count in self._unlisted.items():
            unlisted[rule] += count
        notes += [f"{rule} has {counted(n, 'more finding')}" for rule, n in unlisted.items()]
        return notes


def _taken_apart(found: Found) -> Frame:
    label, time = found.label, found.time and found.time.seconds
    return take_apart(
        found.text, line=found.line, time=time, sender=label.sender, heading=label.heading
    )


def _names(station_ids: set[str]) -> str:
    names = sorted(station_id or UNNAMED for station_id in station_ids)
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
