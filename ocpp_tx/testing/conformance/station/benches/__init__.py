"""Where a station under test runs: ours in virtual time, on loopback or behind TLS,
or someone else's that dials in.
"""
