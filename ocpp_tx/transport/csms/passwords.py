"""Stations' passwords: listed by the host at first, then salted and hashed in the store."""

import hashlib
import hmac
import json
import secrets
from collections.abc import Awaitable, Callable, Mapping

import anyio
import anyio.to_thread
from attrs import asdict, evolve, frozen

from ocpp_tx.csms.commands.password_change import password_status
from ocpp_tx.messages import SetVariableStatus
from ocpp_tx.storage.csms_store import CsmsStore
from ocpp_tx.transport.csms.session import Outcome
from ocpp_tx.wire import CallError

# OCPP passwords are long and random (A00.FR.205), and a whole fleet may log in at once.
_ROUNDS = 20_000


@frozen(kw_only=True)
class _Credentials:
    current: str
    offered: str | None = None
    """A new password that the station may have taken, though we never heard that it did."""
    listed: str | None = None
    """The listed password that these replace. When the list changes, it counts again."""


class Passwords:
    def __init__(self, store: CsmsStore, listed: Mapping[str, str] | None) -> None:
        self._store = store
        self._listed = listed
        # Not anyio's shared limiter: a storm of logins must not starve the host's threads.
        self._threads = anyio.CapacityLimiter(4)

    async def check(self, station_id: str, password: bytes) -> bool | None:
        """Whether this is the station's password. None if it has none."""
        if self._listed is not None and station_id not in self._listed:
            return None
        stored = await self._load(station_id)
        if stored is None:
            if self._listed is None:
                return None
            # Digests, so that not even the length shows in the time taken.
            listed = hashlib.sha256(_utf8(self._listed[station_id])).digest()
            return hmac.compare_digest(hashlib.sha256(password).digest(), listed)
        if await self._matches(password, stored.current):
            return True
        if stored.offered is None or not await self._matches(password, stored.offered):
            return False
        await self._save(station_id, evolve(stored, current=stored.offered, offered=None))
        return True

    async def set(self, station_id: str, password: str | None) -> None:
        if password is None:
            await self._store.set_credentials(station_id, None)
            return
        if not password:
            raise ValueError("a password cannot be empty")
        if self._listed is not None and station_id not in self._listed:
            raise ValueError(f"station {station_id!r} is not among BasicAuth's passwords")
        listed = await self._hash_of_listed(station_id)
        await self._save(
            station_id, _Credentials(current=await self._hash(password), listed=listed)
        )

    async def change(
        self, station_id: str, password: str, send: Callable[[], Awaitable[Outcome]]
    ) -> Outcome:
        """Accept both passwords while the answer is open, so no failure locks a station out."""
        before = await self._load(station_id)
        if before is None:
            if (listed := await self._hash_of_listed(station_id)) is None:
                return await send()
            before = _Credentials(current=listed, listed=listed)
        offered = await self._hash(password)
        await self._save(station_id, evolve(before, offered=offered))
        try:
            outcome = await send()
        except CallError:
            await self._save(station_id, before)
            raise
        status = password_status(outcome[0])
        if status is SetVariableStatus.ACCEPTED:  # A01.FR.03
            await self._save(station_id, evolve(before, current=offered, offered=None))
        elif status not in (None, SetVariableStatus.REBOOT_REQUIRED):  # A01.FR.04
            await self._save(station_id, before)
        return outcome

    async def _load(self, station_id: str) -> _Credentials | None:
        if (text := await self._store.credentials(station_id)) is None:
            return None
        stored = _Credentials(**json.loads(text))
        if self._listed is None or station_id not in self._listed:
            return stored
        if stored.listed and await self._matches(_utf8(self._listed[station_id]), stored.listed):
            return stored
        return None

    async def _save(self, station_id: str, credentials: _Credentials) -> None:
        await self._store.set_credentials(station_id, json.dumps(asdict(credentials)))

    async def _hash_of_listed(self, station_id: str) -> str | None:
        if self._listed is None or station_id not in self._listed:
            return None
        return await self._hash(self._listed[station_id])

    async def _hash(self, password: str) -> str:  # A01.FR.08
        salt = secrets.token_bytes(16)
        digest = await self._derive(_utf8(password), salt, _ROUNDS)
        return f"pbkdf2-sha256${_ROUNDS}${salt.hex()}${digest}"

    async def _matches(self, password: bytes, hashed: str) -> bool:
        _, rounds, salt, digest = hashed.split("$")
        found = await self._derive(password, bytes.fromhex(salt), int(rounds))
        return hmac.compare_digest(found, digest)

    async def _derive(self, password: bytes, salt: bytes, rounds: int) -> str:
        digest = await anyio.to_thread.run_sync(
            hashlib.pbkdf2_hmac, "sha256", password, salt, rounds, limiter=self._threads
        )
        return digest.hex()


def _utf8(password: str) -> bytes:
    return password.encode("utf-8", "surrogatepass")
