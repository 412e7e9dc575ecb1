"""The tester's own TLS must not fail, or a backend would get the blame."""

import ssl

import anyio
import pytest
import trustme
from websockets.asyncio.server import serve

from ocpp_tx.testing.conformance.csms.bench import SUBPROTOCOL, Handshake
from ocpp_tx.testing.conformance.csms.benches.network import Network


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_session_tickets_that_cross_the_upgrade_request_do_no_harm():
    authority = trustme.CA()
    server, client = (
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
    )
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(client)
    server.num_tickets, upgraded = 8, []

    async def hold(connection):
        upgraded.append(connection.request.path)
        await connection.wait_closed()

    def dial(url):
        for _ in range(100):
            Network(url, timeout=30).connect(Handshake(username="CS1", tls=client)).close()

    async with serve(hold, "127.0.0.1", 0, ssl=server, subprotocols=[SUBPROTOCOL]) as backend:
        port = backend.sockets[0].getsockname()[1]
        await anyio.to_thread.run_sync(dial, f"wss://127.0.0.1:{port}/CS1")
    assert upgraded == ["/CS1"] * 100
