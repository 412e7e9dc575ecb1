"""Charging profiles for either role: why one is invalid, the limit at a moment, the composite.
`stacks` finds the profile that leads, `sharing` merges and shares, and `schedule` follows time.
"""

from ocpp_tx.charging.model import Installed, Limit, Outlet, Supply
from ocpp_tx.charging.schedule import composite_schedule, limit_at, next_change
from ocpp_tx.charging.validity import Problem, why_invalid

__all__ = [
    "Installed",
    "Limit",
    "Outlet",
    "Problem",
    "Supply",
    "composite_schedule",
    "limit_at",
    "next_change",
    "why_invalid",
]
