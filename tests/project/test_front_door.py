"""What `import ocpp_tx` gives."""

import pydoc
import subprocess
import sys
from importlib.metadata import version

import pytest

import ocpp_tx


def loaded_by(program):
    program += "; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_it_loads_only_what_is_used():
    assert {name for name in loaded_by("import ocpp_tx") if "ocpp_tx" in name} == {"ocpp_tx"}
    assert {"anyio", "sqlite3"}.isdisjoint(loaded_by("import ocpp_tx; ocpp_tx.Ledger"))
    assert "ocpp_tx.station" not in loaded_by("from ocpp_tx import SqliteStore, serve_csms")
    assert {"psycopg", "hypothesis"}.isdisjoint(loaded_by("from ocpp_tx import *"))


def test_each_name_is_the_one_of_its_package():
    assert ocpp_tx.serve_csms is ocpp_tx.transport.serve_csms
    assert ocpp_tx.PostgresStore is ocpp_tx.storage.PostgresStore
    assert set(ocpp_tx.__all__) <= set(dir(ocpp_tx))
    assert set(ocpp_tx.transport.__all__) <= set(dir(ocpp_tx.transport))
    assert ocpp_tx.__version__ == version("ocpp-tx")
    with pytest.raises(AttributeError, match="no attribute 'serve'"):
        _ = ocpp_tx.serve


def test_help_opens_with_a_map_of_every_package():
    opening = pydoc.plaintext.document(ocpp_tx).partition("PACKAGE CONTENTS")[0]
    assert len(ocpp_tx.__doc__.splitlines()) == 10
    assert [name for name in ocpp_tx.__all__ if name.islower() and name not in opening] == []
