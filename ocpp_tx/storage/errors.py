"""What a store raises. Every message is one line that names the store and the cause."""

from collections.abc import Collection

from ocpp_tx.wire import Violation

DAMAGE = (Violation, ValueError, LookupError, TypeError)
"""What reading a damaged frame or summary raises."""


class StoreError(Exception):
    """A store could not be opened, read or written."""


class StoreRefused(StoreError):
    """The store cannot be used as it is, and was left untouched. Trying again will not help."""


class StoreMissing(StoreRefused):
    """There is nothing to open, and opening read-only creates nothing."""


class StoreCorrupt(StoreRefused):
    """The store is damaged."""


class StoreForeign(StoreRefused):
    """The store belongs to another program, or to the other role."""


class StoreTooNew(StoreRefused):
    """A later release wrote the store, in a format that this one does not know."""


class StoreInUse(StoreRefused):
    """Another station or backend owns the store."""


class StoreFailed(StoreError):
    """The store is full, locked or out of reach. What it confirmed earlier is safe."""


class Fenced(StoreError):
    """A newer claim or a restore has overtaken this connection, which may write nothing more."""


def check_format(name: str, found: int, readable: Collection[int]) -> None:
    if found > (newest := max(readable)):
        raise StoreTooNew(
            f"{name}: format {found} is newer than format {newest}, "
            "which this release reads; upgrade ocpp-tx"
        )
    if found not in readable:
        raise StoreCorrupt(f"{name}: unknown format {found}")
