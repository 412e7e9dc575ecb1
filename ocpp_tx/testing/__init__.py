"""Tools for testing stations and backends: a simulation, and a check of anyone's billing.

`ocpp_tx.testing.strategies` and `check_backend` need the `testing` extra; the rest does not.
"""

from ocpp_tx.testing.fuzzing.backend_check import check_backend
from ocpp_tx.testing.fuzzing.calls import Call, Reconnect
from ocpp_tx.testing.fuzzing.charges import Charge
from ocpp_tx.testing.fuzzing.deliveries import Delivery
from ocpp_tx.testing.fuzzing.replay import BackendFault, replay_events
from ocpp_tx.testing.simulation.bay import Flow
from ocpp_tx.testing.simulation.defects import (
    DeadBackend,
    Defect,
    FrozenMeter,
    FullDisk,
    JammedLock,
    LateMeter,
    NonsenseMeter,
    Precharge,
    SilentMeter,
    SlowAnswers,
    SlowContactor,
    WeldedContactor,
)
from ocpp_tx.testing.simulation.firmware import FailingUpdate, SlowUpdate
from ocpp_tx.testing.simulation.site import RuleBroken
from ocpp_tx.testing.simulation.sloppy_replies import SloppyReplies
from ocpp_tx.testing.simulation.system import Simulation
from ocpp_tx.testing.simulation.views import (
    BackendView,
    ChargerView,
    ExchangeView,
    NetworkView,
    StationView,
)

__all__ = [
    "BackendFault",
    "BackendView",
    "Call",
    "Charge",
    "ChargerView",
    "DeadBackend",
    "Defect",
    "Delivery",
    "ExchangeView",
    "FailingUpdate",
    "Flow",
    "FrozenMeter",
    "FullDisk",
    "JammedLock",
    "LateMeter",
    "NetworkView",
    "NonsenseMeter",
    "Precharge",
    "Reconnect",
    "RuleBroken",
    "SilentMeter",
    "Simulation",
    "SloppyReplies",
    "SlowAnswers",
    "SlowContactor",
    "SlowUpdate",
    "StationView",
    "WeldedContactor",
    "check_backend",
    "replay_events",
]
