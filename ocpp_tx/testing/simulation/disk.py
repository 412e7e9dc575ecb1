"""A station's store that is a dict, and can break or fill."""

from collections.abc import Mapping

from ocpp_tx.storage.station_store import apply_changes


class SimulatedDisk:
    def __init__(self) -> None:
        self.stored: dict[str, str] = {}
        self.broken = False
        self._capacity: int | None = None

    def leave_room(self, free_bytes: int | None) -> None:
        """With None, it never fills."""
        self._capacity = None if free_bytes is None else _size(self.stored) + free_bytes

    def write(self, changes: Mapping[str, str | None]) -> str | None:
        """Write all or nothing. Returns why it failed, if it did."""
        if self.broken:
            return "simulated"
        if self._capacity is not None:
            apply_changes(after := dict(self.stored), changes)
            if _size(after) > self._capacity:
                return "the disk is full"
        apply_changes(self.stored, changes)
        return None


def _size(stored: Mapping[str, str]) -> int:
    return sum(map(len, stored)) + sum(map(len, stored.values()))
