"""Stations' passwords: listed by the host at first, then salted and hashed in the store."""

from collections.abc import Awaitable, Callable

import anyio
from attrs import evolve

from ocpp_tx.csms.commands.password_change import password_status
from ocpp_tx.messages import SetVariableStatus
from ocpp_tx.transport.csms.logins.access import Access
from ocpp_tx.transport.csms.logins.credentials import Credentials, CredentialStore
from ocpp_tx.transport.csms.logins.password_hash import Password
from ocpp_tx.transport.csms.shared.session import Outcome
from ocpp_tx.wire import CallError


class Passwords:
    def __init__(self, credentials: CredentialStore, access: Access) -> None:
        self._credentials = credentials
        self._access = access
        # Not anyio's shared limiter: a storm of logins must not starve the host's threads.
        self._threads = anyio.CapacityLimiter(4)

    async def check(self, station_id: str, given: bytes, stored: Credentials) -> bool | None:
        """Whether this is the station's password. None if it has none."""
        password, listed = Password(given, self._threads), self._access.passwords.get(station_id)
        if stored.current is None:
            return None if listed is None else password.equals(listed)
        is_listed = listed is not None and password.equals(listed)
        if is_listed and not await password.matches(stored.listed):
            return True  # the list has changed, and counts again
        if await password.matches(stored.current):
            known, after = stored.current, stored
        elif stored.offered is not None and await password.matches(stored.offered):
            known, after = stored.offered, evolve(stored, current=stored.offered, offered=None)
        else:
            return False
        if listed is not None and not is_listed:
            sealed = await password.hashed(like=known, replacing=listed)
            if sealed != known:  # the list has changed, or 0.1.0 stored the hash
                if not await self._replaces(stored, listed):
                    return False
                after = evolve(after, current=sealed)
        if after != stored:
            await self._credentials.update(station_id, lambda now: after if now == stored else now)
        return True

    async def set(self, station_id: str, password: str | None) -> None:
        if password is None:
            await self._save(station_id, Credentials())
            return
        if not password:
            raise ValueError("a password cannot be empty")
        if self._access.lists_every_password and station_id not in self._access.passwords:
            raise ValueError(f"station {station_id!r} is not among BasicAuth's passwords")
        listed = await self._hash_of_listed(station_id)
        current = await self._hash(station_id, password, like=listed)
        await self._save(station_id, Credentials(current=current, listed=listed))

    async def change(
        self, station_id: str, password: str, send: Callable[[], Awaitable[Outcome]]
    ) -> Outcome:
        """Accept both passwords while the answer is open, so no failure locks a station out."""
        before = await self._credentials.load(station_id)
        listed = self._access.passwords.get(station_id)
        if before.current is None or not (listed is None or await self._replaces(before, listed)):
            if (hashed := await self._hash_of_listed(station_id)) is None:
                return await send()
            before = Credentials(current=hashed, listed=hashed)
        offered = await self._hash(station_id, password, like=before.current)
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

    async def _replaces(self, stored: Credentials, listed: str) -> bool:
        return await Password(listed, self._threads).matches(stored.listed)

    async def _save(self, station_id: str, hashes: Credentials) -> None:
        await self._credentials.update(
            station_id,
            lambda now: evolve(hashes, profile=now.profile, keeps_profile=now.keeps_profile),
        )

    async def _hash_of_listed(self, station_id: str) -> str | None:
        listed = self._access.passwords.get(station_id)
        return None if listed is None else await self._hash(station_id, listed, like=None)

    async def _hash(self, station_id: str, password: str, *, like: str | None) -> str:
        listed = self._access.passwords.get(station_id)
        return await Password(password, self._threads).hashed(like=like, replacing=listed)
