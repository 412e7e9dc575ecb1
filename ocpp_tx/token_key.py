"""When two tokens are the same token."""

from ocpp_tx.messages import IdToken


def token_key(token: IdToken) -> str:
    """Equal for tokens of one type whose values differ at most in case (C01.FR.25)."""
    return f"{token.type}:{token.id_token.upper()}"


def same_token(left: IdToken | None, right: IdToken | None) -> bool:
    """An absent token matches nothing, not even another absent one."""
    return left is not None and right is not None and token_key(left) == token_key(right)
