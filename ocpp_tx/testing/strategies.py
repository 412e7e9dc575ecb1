"""Hypothesis strategies: messages, station configurations, charges and their deliveries."""

from ocpp_tx.testing.fuzzing.strategies import (
    charges,
    deliveries,
    messages,
    requests,
    station_configs,
)

__all__ = ["charges", "deliveries", "messages", "requests", "station_configs"]
