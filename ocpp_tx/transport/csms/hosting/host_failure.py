"""Keeping a failure in the host's code from taking the backend with it."""

import math
from collections.abc import Awaitable
from typing import TypeVar

import anyio

T = TypeVar("T")


async def contained(work: Awaitable[T]) -> T:
    """Await `work`, turning a cancellation that is not ours into an ordinary error.

    asyncio code leaks one when it awaits a cancelled future, and a task that ends that way
    cancels its whole task group.
    """
    try:
        return await work
    except anyio.get_cancelled_exc_class() as cancelled:
        if anyio.current_effective_deadline() == -math.inf:
            raise
        raise RuntimeError("something that it awaited was cancelled") from cancelled
