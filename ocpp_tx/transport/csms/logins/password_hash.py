"""Salted, slow hashes of passwords (A01.FR.08), laid out so that a login takes only one.

A hash reads `scheme$rounds$salt$proof$seal`. PBKDF2 turns the password into a key, which is not
stored. The proof is an HMAC under that key. So is the seal, of the listed password that this one
replaces: it shows that the list is unchanged, and helps nobody who lacks the key to guess either.
A station's hashes share their salt, so one key is compared with all of them.
"""

import hashlib
import hmac
import secrets

import anyio
import anyio.to_thread

# OCPP passwords are long and random (A00.FR.205), and a whole fleet may log in at once.
_ROUNDS = 20_000
_SCHEME = "pbkdf2-sha256-hmac"
_BARE_KEY = "pbkdf2-sha256"  # as 0.1.0 stored them: the key is the proof, and there is no seal


class Password:
    """A password, with the keys that were derived from it so far."""

    def __init__(self, password: str | bytes, threads: anyio.CapacityLimiter) -> None:
        self._password = _utf8(password) if isinstance(password, str) else password
        self._threads = threads
        self._keys: dict[tuple[str, str], bytes] = {}

    def equals(self, other: str) -> bool:
        # Digests, so that not even the length shows in the time taken.
        ours, theirs = (hashlib.sha256(each).digest() for each in (self._password, _utf8(other)))
        return hmac.compare_digest(ours, theirs)

    async def matches(self, hashed: str | None) -> bool:
        if hashed is None:
            return False
        scheme, rounds, salt, proof, *_ = hashed.split("$")
        key = await self._key(rounds, salt)
        return hmac.compare_digest(key.hex() if scheme == _BARE_KEY else _sign(key, b""), proof)

    async def hashed(self, *, like: str | None, replacing: str | None) -> str:
        """With the salt of the hash `like`, and sealed for the listed password `replacing`."""
        rounds, salt = like.split("$")[1:3] if like else (str(_ROUNDS), secrets.token_hex(16))
        key = await self._key(rounds, salt)
        seal = "" if replacing is None else _sign(key, b"replaces " + _utf8(replacing))
        return f"{_SCHEME}${rounds}${salt}${_sign(key, b'')}${seal}"

    async def _key(self, rounds: str, salt: str) -> bytes:
        if (rounds, salt) not in self._keys:
            arguments = "sha256", self._password, bytes.fromhex(salt), int(rounds)
            self._keys[rounds, salt] = await anyio.to_thread.run_sync(
                hashlib.pbkdf2_hmac, *arguments, limiter=self._threads
            )
        return self._keys[rounds, salt]


def _sign(key: bytes, message: bytes) -> str:
    return hmac.digest(key, message, "sha256").hex()


def _utf8(password: str) -> bytes:
    return password.encode("utf-8", "surrogatepass")
