"""Smart charging: the CSMS's `profiles`, the host's `external` limits, and the `enforcement`
that turns both into each EVSE's limit. The arithmetic is in `ocpp_tx.charging`.
"""
