"""One ledger for stations of different security profiles."""

from contextlib import asynccontextmanager

import pytest

from ocpp_tx.storage import MemoryStore
from ocpp_tx.transport import BasicAuth, ClientCertificates, Endpoint, serve_csms, server_tls
from tests.transport.csms.peer import basic, dial
from tests.transport.csms.servers import (
    certificate_authority,  # noqa: F401
    certified,
    client_tls,
    each_server,
    status_of,
)

pytestmark = pytest.mark.anyio
PASSWORDS = {"CS1": "secret", "CS2": "secret", "CS3": "secret"}


@pytest.fixture
def fleet(authority):
    """A backend with a port for each profile, and one without security at index 0."""

    @asynccontextmanager
    async def running(plain=PASSWORDS, encrypted=PASSWORDS, serial_numbers=None, **options):
        chain = authority.chains[0]
        endpoints = [
            Endpoint(port=0, security=BasicAuth(plain)),
            Endpoint(port=0, security=BasicAuth(encrypted), tls=server_tls(chain)),
            Endpoint(
                port=0,
                security=ClientCertificates(organization="CSO", serial_numbers=serial_numbers),
                tls=server_tls(chain, client_ca=authority.path),
            ),
        ]
        async with serve_csms(port=0, endpoints=endpoints, **options) as csms:
            yield csms

    return running


@pytest.fixture
def under(authority):
    def options(profile, name):
        tls = {2: client_tls(authority), 3: certified(authority, name)}.get(profile)
        return {"path": f"/{name}", "login": f"{name}:secret", "tls": tls}

    return options


@pytest.fixture
def tries(under):
    async def statuses(csms, name, profiles):
        return [await status_of(csms.ports[each], **under(each, name)) for each in profiles]

    return statuses


@pytest.mark.covers("A00.FR.006")
async def test_stations_of_each_profile_share_one_ledger(fleet, under):
    async with fleet() as csms:
        for profile in range(4):
            async with dial(csms.ports[profile], **under(profile, f"CS{profile}")) as peer:
                await peer.event("S0", 0)
                await peer.event("E1", 100 + profile)
        bills = {each.station_id: each.record.energy.wh async for each in csms.transactions()}
    assert bills == {"CS0": 100, "CS1": 101, "CS2": 102, "CS3": 103}


@pytest.mark.covers("A00.FR.002", "A05.FR.07")
async def test_a_station_that_moved_up_cannot_move_down_even_after_a_restart(fleet, tries):
    store = MemoryStore()
    async with fleet(store=store) as csms:
        assert await tries(csms, "CS1", [0, 1, 2, 1, 3, 2]) == [403, 101, 101, 403, 101, 403]
    async with fleet(store=store) as csms:
        await csms.set_password("CS1", "another")
        await csms.set_password("CS1", None)
        assert await tries(csms, "CS1", [0, 1, 2, 3]) == [403, 403, 403, 101]
        await csms.set_security_profile("CS1", 2)
        assert await tries(csms, "CS1", [1, 2]) == [403, 101]


async def test_a_profile_holds_before_the_first_login(fleet, tries):
    lists = {"plain": None, "encrypted": {"CS2": "secret"}, "serial_numbers": {"CS3": "CS3"}}
    async with fleet(**lists, security_profiles={"named": 2}) as csms:
        for name in ("CS1", "CS2", "CS3", "named"):
            await csms.set_password(name, "secret")
        assert await tries(csms, "CS1", [0, 2, 1]) == [403, 404, 101]
        assert await tries(csms, "CS2", [0, 1, 2]) == [403, 403, 101]
        assert await tries(csms, "CS3", [0, 1, 3]) == [403, 403, 101]
        await csms.set_security_profile("named", 1)
        assert await tries(csms, "named", [0, 1]) == [403, 403]


async def test_a_failed_login_raises_nobodys_profile(fleet, under, tries):
    async with fleet() as csms:
        assert await status_of(csms.ports[2], **under(2, "CS1") | {"login": "CS1:guess"}) == 401
        assert await status_of(csms.ports[3], **under(3, "CS2") | {"path": "/CS1"}) == 403
        assert await tries(csms, "CS1", [1]) == [101]


@each_server
@pytest.mark.parametrize(("trusted", "expected"), [(["127.0.0.1"], 101), ([], 403)])
async def test_tls_that_ends_at_a_trusted_proxy_counts(server, trusted, expected):
    options = {"security": BasicAuth(PASSWORDS), "security_profiles": {"CS1": 2}}
    async with server(**options, trusted_proxies=trusted) as (_, port):
        assert await status_of(port, login="CS1:secret") == 403
        headers = [("X-Forwarded-Proto", "https")]
        assert await status_of(port, login="CS1:secret", headers=headers) == expected


async def test_a_backend_with_one_profile_keeps_none():
    store = MemoryStore()
    async with serve_csms(store=store, security=BasicAuth(PASSWORDS)) as csms:
        for encrypted in (True, False):
            await csms.admit("CS1", authorization=basic("CS1:secret"), encrypted=encrypted)
        assert await store.credentials("CS1") is None
        with pytest.raises(ValueError, match="keeps none"):
            await csms.set_security_profile("CS1", 2)


async def test_endpoints_leave_no_open_door_beside_them():
    async with serve_csms(endpoints=[Endpoint(port=0, security=BasicAuth())]) as csms:
        with pytest.raises(ValueError, match="need serve_csms"):
            await csms.admit("CS1")


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"endpoints": [9000]}, "a list of Endpoint"),
        ({"endpoints": Endpoint(port=0, security=None)}, "a list of Endpoint"),
        ({"security_profiles": {"CS1": "2"}}, "of 'CS1' is 1, 2 or 3"),
        ({"trusted_proxies": "10.0.0.1"}, "must be a list"),
        ({"trusted_proxies": ["balancer"]}, "an IP address or network"),
        ({"endpoints": [Endpoint(port=0, security=BasicAuth({"CS1": "b"}))]}, "two passwords"),
    ],
)
async def test_wrong_options_are_named(options, problem):
    with pytest.raises((TypeError, ValueError), match=problem):
        async with serve_csms(security=BasicAuth({"CS1": "a"}), **options):
            pass
