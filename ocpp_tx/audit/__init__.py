"""What a log shows, and which rules of OCPP 2.0.1 a conversation breaks."""

from ocpp_tx.audit.conversation import Conversation
from ocpp_tx.audit.findings import Finding
from ocpp_tx.audit.html.page import html_page
from ocpp_tx.audit.logs.lines import UnreadableLog
from ocpp_tx.audit.replay import audit_logs
from ocpp_tx.audit.report import Report

__all__ = ["Conversation", "Finding", "Report", "UnreadableLog", "audit_logs", "html_page"]
