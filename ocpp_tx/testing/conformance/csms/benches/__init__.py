"""Where a backend under test runs: ours in virtual time or on loopback,
or someone else's at a URL.
"""
