"""The times and ids that the tester puts into its messages."""

import secrets
from datetime import UTC, datetime
from itertools import count


def timestamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


_NUMBERS = count(1 + secrets.randbelow(2**30))


def fresh_number() -> int:
    """An id for a request or an event. A product may remember those of earlier cases and runs."""
    return next(_NUMBERS)


def fresh_prefix() -> str:
    """The same for message ids."""
    return secrets.token_hex(6)
