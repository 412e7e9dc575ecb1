"""The backend's driver: it carries inputs to `ocpp_tx.csms.reduce` and performs its effects."""
