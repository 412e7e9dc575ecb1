"""OCPP 2.0.1 transaction and remote-control semantics for chargers and their backends."""
