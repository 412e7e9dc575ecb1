"""Runs the rules over the frames of one station, keeping no settled finding itself."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from ocpp_tx.audit.excerpts import excerpts
from ocpp_tx.audit.exchanges import Exchange, caller_of, subject_of, text_to_keep
from ocpp_tx.audit.findings import Finding, other
from ocpp_tx.audit.frames import Frame, MessageType
from ocpp_tx.audit.history import History
from ocpp_tx.audit.rules import RULES
from ocpp_tx.audit.rules.rule import Blame, Moment, Needs, On, Rule, Unless, Verdict
from ocpp_tx.messages import ACTIONS, Request, Response, TransactionEventRequest


class Checked(NamedTuple):
    findings: list[Finding]
    request: Request[Any] | None
    """What the frame says if it is a CALL, or else what it answers, if that is understood."""
    response: Response | None = None


@cache
def _rules(on: On, action: str | None, met: frozenset[Needs]) -> tuple[Rule, ...]:
    return tuple(
        rule
        for rule in RULES
        if rule.on is on and rule.needs in met and (not rule.actions or action in rule.actions)
    )


class Checker:
    def __init__(
        self, station_id: str, *, lossless: bool, one_station: bool, log: str = ""
    ) -> None:
        self.history = History(lossless=lossless, one_station=one_station or lossless)
        self._station_id = station_id
        self._log = log
        met = {Needs.NOTHING}
        if self.history.one_station:
            met.add(Needs.ONE_STATION)
        if lossless:
            met.add(Needs.EVERY_FRAME)
        self._met = frozenset(met)
        self._frame_rules = _rules(On.FRAME, None, self._met)
        self._last_unpaired: int | None = None
        self._unsettled: list[tuple[Callable[[], bool], Finding]] = []

    def unsettled(self) -> list[Finding]:
        """The findings that stand if the conversation ends here."""
        return [finding for cleared, finding in self._unsettled if not cleared()]

    def check_stray(self, frame: Frame) -> list[Finding]:
        findings: list[Finding] = []
        for rule in _rules(On.STRAY, None, self._met):
            if verdict := rule.check(frame):
                self._report(findings, rule, verdict, frame, None)
        return findings

    def check(self, frame: Frame) -> Checked:
        self.history.advance(frame.time)
        findings: list[Finding] = []
        if frame.kind is MessageType.CALL and frame.message_id is not None:
            return Checked(findings, self._call(frame, frame.message_id, findings))
        exchange = self.history.exchanges.answered_by(frame) if frame.kind else None
        if exchange is None or exchange.shares_id:
            self._unpaired(frame, findings)
            checked = Checked(findings, None)
        else:
            checked = Checked(findings, exchange.request, self._reply(frame, exchange, findings))
        if exchange is not None:
            exchange.call = exchange.request = exchange.overtaken_by = None
        return checked

    def _call(self, frame: Frame, message_id: str, findings: list[Finding]) -> Request[Any] | None:
        history, exchanges = self.history, self.history.exchanges
        frame.sender = caller = caller_of(frame)
        digest = frame.digest
        earlier = exchanges.get(caller, message_id)
        original = earlier if earlier is not None and earlier.digest == digest else None
        if original is not None and original.call is not None:  # a copy of an open call
            both = original.headings and frame.heading and original.headings | frame.heading
            original.headings = both or original.headings or frame.heading
            return None

        cls = None if frame.envelope_fault else ACTIONS.get(frame.action or "")
        request = frame.read_payload(cls) if cls else None
        exchange = Exchange(
            call=frame,
            request=request,
            action=frame.action,
            caller=caller,
            line=frame.line,
            order=history.order if original is None else original.order,
            digest=digest,
            subject=subject_of(frame, request),
            text=text_to_keep(frame, request),
            registration=history.registration,
            drops=history.drops,
            headings=frame.heading,
            repeat=original is not None,
            reply_digest=None if original is None else original.reply_digest,
        )
        if earlier is not None and earlier.call is not None:
            exchange.shares_id = earlier.shares_id or not _is_retry(exchange, earlier)
        if original is not None and original.confirmed:
            moved_on = exchanges.newest(caller) is not original
            if moved_on or (history.lossless and original.drops == history.drops):
                exchange.heard_on = original.line
        if original is None:
            self._run_frame_rules(frame, exchange, findings)
            if request is not None:
                if isinstance(request, TransactionEventRequest):
                    at = Moment(frame, exchange, history, history.of(request))
                else:
                    at = Moment(frame, exchange, history)
                for rule in _rules(On.CALL, request.action, self._met):
                    if verdict := rule.check(request, at):
                        self._report(findings, rule, verdict, frame, exchange)
            latest = exchanges.latest.get(caller)
            if caller and latest and latest.call and latest is not earlier:
                latest.overtaken_by = frame
            exchanges.latest[caller] = exchange
        exchanges.add(message_id, exchange)
        history.learn_call(frame, exchange)
        return request

    def _reply(self, frame: Frame, exchange: Exchange, findings: list[Finding]) -> Response | None:
        exchange.confirmed = frame.kind is MessageType.CALLRESULT
        if exchange.caller is not None:
            frame.sender = other(exchange.caller)
        cls = ACTIONS.get(exchange.action or "")
        response = None
        if cls and frame.kind is MessageType.CALLRESULT and not frame.envelope_fault:
            response = frame.read_payload(cls.response_type)
        digest = frame.digest
        if digest != exchange.reply_digest:
            exchange.reply_digest = digest
            self._run_frame_rules(frame, exchange, findings)
            at = Moment(frame, exchange, self.history)
            for rule in () if exchange.repeat else _rules(On.REPLY, None, self._met):
                if verdict := rule.check(frame, at):
                    self._report(findings, rule, verdict, frame, exchange)
            if response is not None and exchange.request is not None:
                for rule in _rules(On.RESULT, exchange.request.action, self._met):
                    if verdict := rule.check(exchange.request, response, at):
                        self._report(findings, rule, verdict, frame, exchange)
        self.history.learn_reply(frame, exchange, response)
        return response

    def _unpaired(self, frame: Frame, findings: list[Finding]) -> None:
        digest = frame.digest
        if digest == self._last_unpaired or self.history.exchanges.has_reply(frame):
            return
        self._last_unpaired = digest
        self._run_frame_rules(frame, None, findings)
        self.history.learn_unpaired_reply(frame)

    def _run_frame_rules(
        self, frame: Frame, exchange: Exchange | None, findings: list[Finding]
    ) -> None:
        for rule in self._frame_rules:
            if verdict := rule.check(frame, exchange, self.history):
                self._report(findings, rule, verdict, frame, exchange)

    def _report(
        self,
        findings: list[Finding],
        rule: Rule,
        verdict: Verdict,
        frame: Frame,
        exchange: Exchange | None,
    ) -> None:
        blamed = verdict.call if isinstance(verdict, Blame) else frame
        call = exchange.call if exchange else None
        finding = Finding(
            rule=rule.name,
            requirement=rule.requirement,
            line=blamed.line,
            side=blamed.sender,
            message=verdict if isinstance(verdict, str) else verdict.message,
            station_id=self._station_id,
            log=self._log,
            excerpts=excerpts([call or frame, frame, blamed]),
        )
        if isinstance(verdict, Unless):
            self._unsettled.append((verdict.cleared, finding))
        else:
            findings.append(finding)


def _is_retry(exchange: Exchange, earlier: Exchange) -> bool:
    """Only an event's copies can be told from other calls: they share a seqNo."""
    return exchange.subject == earlier.subject and exchange.subject != exchange.action
