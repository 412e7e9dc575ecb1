"""Locks by key, which are kept only while they are held or waited for."""

from typing import Generic, TypeVar
from weakref import WeakValueDictionary

import anyio

K = TypeVar("K")


class _Turn:
    def __init__(self) -> None:
        self._lock = anyio.Lock(fast_acquire=True)

    async def __aenter__(self) -> None:
        await self._lock.acquire()

    async def __aexit__(self, *exc_info: object) -> None:
        self._lock.release()


class Turns(Generic[K]):
    def __init__(self) -> None:
        self._turns: WeakValueDictionary[K, _Turn] = WeakValueDictionary()

    def of(self, key: K) -> _Turn:
        """For `async with`."""
        return self._turns.setdefault(key, _Turn())
