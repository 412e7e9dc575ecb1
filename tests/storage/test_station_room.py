"""The room that a station's store keeps, so that a full disk can be emptied again."""

import anyio
import pytest

from ocpp_tx.storage import SqliteStationStore, StoreFailed, station_store

DISK = 256 * 1024
EVENTS = [f"event/{number}" for number in range(150)]


@pytest.fixture
def free(tmp_path, monkeypatch):
    """The store is told that its folder is a small disk."""

    def free():
        return DISK - sum(path.stat().st_size for path in tmp_path.iterdir())

    monkeypatch.setattr(station_store.shutil, "disk_usage", lambda _: (DISK, 0, free()))
    return free


def run(path, *writes):
    async def main():
        store = SqliteStationStore(path)
        try:
            for changes in writes:
                await store.write(changes)
            return await store.load(), {
                each.name: each.stat().st_size for each in path.parent.iterdir()
            }
        finally:
            await store.aclose()

    return anyio.run(main)


def test_a_small_disk_has_a_spare_and_its_log_leaves_room_for_the_file(tmp_path, free):
    _, sizes = run(tmp_path / "cs.db", *({key: "x" * 500} for key in EVENTS[:40]))
    assert sizes["cs.db-spare"] == DISK // 4
    assert sizes["cs.db-wal"] < DISK // 4


def test_the_room_of_a_delivered_queue_becomes_the_next_spare(tmp_path, free):
    path, spare = tmp_path / "cs.db", tmp_path / "cs.db-spare"
    run(path, dict.fromkeys(EVENTS, "x" * 900) | {"kept": "1"}, dict.fromkeys(EVENTS))
    spare.unlink()
    assert free() < DISK // 2
    stored, sizes = run(path, {"a": "1"}, {"b": "2"})
    assert (stored, sizes[spare.name]) == ({"kept": "1", "a": "1", "b": "2"}, DISK // 4)


def test_the_spare_makes_room_to_open_the_store(tmp_path, monkeypatch):
    run(tmp_path / "cs.db", {"a": "1"})
    really_open = station_store.SqliteFile

    def open_if_there_is_room(*args, **options):
        if (tmp_path / "cs.db-spare").exists():
            raise StoreFailed("disk I/O error")
        return really_open(*args, **options)

    monkeypatch.setattr(station_store, "SqliteFile", open_if_there_is_room)
    assert run(tmp_path / "cs.db")[0] == {"a": "1"}
