import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import attrs
import pytest

from ocpp_tx.storage import (
    StoreCorrupt,
    StoreFailed,
    StoreForeign,
    StoreInUse,
    StoreMissing,
    StoreRefused,
    StoreTooNew,
)
from ocpp_tx.storage.sqlite.file import FileFormat, Role, SqliteFile

FORMAT = FileFormat(role=Role.STATION, version=1, schema=("CREATE TABLE notes (text)",))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a ?#%20 name.db"


def note(text):
    return lambda db: db.execute("INSERT INTO notes VALUES (?)", (text,)).rowcount


def notes(db):
    return [text for (text,) in db.execute("SELECT text FROM notes")]


def folder(path):
    return {file.name: file.read_bytes() for file in path.parent.iterdir()}


def create(path, file_format=FORMAT, text="kept"):
    with closing(SqliteFile(path, file_format)) as file:
        file.write_blocking(note(text))


def test_a_new_file_is_private_and_durable(path):
    with closing(SqliteFile(path, FORMAT, exclusive=True)) as file:
        settings = file.read_blocking(
            lambda db: [
                db.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("journal_mode", "synchronous", "application_id", "user_version")
            ]
        )
        assert settings == ["wal", 2, Role.STATION, 1]
        assert {each.stat().st_mode & 0o777 for each in path.parent.iterdir()} == {0o600}


def test_an_empty_file_counts_as_new(path):
    path.touch()
    create(path)
    with closing(SqliteFile(path, FORMAT)) as file:
        assert file.read_blocking(notes) == ["kept"]


def another_programs(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("CREATE TABLE recipes (name)")


def cut_short(path):
    create(path, text="x" * 50_000)
    path.write_bytes(path.read_bytes()[:20_000])


def overwritten(path):
    create(path, text="x" * 50_000)
    content = path.read_bytes()
    path.write_bytes(content[:4096] + b"\xff" * 4096 + content[8192:])


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda path: path.write_text("x"), StoreForeign, "not a SQLite database"),
        (lambda path: path.write_text("a,b\n" * 999), StoreForeign, "not a SQLite database"),
        (another_programs, StoreForeign, "another program"),
        (
            lambda path: create(path, attrs.evolve(FORMAT, role=Role.BACKEND)),
            StoreForeign,
            "a backend's database, not a station's",
        ),
        (lambda path: create(path, attrs.evolve(FORMAT, version=2)), StoreTooNew, "format 2"),
        (cut_short, StoreCorrupt, "corrupt"),
        (overwritten, StoreCorrupt, "corrupt"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_and_untouched(path, make, error, cause, read_only):
    make(path)
    before = folder(path)
    with pytest.raises(error, match=cause) as refusal:
        SqliteFile(path, FORMAT, exclusive=True, read_only=read_only)
    assert str(refusal.value).startswith(str(path))
    assert "\n" not in str(refusal.value)
    assert folder(path) == before


def test_a_path_that_cannot_be_a_file_is_refused(tmp_path):
    with pytest.raises(StoreRefused, match="not a regular file"):
        SqliteFile(tmp_path, FORMAT)
    with pytest.raises(StoreRefused, match="No such file or directory"):
        SqliteFile(tmp_path / "no folder" / "a.db", FORMAT)


def test_reading_creates_and_changes_nothing(path):
    with pytest.raises(StoreMissing, match="no such file"):
        SqliteFile(path, FORMAT, read_only=True)
    assert folder(path) == {}
    create(path)
    before = folder(path)
    with closing(SqliteFile(path, FORMAT, read_only=True)) as file:
        assert file.read_blocking(notes) == ["kept"]
        with pytest.raises(StoreFailed, match="readonly"):
            file.write_blocking(note("more"))
    assert folder(path) == before


def test_an_owner_keeps_out_other_owners_but_not_readers(path):
    alias = path.with_name("alias.db")
    alias.symlink_to(path)
    with closing(SqliteFile(path, FORMAT, exclusive=True)) as owner:
        with pytest.raises(StoreInUse, match="in use by another station"):
            SqliteFile(alias, FORMAT, exclusive=True)
        with closing(SqliteFile(path, FORMAT, read_only=True)) as reader:
            owner.write_blocking(note("live"))
            assert reader.read_blocking(notes) == ["live"]
    SqliteFile(alias, FORMAT, exclusive=True).close()


OWNER = """
import sys
from ocpp_tx.storage.sqlite.file import *
file_format = FileFormat(role=Role.STATION, version=1, schema=("CREATE TABLE notes (text)",))
file = SqliteFile(sys.argv[1], file_format, exclusive=True)
file.write_blocking(lambda db: db.execute("INSERT INTO notes VALUES ('confirmed')").rowcount)
print(flush=True)
sys.stdin.read()
"""


def test_a_killed_owner_releases_the_file_and_loses_nothing(path):
    command = [sys.executable, "-c", OWNER, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        owner.stdout.readline()
        with pytest.raises(StoreInUse):
            SqliteFile(path, FORMAT, exclusive=True)
        owner.kill()
    with closing(SqliteFile(path, FORMAT, exclusive=True)) as file:
        assert file.read_blocking(notes) == ["confirmed"]


def test_work_that_raises_writes_nothing(path):
    def half_done(db):
        note("lost")(db)
        raise KeyError

    with closing(SqliteFile(path, FORMAT)) as file:
        with pytest.raises(KeyError):
            file.write_blocking(half_done)
        assert file.read_blocking(notes) == []


def test_a_full_or_locked_file_raises_and_recovers(path):
    with closing(SqliteFile(path, FORMAT, busy_timeout=0)) as file:
        file.write_blocking(lambda db: db.execute("PRAGMA max_page_count = 3").fetchall())
        with pytest.raises(StoreFailed, match="full"):
            file.write_blocking(note("x" * 50_000))
        with closing(sqlite3.connect(path, isolation_level=None)) as other:
            other.execute("BEGIN IMMEDIATE")
            with pytest.raises(StoreFailed, match="locked"):
                file.write_blocking(note("lost"))
        file.write_blocking(note("kept"))
        assert file.read_blocking(notes) == ["kept"]


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio", "trio"])
async def test_work_runs_off_the_event_loop(path, anyio_backend):
    file = SqliteFile(path, FORMAT)
    assert await file.write(lambda db: threading.get_ident()) != threading.get_ident()
    assert await file.read(lambda db: threading.get_ident()) != threading.get_ident()
    await file.aclose()
    with pytest.raises(StoreFailed, match="closed"):
        await file.write(note("late"))
