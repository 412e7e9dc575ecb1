"""The lasting changes that a case makes to someone else's product only if the user allows them."""

from ocpp_tx.testing.conformance.case import Inapplicable

CHANGES = {
    "firmware_update": "asks for a firmware update",
    "network_move": "changes the station's network profiles",
    "smart_charging": "needs a backend with smart charging, and asks its operator for that",
    "clearing_profiles": "lifts the station's charging profiles, which may guard a fuse",
    "external_limit": "needs a station with smart charging, and asks for an external limit",
    "security_upgrade": "raises the station's security profile",
}
"""Each name for `--set allow=`, and what follows "the case"."""


def read(text: str) -> frozenset[str]:
    """Raises `ValueError`."""
    names = frozenset(filter(None, map(str.strip, text.split(","))))
    if unknown := names - CHANGES.keys():
        raise ValueError(f"allow takes {', '.join(CHANGES)}; not {min(unknown)}")
    return names


def need(change: str | None, allowed: frozenset[str]) -> None:
    if change is not None and change not in allowed:
        raise Inapplicable(f"the case {CHANGES[change]}: give --set allow={change} to run it")
