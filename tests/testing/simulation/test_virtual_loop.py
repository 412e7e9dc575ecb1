import asyncio
import hashlib
from datetime import timedelta

import anyio
import pytest

from ocpp_tx.testing.simulation.virtual_loop import (
    EPOCH,
    Stalled,
    VirtualLoop,
    run_virtual,
    virtual_now,
)


def slow_hash():
    return hashlib.pbkdf2_hmac("sha256", b"password", b"salt", 30_000)


def test_both_clocks_jump_to_the_next_timer():
    async def main():
        await anyio.sleep(3600)
        return virtual_now()

    now = run_virtual(main())
    assert (now.monotonic, now.wall) == (3600, EPOCH + timedelta(hours=1))


def test_timers_still_fire_after_a_year():
    async def main():
        await asyncio.sleep(365 * 86400)
        await asyncio.sleep(0.1)
        return virtual_now().monotonic

    assert run_virtual(main()) == pytest.approx(365 * 86400 + 0.1, abs=1e-3)


@pytest.mark.parametrize(
    "in_thread",
    [
        asyncio.to_thread,
        anyio.to_thread.run_sync,
        lambda work: anyio.to_thread.run_sync(work, limiter=anyio.CapacityLimiter(1)),
    ],
)
def test_the_clock_stands_still_while_a_thread_works(in_thread):
    async def main():
        with anyio.fail_after(0.001):
            await in_thread(slow_hash)
            await in_thread(slow_hash)
        during = virtual_now().monotonic
        await anyio.sleep(60)
        return during, virtual_now().monotonic

    assert run_virtual(main()) == (0, 60)


def test_a_deadlock_is_an_error_rather_than_a_hang():
    async def main():
        await asyncio.Event().wait()

    with pytest.raises(Stalled):
        run_virtual(main())


def test_anyio_takes_it_as_a_loop_factory():
    async def main():
        with anyio.move_on_after(30):
            await anyio.sleep_forever()
        return anyio.current_time()

    assert anyio.run(main, backend_options={"loop_factory": VirtualLoop}) == 30


def test_the_clock_names_the_mistake_on_an_ordinary_loop():
    async def main():
        virtual_now()

    with pytest.raises(RuntimeError, match="run_virtual"):
        asyncio.run(main())
