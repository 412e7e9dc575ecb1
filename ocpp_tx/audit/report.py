"""The result of auditing logs."""

from collections.abc import Sequence
from typing import Any

from attrs import field, frozen

from ocpp_tx.audit.findings import Finding
from ocpp_tx.audit.timeline import Timeline
from ocpp_tx.csms.ledger.record import TransactionRecord


@frozen(kw_only=True, repr=False)
class Report:
    """What `audit_logs` found: transactions, findings, and how much of the logs it could read."""

    logs: tuple[str, ...]
    """The names of the logs that were read."""
    transactions: Sequence[TransactionRecord]
    """Each record is worked out when it is taken, so that they need not all fit in memory."""
    findings: tuple[Finding, ...]
    """Each breach of a rule. Past 1,000 for one rule and log, `notes` counts the rest."""
    frames: int
    """Frames found. One that two loggers printed counts once."""
    skipped: int
    """Lines that are not blank and gave no frame."""
    notes: tuple[str, ...]
    """What else a reader should know about the input, a sentence each."""
    _timeline: Timeline = field(factory=Timeline, eq=False, alias="timeline")

    def __repr__(self) -> str:
        counts = f"transactions={len(self.transactions)} findings={len(self.findings)}"
        return f"<Report {counts} frames={self.frames} skipped={self.skipped}>"

    def to_json(self) -> dict[str, Any]:
        """What `ocpp-tx audit --json` prints."""
        return {
            "transactions": [record.to_json() for record in self.transactions],
            "findings": [finding.to_json() for finding in self.findings],
            "frames": self.frames,
            "skipped": self.skipped,
            "notes": list(self.notes),
        }
