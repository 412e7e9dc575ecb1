"""The backend without I/O: a reducer for each station, the commands that take several
messages, and the ledger.
"""

import sys

from ocpp_tx.clock import Now
from ocpp_tx.csms import procedures
from ocpp_tx.csms.commands.splitting import MessageLimits
from ocpp_tx.csms.config import Config, Limits
from ocpp_tx.csms.effects import (
    AuthorizationRequested,
    CallFinished,
    Disconnect,
    Effect,
    Persist,
    RecallRequested,
    RegistrationRequested,
    RequestReceived,
    Send,
    TokenUsersRequested,
)
from ocpp_tx.csms.errors import TooManyCalls
from ocpp_tx.csms.inputs import (
    AuthorizationAnswered,
    CallCancelled,
    CallRequested,
    CloseRequested,
    FrameReceived,
    Input,
    LinkDown,
    LinkUp,
    QuestionFailed,
    RecallAnswered,
    RegistrationAnswered,
    RequestServed,
    Timer,
    TokenUsersAnswered,
)
from ocpp_tx.csms.ledger.anomaly import Anomaly
from ocpp_tx.csms.ledger.balance import Imbalance, ImbalanceKind, balance
from ocpp_tx.csms.ledger.bill import Bill
from ocpp_tx.csms.ledger.bounds import Bounds
from ocpp_tx.csms.ledger.energy import Energy, EnergyPoint, EnergyQuality
from ocpp_tx.csms.ledger.evidence import Evidence, Verdict
from ocpp_tx.csms.ledger.ledger import Ledger
from ocpp_tx.csms.ledger.payer import Authorization
from ocpp_tx.csms.ledger.progress import Progress
from ocpp_tx.csms.ledger.record import Conflict, TransactionRecord
from ocpp_tx.csms.ledger.spans import StateSpan
from ocpp_tx.csms.live.view import Live
from ocpp_tx.csms.model.state import State, Step, initial_state
from ocpp_tx.csms.notices import (
    ConnectorChanged,
    EventRecorded,
    FrameRefused,
    MessageReceived,
    MessageRepaired,
    Notice,
    StandingChanged,
    StationBooted,
    TokenDecided,
)
from ocpp_tx.csms.reducer import reduce
from ocpp_tx.csms.serving.token_table import TokenTable
from ocpp_tx.csms.stored.changes import Change, StationChange, TransactionChange
from ocpp_tx.csms.stored.station_record import ConnectorState, StationRecord
from ocpp_tx.csms.stored.summary import Standing, TransactionSummary

# Users' stores began as copies of the memory store of release 0.1.0, which had these imports.
sys.modules.update(
    (f"{__name__}.{name}", sys.modules[f"{__name__}.stored.{name}"])
    for name in ("changes", "station_record", "summary")
)

__all__ = [
    "Anomaly",
    "Authorization",
    "AuthorizationAnswered",
    "AuthorizationRequested",
    "Bill",
    "Bounds",
    "CallCancelled",
    "CallFinished",
    "CallRequested",
    "Change",
    "CloseRequested",
    "Config",
    "Conflict",
    "ConnectorChanged",
    "ConnectorState",
    "Disconnect",
    "Effect",
    "Energy",
    "EnergyPoint",
    "EnergyQuality",
    "EventRecorded",
    "Evidence",
    "FrameReceived",
    "FrameRefused",
    "Imbalance",
    "ImbalanceKind",
    "Input",
    "Ledger",
    "Limits",
    "LinkDown",
    "LinkUp",
    "Live",
    "MessageLimits",
    "MessageReceived",
    "MessageRepaired",
    "Notice",
    "Now",
    "Persist",
    "Progress",
    "QuestionFailed",
    "RecallAnswered",
    "RecallRequested",
    "RegistrationAnswered",
    "RegistrationRequested",
    "RequestReceived",
    "RequestServed",
    "Send",
    "Standing",
    "StandingChanged",
    "State",
    "StateSpan",
    "StationBooted",
    "StationChange",
    "StationRecord",
    "Step",
    "Timer",
    "TokenDecided",
    "TokenTable",
    "TokenUsersAnswered",
    "TokenUsersRequested",
    "TooManyCalls",
    "TransactionChange",
    "TransactionRecord",
    "TransactionSummary",
    "Verdict",
    "balance",
    "initial_state",
    "procedures",
    "reduce",
]
