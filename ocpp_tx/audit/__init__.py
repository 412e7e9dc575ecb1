"""What a log shows, and which rules of OCPP 2.0.1 a conversation breaks."""

from ocpp_tx.audit.conversation import Conversation
from ocpp_tx.audit.findings import Finding, Side

__all__ = ["Conversation", "Finding", "Side"]
