"""Peers that ping and never read, or never finish a message, against both roles."""

import re
import socket
from base64 import b64encode
from contextlib import asynccontextmanager, suppress
from hashlib import sha1

import anyio
import pytest
from anyio.abc import SocketAttribute

from ocpp_tx.station import Connect
from ocpp_tx.transport import LinkClosed, serve_csms
from ocpp_tx.transport.station.dialling import WebSocketDial
from tests.csms.frames import call
from tests.transport.csms.peer import dial

pytestmark = pytest.mark.anyio
UPGRADE = b"Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Protocol: ocpp2.0.1\r\n"
TEXT, MORE, PING, CLOSE = 0x01, 0x00, 0x89, 0x88
FLOOD = 32 * 2**20  # far more than the kernel's buffers take


@asynccontextmanager
async def to_a_backend():
    """A raw stream after the upgrade, and a way to make frames for it."""
    async with (
        serve_csms(port=0) as csms,
        dial(csms.port, "/other") as other,
    ):
        async with await anyio.connect_tcp("127.0.0.1", csms.port) as stream:
            key = b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + b64encode(bytes(16))
            await stream.send(b"GET /CS1 HTTP/1.1\r\nHost: a\r\n" + UPGRADE + key + b"\r\n\r\n")
            assert b" 101 " in await stream.receive()
            yield stream, lambda head, size: bytes([head, 0x80 | size]) + bytes(4 + size)
        assert await other.event("S0") == {}


@asynccontextmanager
async def to_a_station():
    async def station():
        url = f"ws://127.0.0.1:{listener.extra(SocketAttribute.local_port)}/CS1"
        async with WebSocketDial(url, tls=None, address=None)(ORDER) as link:
            with pytest.raises(LinkClosed):
                await link.receive()

    async with (
        await anyio.create_tcp_listener(local_host="127.0.0.1") as listener,
        anyio.create_task_group() as tasks,
    ):
        tasks.start_soon(station)
        async with await listener.listeners[0].accept() as stream:
            key = re.search(rb"Key: (\S+)", await stream.receive())[1]
            accept = b64encode(sha1(key + b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11").digest())
            head = b"HTTP/1.1 101 Switching Protocols\r\n" + UPGRADE
            await stream.send(head + b"Sec-WebSocket-Accept: " + accept + b"\r\n\r\n")
            yield stream, lambda head, size: bytes([head, size]) + bytes(size)


ORDER = Connect(security_profile=1, password=None, ping_interval=0, allow_wildcards=False)
each_role = pytest.mark.parametrize("connected", [to_a_backend, to_a_station])


@each_role
async def test_a_peer_that_pings_and_never_reads_is_cut_off_or_not_read(connected):
    sent = 0
    async with connected() as (stream, frame):
        raw = stream.extra(SocketAttribute.raw_socket)
        for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            raw.setsockopt(socket.SOL_SOCKET, buffer, 2**16)
        pings = frame(PING, 125) * 500
        with suppress(anyio.BrokenResourceError, TimeoutError):
            while sent < FLOOD:
                with anyio.fail_after(0.3):
                    await stream.send(pings)
                sent += len(pings)
    assert sent < FLOOD


@each_role
async def test_endless_empty_fragments_get_1009(connected):
    async with connected() as (stream, frame):
        await stream.send(frame(TEXT, 0) + frame(MORE, 0) * 5000)
        with anyio.fail_after(10):
            head, length, *rest = await stream.receive()
        await anyio.wait_all_tasks_blocked()  # or the close waits out its timeout
    mask, code = (rest[:2], rest[4:6]) if length & 0x80 else ([0, 0], rest[:2])
    assert (head, int.from_bytes(map(int.__xor__, mask, code))) == (CLOSE, 1009)


async def test_pings_that_are_read_and_messages_in_fragments_are_welcome():
    async with serve_csms(port=0) as csms, dial(csms.port) as peer:
        for _ in range(1100):
            await peer.connection.ping()
        for _ in range(2):
            await peer.connection.send([*call("Heartbeat", {}), *[" "] * 2100])
            assert "currentTime" in (await peer.receive())[2]
