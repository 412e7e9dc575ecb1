"""Tools for testing stations and backends: a simulation, and a check of anyone's billing.

`ocpp_tx.testing.strategies` and `check_backend` need the `testing` extra; the rest does not.
"""

from ocpp_tx.testing.backend_check import BackendFault, check_backend, replay_events
from ocpp_tx.testing.charges import Charge
from ocpp_tx.testing.deliveries import Delivery, Reconnect
from ocpp_tx.testing.simulation import RuleBroken, Simulation

__all__ = [
    "BackendFault",
    "Charge",
    "Delivery",
    "Reconnect",
    "RuleBroken",
    "Simulation",
    "check_backend",
    "replay_events",
]
