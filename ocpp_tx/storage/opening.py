"""The backend store that a path or a URL stands for."""

import os
from typing import TYPE_CHECKING

from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.storage.errors import StoreRefused
from ocpp_tx.storage.sqlite.store import SqliteStore, is_file_name

if TYPE_CHECKING:
    from ocpp_tx.storage.postgres.store import PostgresStore


def open_store(
    path_or_url: str | os.PathLike[str], *, read_only: bool = False, guest: bool = False
) -> CsmsStore:
    """A `PostgresStore` for a `postgresql://` URL, else a `SqliteStore`, for `async with`.

    A `guest` writes beside whatever backend runs, and never creates or migrates the store.
    """
    text = os.fspath(path_or_url)
    if text.startswith(("postgresql://", "postgres://")):
        try:
            store_class = postgres_store_class()
        except ImportError as error:
            raise StoreRefused(str(error)) from None
        return store_class(text, read_only=read_only, guest=guest)
    if not is_file_name(text):
        raise StoreRefused("a store is the path of a SQLite file, or a postgresql:// URL")
    return SqliteStore(text, read_only=read_only, guest=guest)


def postgres_store_class() -> "type[PostgresStore]":
    try:
        from ocpp_tx.storage.postgres.store import PostgresStore
    except ImportError as error:
        raise ImportError(
            "PostgreSQL needs the `postgres` extra: pip install 'ocpp-tx[postgres]'"
        ) from error
    return PostgresStore
