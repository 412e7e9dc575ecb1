"""Authorization for a site that is small enough to list its tokens."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from attrs import evolve

from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo
from ocpp_tx.token_key import token_key

_UNLISTED = IdTokenInfo(status=AuthorizationStatus.INVALID)  # C04.FR.01


class TokenTable:
    """A list of tokens, to pass as `serve_csms(authorize=...)`. An unlisted one is Invalid.

    Tokens match by type and, ignoring case, by value.
    An accepted token is Expired from its `cache_expiry_date_time` on.
    """

    def __init__(
        self, entries: Mapping[IdToken, IdTokenInfo] | Iterable[tuple[IdToken, IdTokenInfo]] = ()
    ) -> None:
        self._entries: dict[str, IdTokenInfo] = {}
        for entry in entries.items() if isinstance(entries, Mapping) else entries:
            if not isinstance(entry, tuple | list) or len(entry) != 2:
                raise TypeError("a TokenTable takes a mapping or pairs of IdToken and IdTokenInfo")
            self.set(*entry)

    def __repr__(self) -> str:
        return f"<TokenTable of {len(self._entries)}>"

    def set(self, id_token: IdToken, info: IdTokenInfo) -> None:
        """Add a token or change its verdict, also while a backend uses the table."""
        if not isinstance(id_token, IdToken) or not isinstance(info, IdTokenInfo):
            given = f"{type(id_token).__name__} and {type(info).__name__}"
            raise TypeError(f"expected IdToken and IdTokenInfo, got {given}")
        self._entries[token_key(id_token)] = info

    def remove(self, id_token: IdToken) -> None:
        """Make a token Invalid. It need not be listed."""
        self._entries.pop(token_key(id_token), None)

    def decide(self, id_token: IdToken, *, now: datetime) -> IdTokenInfo:
        """The verdict on a token at the time `now`."""
        info = self._entries.get(token_key(id_token), _UNLISTED)
        expires = info.cache_expiry_date_time
        if info.status == AuthorizationStatus.ACCEPTED and expires is not None and expires <= now:
            return evolve(info, status=AuthorizationStatus.EXPIRED)
        return info
