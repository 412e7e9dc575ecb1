"""A backend's CPU time per event, with 200 stations that each send as fast as it answers."""

import json
import time
from contextlib import ExitStack, closing
from functools import partial
from itertools import count
from statistics import median

from tests.benchmarks import load, servers, work
from tests.benchmarks.figures import Row, against_peer, alternate, micros
from tests.benchmarks.work import EVENTS

PEERS_EVENTS = 10  # it keeps no state, so a shorter charge only keeps its rounds as short as ours


def run(quick):
    stations, rounds = (3, 1) if quick else (200, 5)
    with ExitStack() as stack:
        enter = stack.enter_context
        backends = {
            "billing": enter(servers.ours_with_a_consumer(enter(servers.sqlite_file()), stations)),
            "memory": enter(servers.ours()),
            "ocpp": enter(servers.peer_ocpp()),
            "sqlite": enter(servers.ours(db=enter(servers.sqlite_file()))),
        }
        if not quick:
            backends["postgres"] = enter(servers.ours(db=_postgres(stack)))
            if node := enter(servers.peer_ocpp_rpc()):
                backends["node"] = node
        wait, sides, numbers = enter(load.event_loop()), {}, count()
        for name, server in backends.items():
            for compression in (False, True) if name in ("memory", "ocpp") else (False,):
                fleet = [
                    load.Station(server, next(numbers), compression=compression)
                    for _ in range(stations)
                ]
                wait(load.each(station.boot() for station in fleet))
                wait(_check_that_it_validates(fleet[0]))
                events = PEERS_EVENTS if name == "ocpp" else EVENTS
                side = f"{name}, compressed" if compression else name
                sides[side] = partial(_round, wait, server, fleet, events, numbers)
        results = alternate(sides, rounds)
    # The operating system counts CPU time in ticks, and a quick round may take none.
    cpu = {name: median(cpu for cpu, _ in each) or 1e-9 for name, each in results.items()}
    rate = {name: f"{median(rate for _, rate in each):,.0f}" for name, each in results.items()}

    peer = cpu["ocpp"]
    measure = f"{stations} stations, durable SQLite, a consumer that reads each bill"
    yield against_peer(measure, cpu["billing"], peer, 5)
    yield against_peer("The same without the consumer", cpu["sqlite"], peer)
    yield against_peer(f"{stations} stations, memory store", cpu["memory"], peer, 11)
    compressed = cpu["memory, compressed"], cpu["ocpp, compressed"]
    yield against_peer("Memory store, both sides with compression", *compressed)
    if "node" in cpu:
        measure = f"`ocpp-rpc` {node.versions}, strict, storing nothing, against `ocpp`"
        yield against_peer(measure, cpu["node"], peer)
    else:
        yield Row("`ocpp-rpc` on Node", "not run")
    yield Row(
        "Events a second, with the load on the same cores",
        f"memory {rate['memory']}; SQLite {rate['sqlite']}, and {rate['billing']} with the "
        f"consumer; `ocpp` {rate['ocpp']}",
    )
    if "postgres" in cpu:
        yield Row(
            "A local PostgreSQL with fsync",
            f"{rate['postgres']} a second; {micros(cpu['postgres'])} each in the backend",
        )


def _postgres(stack):
    from tests.storage.postgres_server import PostgresServer

    return stack.enter_context(closing(PostgresServer(fsync=True))).new_database()


async def _check_that_it_validates(station):
    invalid = work.frame("invalid", 1).replace('"seqNo":1', '"seqNo":"one"')
    assert json.loads(await station.call(invalid))[0] == 4


def _round(wait, server, fleet, events, numbers):
    charges = [work.charge(next(numbers), events) for _ in fleet]
    cpu, wall = server.cpu_seconds(), time.perf_counter()
    wait(load.each(each.report(*frames) for each, frames in zip(fleet, charges, strict=True)))
    server.settle()
    total = len(fleet) * events
    return (server.cpu_seconds() - cpu) / total, total / (time.perf_counter() - wall)
