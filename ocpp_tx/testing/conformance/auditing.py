"""A second opinion on a run: its transcript, read by the rules of `ocpp_tx.audit`."""

from ocpp_tx.audit import Conversation, Finding
from ocpp_tx.messages import Role
from ocpp_tx.testing.conformance.case import Failed
from ocpp_tx.testing.conformance.transcript import Transcript


def audit(transcript: Transcript, *, under_test: Role, lossless: bool = False) -> None:
    """Raises `Failed` for a finding against that side."""
    for finding in findings_against(under_test, transcript, lossless=lossless):
        exchange = transcript.recent(up_to=finding.line)
        raise Failed(f"{finding.message} [{finding.rule}, {finding.requirement}]\n{exchange}")


def findings_against(
    under_test: Role, transcript: Transcript, *, lossless: bool = False
) -> list[Finding]:
    """The tester may break rules on purpose. A finding's `line` counts the entries from 1.

    `lossless` promises that the transcript holds every frame since power-on.
    """
    tester = Role.CSMS if under_test is Role.STATION else Role.STATION
    conversation = Conversation(lossless=lossless)
    for line, (at, kind, text) in enumerate(transcript.entries, 1):
        if kind == "connected":
            conversation.connected(time=at)
        elif kind == "closed":
            conversation.disconnected(time=at)
        elif kind != "note":
            sender = under_test if kind == "received" else tester
            conversation.frame(text, sender=sender, time=at, line=line)
    return [finding for finding in conversation.findings if finding.side is under_test]
