"""Authorization for a site that is small enough to list its tokens."""

from collections.abc import Iterable
from datetime import datetime

from attrs import evolve

from ocpp_tx.messages import AuthorizationStatus, IdToken, IdTokenInfo
from ocpp_tx.token_key import token_key

_UNLISTED = IdTokenInfo(status=AuthorizationStatus.INVALID)  # C04.FR.01


class TokenTable:
    """Tokens match by type and, ignoring case, by value. An unlisted one is Invalid.

    An accepted token is Expired from its `cache_expiry_date_time` on.
    """

    def __init__(self, entries: Iterable[tuple[IdToken, IdTokenInfo]] = ()) -> None:
        self._entries = {token_key(token): info for token, info in entries}

    def __repr__(self) -> str:
        return f"<TokenTable of {len(self._entries)}>"

    def set(self, token: IdToken, info: IdTokenInfo) -> None:
        self._entries[token_key(token)] = info

    def remove(self, token: IdToken) -> None:
        self._entries.pop(token_key(token), None)

    def decide(self, token: IdToken, at: datetime) -> IdTokenInfo:
        info = self._entries.get(token_key(token), _UNLISTED)
        expires = info.cache_expiry_date_time
        if info.status == AuthorizationStatus.ACCEPTED and expires is not None and expires <= at:
            return evolve(info, status=AuthorizationStatus.EXPIRED)
        return info
