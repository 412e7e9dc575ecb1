"""Runs the rules over the frames of one station, keeping no finding itself."""

from functools import cache
from typing import Any, NamedTuple

from ocpp_tx.audit.excerpts import excerpts
from ocpp_tx.audit.exchanges import Exchange, caller_of, subject_of
from ocpp_tx.audit.findings import Finding, other
from ocpp_tx.audit.frames import Frame, MessageType
from ocpp_tx.audit.history import History
from ocpp_tx.audit.rules import RULES
from ocpp_tx.audit.rules.rule import Blame, Moment, Needs, On, Rule
from ocpp_tx.messages import ACTIONS, Request


class Checked(NamedTuple):
    findings: list[Finding]
    request: Request[Any] | None
    """What the frame says, if it is a CALL that can be understood."""


@cache
def _rules(on: On, action: str | None, met: frozenset[Needs]) -> tuple[Rule, ...]:
    return tuple(
        rule
        for rule in RULES
        if rule.on is on and rule.needs in met and (not rule.actions or action in rule.actions)
    )


class Checker:
    def __init__(self, station_id: str, *, lossless: bool, log: str = "") -> None:
        self.history = History(lossless=lossless)
        self._station_id = station_id
        self._log = log
        met = {Needs.NOTHING}
        if station_id or lossless:
            met.add(Needs.ONE_STATION)
        if lossless:
            met.add(Needs.EVERY_FRAME)
        self._met = frozenset(met)
        self._frame_rules = _rules(On.FRAME, None, self._met)
        self._last_unpaired: int | None = None

    def check(self, frame: Frame) -> Checked:
        self.history.advance(frame.time)
        findings: list[Finding] = []
        if frame.kind is MessageType.CALL and frame.message_id is not None:
            return Checked(findings, self._call(frame, frame.message_id, findings))
        exchange = self.history.exchanges.answered_by(frame) if frame.kind else None
        if exchange is None:
            self._unpaired(frame, findings)
        else:
            self._reply(frame, exchange, findings)
        return Checked(findings, None)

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
            registration=history.registration,
            headings=frame.heading,
            repeat=original is not None,
            reply_digest=None if original is None else original.reply_digest,
        )
        if earlier is not None and earlier.call is not None:
            exchange.shares_id = earlier.shares_id or not _is_retry(exchange, earlier)
        if original is None:
            self._run_frame_rules(frame, exchange, findings)
            if request is not None:
                at = Moment(frame, exchange, history)
                for rule in _rules(On.CALL, request.action, self._met):
                    if verdict := rule.check(request, at):
                        findings.append(self._finding(rule, verdict, frame, exchange))
            latest = exchanges.latest.get(caller)
            if caller and latest and latest.call and latest is not earlier:
                latest.overtaken_by = frame
            exchanges.latest[caller] = exchange
        exchanges.add(message_id, exchange)
        history.learn_call(frame, exchange)
        return request

    def _reply(self, frame: Frame, exchange: Exchange, findings: list[Finding]) -> None:
        if exchange.shares_id:
            self._unpaired(frame, findings)
        else:
            self._paired_reply(frame, exchange, findings)
        exchange.call = exchange.request = exchange.overtaken_by = None

    def _paired_reply(self, frame: Frame, exchange: Exchange, findings: list[Finding]) -> None:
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
                    findings.append(self._finding(rule, verdict, frame, exchange))
            if response is not None and exchange.request is not None:
                for rule in _rules(On.RESULT, exchange.request.action, self._met):
                    if verdict := rule.check(exchange.request, response, at):
                        findings.append(self._finding(rule, verdict, frame, exchange))
        self.history.learn_reply(frame, exchange, response)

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
                findings.append(self._finding(rule, verdict, frame, exchange))

    def _finding(
        self, rule: Rule, verdict: str | Blame, frame: Frame, exchange: Exchange | None
    ) -> Finding:
        blamed, message = verdict if isinstance(verdict, Blame) else (frame, verdict)
        call = exchange.call if exchange else None
        return Finding(
            rule=rule.name,
            requirement=rule.requirement,
            line=blamed.line,
            side=blamed.sender,
            message=message,
            station_id=self._station_id,
            log=self._log,
            excerpts=excerpts([call or frame, frame, blamed]),
        )


def _is_retry(exchange: Exchange, earlier: Exchange) -> bool:
    """Only an event's copies can be told from other calls: they share a seqNo."""
    return exchange.subject == earlier.subject and exchange.subject != exchange.action
