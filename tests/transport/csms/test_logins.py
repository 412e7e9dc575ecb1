"""Logins by the hundred, and from behind a load balancer."""

import hashlib
import json
import os
import threading

import anyio
import pytest

from ocpp_tx.csms import Config, Limits
from ocpp_tx.storage import MemoryStore, SqliteStore
from ocpp_tx.transport import BasicAuth, serve_csms
from ocpp_tx.transport.csms.logins.proxies import Proxies
from tests.transport.csms.passwords import NEW, OLD, admitted, change_password
from tests.transport.csms.peer import away, hangs, together
from tests.transport.csms.servers import each_server, listening, status_of

pytestmark = pytest.mark.anyio
FLEET = int(os.environ.get("OCPP_TX_LOGINS", "8"))


@pytest.fixture
def hashes(monkeypatch):
    """Each hash that is taken. They wait while `open` is clear."""

    class Hashes(list):
        open = threading.Event()

    def counted(*arguments):
        taken.append(arguments[1].decode())
        assert taken.open.wait(30)
        return real(*arguments)

    taken, real = Hashes(), hashlib.pbkdf2_hmac
    taken.open.set()
    monkeypatch.setattr(hashlib, "pbkdf2_hmac", counted)
    return taken


@each_server
async def test_a_fleet_with_changed_passwords_gets_in_at_once(server, hashes, tmp_path):
    names = [f"CS{number}" for number in range(FLEET)]
    security = BasicAuth(dict.fromkeys(names, OLD))
    async with serve_csms(store=SqliteStore(tmp_path / "db"), security=security) as csms:
        await together(*(csms.set_password(name, f"{name}-new") for name in names))
    hashes.clear()
    config = Config(limits=Limits(handshake_timeout=1))
    options = {"store": SqliteStore(tmp_path / "db"), "security": security, "config": config}
    async with server(**options) as (_, port):
        logins = [status_of(port, f"/{n}", login=f"{n}:{n}-new", open_timeout=30) for n in names]
        assert await together(*logins) == [101] * FLEET
    assert sorted(hashes) == sorted(f"{name}-new" for name in names)


async def test_the_wait_for_a_hash_is_not_held_against_the_handshake(hashes):
    async def hash_later():
        await anyio.sleep(0.6)
        hashes.open.set()

    config = Config(limits=Limits(handshake_timeout=0.4))
    async with listening(security=BasicAuth(), config=config) as (csms, port):
        await csms.set_password("CS1", NEW)
        hashes.open.clear()
        assert await together(status_of(port, login=f"CS1:{NEW}"), hash_later()) == [101, None]


async def test_a_login_without_a_verdict_is_no_failure_and_forgives_none():
    store, config = MemoryStore(), Config(limits=Limits(max_failed_logins=2, stall_timeout=0.05))
    async with serve_csms(store=store, security=BasicAuth({"CS1": OLD}), config=config) as csms:
        for last, expected in [(OLD, [True, True]), (NEW, [401, 429])]:
            assert await admitted(csms, NEW) == 401
            store.credentials = hangs
            with anyio.move_on_after(0.01):
                await admitted(csms, OLD)
            assert await admitted(csms, OLD) == 503
            store.credentials = away
            assert await admitted(csms, OLD) == 503
            del store.credentials
            assert [await admitted(csms, last), await admitted(csms, OLD)] == expected


async def test_of_logins_at_once_the_right_ones_all_pass_and_few_guesses_are_tried(hashes):
    config = Config(limits=Limits(max_failed_logins=2))
    async with serve_csms(security=BasicAuth(), config=config) as csms:
        await csms.set_password("CS1", OLD)
        assert await together(*(admitted(csms, OLD) for _ in range(4))) == [True] * 4
        hashes.clear()
        guesses = await together(*(admitted(csms, f"guess{n}") for n in range(20)))
    assert (sorted(guesses), len(hashes)) == ([401] * 2 + [429] * 18, 2)


async def test_one_hash_also_while_a_change_is_open_and_for_a_wrong_password(hashes):
    async with serve_csms(port=0, security=BasicAuth({"CS1": OLD})) as csms:
        await change_password(csms, None)
        hashes.clear()
        tried = ["wrong", OLD, NEW, OLD, NEW]
        assert [await admitted(csms, each) for each in tried] == [401, True, True, 401, True]
    assert hashes == tried


async def test_hashes_that_0_1_0_stored_hold_and_then_take_one_hash(hashes):
    def old_hash(password, salt):
        digest = hashlib.pbkdf2_hmac("sha256", password.encode(), salt, 20_000)
        return f"pbkdf2-sha256$20000${salt.hex()}${digest.hex()}"

    store = MemoryStore()
    stored = {"current": old_hash(NEW, b"a"), "offered": None, "listed": old_hash(OLD, b"b")}
    async with store:
        await store.set_credentials("CS1", json.dumps(stored))
    for listed, valid in [("reset", "reset"), (OLD, NEW), ("reset", "reset")]:
        async with serve_csms(store=store, security=BasicAuth({"CS1": listed})) as csms:
            tried = (OLD, NEW, "reset")
            assert [each for each in tried if await admitted(csms, each) is True] == [valid]
            hashes.clear()
            assert (await admitted(csms, valid), hashes) == (True, [valid])


@each_server
@pytest.mark.parametrize(("trusted", "expected"), [("127.0.0.0/8", 101), ("10.0.0.1", 429)])
async def test_behind_a_trusted_proxy_a_stranger_locks_nobody_out(server, trusted, expected):
    async def log_in(password, forwarded):
        headers = [("X-Forwarded-For", forwarded)]
        return await status_of(port, login=f"CS1:{password}", headers=headers)

    async with server(security=BasicAuth({"CS1": OLD}), trusted_proxies=[trusted]) as (_, port):
        # What the stranger writes before the proxy's own entry changes nothing.
        guesses = [await log_in(NEW, f"192.0.2.{n}, 198.51.100.9") for n in range(11)]
        assert guesses == [401] * 10 + [429]
        assert await log_in(OLD, "192.0.2.1") == expected


@pytest.mark.parametrize(
    ("peer", "forwarded", "protocols", "origin"),
    [
        ("192.0.2.1", ["192.0.2.2"], ["https"], ("192.0.2.1", False)),
        ("", ["192.0.2.2"], [], ("", False)),
        ("10.0.0.1", [], [], ("10.0.0.1", False)),
        ("10.0.0.1", ["192.0.2.3, 192.0.2.2", "10.0.0.2"], ["HTTPS"], ("192.0.2.2", True)),
        ("::ffff:10.0.0.1", ["192.0.2.2:50123"], ["wss"], ("192.0.2.2", True)),
        ("10.0.0.1", ["[2001:DB8::1]:443"], ["https, http"], ("2001:db8::1", False)),
        ("10.0.0.1", ["192.0.2.2, unknown"], ["http"], ("10.0.0.1", False)),
    ],
)
def test_the_origin_is_the_last_hop_that_is_not_trusted(peer, forwarded, protocols, origin):
    assert Proxies(["10.0.0.0/8"]).origin(peer, False, forwarded, protocols) == origin
